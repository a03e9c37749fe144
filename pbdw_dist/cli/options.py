"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pbdw_dist.errors import InputError
from pbdw_dist.runtime.cluster.connection import ClusterChoice

StudyArgument = Annotated[str, Argument(metavar="STUDY", help="A study file, or a bundled name.")]
IdArgument = Annotated[
    str, Argument(metavar="ID", help="An id, a unique prefix, or a name for its newest study.")
]
WorkspaceOption = Annotated[
    Path | None,
    Option("--workspace", metavar="FOLDER", help="Default: $PBDW_WORKSPACE, or ./pbdw-workspace."),
]
StoreOption = Annotated[
    str | None,
    Option(
        "--store",
        metavar="PATH|URL",
        help="A folder or s3:// URL. Default: $PBDW_STORE, or in the workspace.",
    ),
]
WorkersOption = Annotated[
    int | None,
    Option(
        "--workers",
        min=1,
        max=1024,
        metavar="N",
        help="Local workers. Default: one per core, up to 8.",
    ),
]
SchedulerOption = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Use a running Dask cluster.")
]
ClusterOption = Annotated[
    Path | None,
    Option("--cluster", metavar="FILE", help="Start the cluster that a TOML file describes."),
]
SetOption = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key of the study, as in sweep.seeds=5."),
]
AtOption = Annotated[
    list[str] | None,
    Option("--at", metavar="AXIS=VALUE,…", help="Fix axes, as in M=40,update=imq."),
]
JsonOption = Annotated[bool, Option("--json", help="Print JSON.")]
PriorityOption = Annotated[
    int | None,
    Option(
        "--priority", min=-(10**9), max=10**9, metavar="N", help="Higher runs first. Default: 0."
    ),
]


def cluster_choice(
    workers: int | None, scheduler: str | None, cluster: Path | None
) -> ClusterChoice:
    return ClusterChoice(workers, scheduler, str(cluster.absolute()) if cluster else None)


def parse_at(texts: list[str] | None) -> dict[str, str]:
    """What every --at says. For one axis, the last counts."""
    return {axis: value for text in texts or () for axis, value in _pairs(text).items()}


def _pairs(text: str) -> dict[str, str]:
    """AXIS=VALUE pairs, split on commas outside parentheses."""
    pairs: dict[str, str] = {}
    for part in filter(str.strip, re.split(r",(?![^(]*\))", text)):
        axis, equals, value = (piece.strip() for piece in part.partition("="))
        if not (axis and equals and value):
            raise InputError(f"Cannot read {part!r} in --at. Write it like M=40,update=imq.")
        if pairs.setdefault(axis, value) != value:
            raise InputError(f"--at gives {axis} twice. Keep one.")
    return pairs
