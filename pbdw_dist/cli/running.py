"""The commands that write, check and run a study."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from pbdw_dist.cli import options
from pbdw_dist.cli.output import print_json, print_table, printable, say, size
from pbdw_dist.errors import InputError, counted, suggest
from pbdw_dist.runtime.cluster.connection import ClusterChoice, connect
from pbdw_dist.runtime.progress import Outcome
from pbdw_dist.store.workspace import Workspace
from pbdw_dist.study.bundled import bundled_studies

if TYPE_CHECKING:
    from pbdw_dist.runtime.queue.room import Room
    from pbdw_dist.study.load import LoadedStudy


def new(
    bundled: Annotated[
        str, Argument(metavar="[BUNDLED]", help="The study to start from.")
    ] = "quickstart",
    mesh: Annotated[
        Path | None, Option(help="Your mesh or a file of points, if the snapshots have none.")
    ] = None,
    snapshots: Annotated[
        Path | None, Option(help="Your snapshots: a file, a case folder, or a glob in quotes.")
    ] = None,
    connectivity: Annotated[Path | None, Option(help="The cells, if --mesh holds points.")] = None,
    field: Annotated[
        list[str] | None, Option(help="Which array, if the file holds several. May be repeated.")
    ] = None,
    list_: Annotated[bool, Option("--list", help="List the bundled studies.")] = False,
) -> None:
    """Print a commented study file to start from, bundled or made for your own data."""
    import tomllib

    studies = bundled_studies()
    if list_:
        texts = {name: path.read_text(encoding="utf-8") for name, path in studies.items()}
        print_table(["name", "title"], [(n, tomllib.loads(t)["title"]) for n, t in texts.items()])
    elif snapshots:
        from pbdw_dist.study.template import data_study

        made = data_study(
            mesh, snapshots, Path.cwd(), connectivity=connectivity, fields=field or (), trusted=True
        )
        say(made.report())
        print(made.text, end="")
    elif mesh or connectivity or field:
        raise InputError("A study of your own data needs --snapshots.")
    elif bundled in studies:
        print(studies[bundled].read_text(encoding="utf-8"), end="")
    else:
        raise InputError(f"There is no bundled study {bundled!r}. {suggest(bundled, studies)}")


def check(
    study: options.StudyArgument,
    set_: options.SetOption = None,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Validate a study and say how large it is."""
    from pbdw_dist.runtime.queue.catalog import status
    from pbdw_dist.runtime.queue.room import room_for
    from pbdw_dist.study.load import load_study

    loaded, home = load_study(study, set_ or ()), Workspace.locate(workspace, store)
    notes, room = loaded.check(), room_for(home, loaded.plan)
    if not room.fits:
        raise InputError(_too_large(home, room), "store.keep")
    for line in loaded.fields.report():
        print(printable(line))
    for note in dict.fromkeys([*loaded.fields.remarks, *notes]):
        say(note)
    print(f"{loaded.id} is valid: {loaded.plan.summary()}")
    print(f"Its results will take about {size(room.needed)}.")
    if room.summaries_help:
        print(_summaries_advice(room))
    if home.header(loaded.id):
        print(f"It is in the workspace already, and is {status(home, loaded.id).state}.")


def _too_large(workspace: Workspace, room: "Room") -> str:
    fix = "Use fewer seeds or grid points, or name a larger disk with --store."
    return (
        f"The results would take about {size(room.needed)}, and the disk of {workspace.files.url} "
        f"has room for {size(int(room.free))}. "
        + (_summaries_advice(room) if room.summaries_help else fix)
    )


def _summaries_advice(room: "Room") -> str:
    return (
        f'With keep = "summaries" under [store] they take about {size(room.with_summaries)}, '
        "and give the same charts and advice."
    )


def run(
    study: options.StudyArgument,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    cluster: options.ClusterOption = None,
    set_: options.SetOption = None,
    json: options.JsonOption = False,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Run or resume a study in the foreground."""
    from pbdw_dist.study.load import load_study

    home, choice = (
        Workspace.locate(workspace, store),
        options.cluster_choice(workers, scheduler, cluster),
    )
    outcome = run_in_foreground(home, load_study(study, set_ or ()), choice, as_json=json)
    places = {"--workspace": workspace, "--store": store}
    flags = "".join(f" {flag} {shlex.quote(str(value))}" for flag, value in places.items() if value)
    if not json:
        print(f"\nResults:  {outcome.path}")
        print(f"Charts:   pbdw serve{flags}")
        print(f"Advice:   pbdw best {outcome.id}{flags}")


def run_in_foreground(
    workspace: Workspace, loaded: "LoadedStudy", cluster: ClusterChoice, as_json: bool = False
) -> Outcome:
    """Run with progress and print the results. Unless the study ends as done, exit."""
    from pbdw_dist.cli.advice import print_overview
    from pbdw_dist.runtime.display import display
    from pbdw_dist.runtime.queue.foreground import run_study
    from pbdw_dist.runtime.queue.room import room_for

    for sentence in (*loaded.fields.remarks, f"{loaded.id}: {loaded.plan.summary()}"):
        say(sentence)
    if not (room := room_for(workspace, loaded.plan)).fits:
        say(_too_large(workspace, room))
    with display() as watcher:
        outcome = run_study(workspace, loaded, lambda: connect(cluster, workspace.logs), watcher)
    if as_json:
        print_json({key: value for key, value in asdict(outcome).items() if key != "bad_input"})
    if outcome.state != "done":
        say(f"Error: {outcome.cause}" if outcome.cause else f"{outcome.id} was {outcome.state}.")
        raise Exit(2 if outcome.bad_input else 1)
    computed, reused = outcome.computed, outcome.reused
    say(
        f"Done. Computed {counted(computed.solves, 'solve')} and "
        f"{counted(computed.blocks, 'block')}, and reused {reused.solves} and {reused.blocks}."
    )
    if not as_json:
        print_overview(workspace.open(outcome.id))
    return outcome
