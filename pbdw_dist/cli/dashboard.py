"""Commands around the dashboard: serve it, share a study by link, and export one."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pbdw_dist.cli.options import (
    AtOption,
    ClusterOption,
    SchedulerOption,
    StoreOption,
    WorkersOption,
    WorkspaceOption,
    cluster_choice,
    parse_at,
)
from pbdw_dist.errors import InputError, counted
from pbdw_dist.store.workspace import Workspace

if TYPE_CHECKING:
    from pbdw_dist.runtime.cluster.connection import ClusterChoice

Host = Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 lets others connect.")]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="Default: the first free port from 8750.")
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the address.")]
Prefix = Annotated[str, typer.Option(help="The path that a proxy keeps, such as /pbdw.")]
Ids = Annotated[list[str], typer.Argument(metavar="ID...", help="Ids, prefixes or names.")]
ViewOption = Annotated[
    str | None,
    typer.Option(help="convergence, uncertainty, validation, stability, bounds, map or fields."),
]
SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def serve(
    host: Host = "127.0.0.1",
    port: Port = None,
    no_browser: NoBrowser = False,
    prefix: Prefix = "",
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    cluster: ClusterOption = None,
    workspace: WorkspaceOption = None,
    store: StoreOption = None,
) -> None:
    """Serve the dashboard, with the queue running behind it, and print the owner's address."""
    choice = cluster_choice(workers, scheduler, cluster)
    _serve(Workspace.locate(workspace, store), choice, host, port, prefix, no_browser, [])


def demo(
    host: Host = "127.0.0.1",
    port: Port = None,
    no_browser: NoBrowser = False,
    workers: WorkersOption = None,
    workspace: WorkspaceOption = None,
    store: StoreOption = None,
) -> None:
    """Run the bundled quickstart, and open the dashboard on it."""
    from pbdw_dist.cli.running import run_in_foreground
    from pbdw_dist.study.load import load_study

    place, choice = Workspace.locate(workspace, store), cluster_choice(workers, None, None)
    outcome = run_in_foreground(place, load_study("quickstart"), choice)
    _serve(place, choice, host, port, "", no_browser, [outcome.id])


def link(
    ids: Ids,
    base: Annotated[
        str | None, typer.Option(help="The dashboard's address. Default: where it last ran.")
    ] = None,
    expires: Annotated[str | None, typer.Option(help="A time such as 30m, 12h or 7d.")] = None,
    revoke: Annotated[bool, typer.Option("--revoke", help="Revoke every link to them.")] = False,
    workspace: WorkspaceOption = None,
    store: StoreOption = None,
) -> None:
    """Print a read-only link to just these studies, or revoke their links."""
    from pbdw_dashboard import addresses
    from pbdw_dashboard.access import Access

    place = Workspace.locate(workspace, store)
    found, access = list(dict.fromkeys(map(place.find, ids))), Access(place.root)
    if revoke:
        links = access.links(found)
        for each in links:
            access.revoke(each)
        print(f"Revoked {counted(len(links), 'link')}.")
        return
    base = base or access.address or addresses.USUAL_ADDRESS
    if not re.fullmatch(r"https?://[^\s/?#]+[^\s?#]*", base):
        raise InputError(f"--base {base!r} must be an address such as https://example.org/pbdw.")
    key = access.share(found, None if expires is None else _seconds(expires))
    print(addresses.with_query(base, {"study": found, "share": [key]}))
    if addresses.only_here(base):
        print(addresses.ONLY_HERE, file=sys.stderr)


def export(
    ids: Ids,
    out: Annotated[Path, typer.Option(help="Ends in html, svg, pdf, png, csv or nc.")],
    view: ViewOption = None,
    chart: Annotated[str | None, typer.Option(help="Default: the view's first chart.")] = None,
    at: AtOption = None,
    workspace: WorkspaceOption = None,
    store: StoreOption = None,
) -> None:
    """Write a chart, its numbers, the summaries or an offline page. Several ids are compared.

    --at takes the controls of the view's address, with | between several values.
    """
    from urllib.parse import urlencode

    from pbdw_dashboard.render.export import export as write

    place = Workspace.locate(workspace, store)
    query = {name: text.split("|") for name, text in parse_at(at).items()}
    query |= {name: [text] for name, text in (("view", view), ("chart", chart)) if text}
    studies = [place.open(id) for id in dict.fromkeys(map(place.find, ids))]
    write(studies, urlencode(query, doseq=True), out)
    print(out)


def _serve(
    workspace: Workspace,
    cluster: "ClusterChoice",
    host: str,
    port: int | None,
    prefix: str,
    no_browser: bool,
    ids: list[str],
) -> None:
    import threading
    import webbrowser

    from pbdw_dashboard import addresses
    from pbdw_dashboard.server import start

    from pbdw_dist.runtime.queue.service import queue_process

    def announce(address: str, token: str) -> None:
        owners = addresses.with_query(address, {"study": ids, "token": [token]})
        print(
            "The dashboard is at this address. Keep it to yourself. Ctrl-C stops.", file=sys.stderr
        )
        print(owners, flush=True)
        if not no_browser:  # a browser in a terminal would not return until it is closed
            threading.Thread(target=webbrowser.open, args=(owners,), daemon=True).start()

    with queue_process(workspace, cluster):
        start.serve(workspace, announce, host, port, prefix)


def _seconds(text: str) -> float:
    given = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) *([smhdw])", text.strip().lower())
    if not given or not float(given[1]):
        raise InputError(f"--expires {text!r} must be a time such as 30m, 12h or 7d.")
    return float(given[1]) * SECONDS[given[2]]
