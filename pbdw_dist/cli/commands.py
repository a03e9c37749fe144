"""The subcommands of pbdw."""

from typing import Annotated

import typer

from pbdw_dist.cli import advice, dashboard, deploying, queueing, running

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
