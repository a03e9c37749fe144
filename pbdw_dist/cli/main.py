"""The pbdw command: its subcommands, and its exit codes."""

import io
import signal
import sys
from typing import Annotated

import typer

from pbdw_dist.cli import advice, dashboard, deploying, queueing, running
from pbdw_dist.cli.output import say
from pbdw_dist.errors import InputError, PbdwError

app = typer.Typer(
    name="pbdw",
    help="Study and use PBDW state estimation. Start with `pbdw demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command in (
    dashboard.demo,
    running.new,
    running.check,
    running.run,
    queueing.submit,
    queueing.work,
    queueing.status,
    queueing.cancel,
    queueing.resume,
    queueing.rm,
    queueing.cache,
    dashboard.serve,
    dashboard.link,
    dashboard.export,
    advice.best,
    deploying.sensors,
    deploying.estimate,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(metadata.version("pbdw-dist"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 1 for a failed study, 2 for bad input, and 130 for an interrupt."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # ξ and β must survive any locale
            stream.reconfigure(encoding="utf-8", errors="replace")
    # A batch system's SIGTERM ends a run as tidily as Ctrl-C does.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        app()
    except PbdwError as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
