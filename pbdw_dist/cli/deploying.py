"""The commands that put a study to use: where the sensors go, and fields from their readings."""

import csv
import sys
import time
from collections import deque
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pbdw_dist.cli import options
from pbdw_dist.cli.output import printable, say
from pbdw_dist.errors import InputError
from pbdw_dist.store.workspace import locate_study

if TYPE_CHECKING:
    from pbdw_dist.results.deployment import Deployment
    from pbdw_dist.results.from_readings import Follower

_POLLING, _JUDGING = 0.1, 5.0  # seconds between looks at a log, and at its sensors


def sensors(
    id_: options.IdArgument,
    at: options.AtOption = None,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Print the best configuration's sensors as CSV."""
    from pbdw_dist.results.estimators import chosen_point
    from pbdw_dist.results.installed import sensor_rows

    stored = locate_study(id_, workspace, store)
    point = chosen_point(stored, options.parse_at(at))
    rows = sensor_rows(stored, point)
    say(f"These are the sensors for --at '{point}'")
    csv.writer(sys.stdout, lineterminator="\n").writerows(rows)


def estimate(
    id_: options.IdArgument,
    readings: Annotated[
        Path,
        Argument(help="A row for each time and a column for each sensor, or OpenFOAM's probes."),
    ],
    out: Annotated[
        Path, Option(metavar="FILE", help="By extension: nc, zarr, npy, csv, vtu or xdmf.")
    ],
    at: options.AtOption = None,
    xi: Annotated[str, Option(metavar="VALUE|RULE", help="A number, loo or likelihood.")] = "loo",
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
    sigma: Annotated[
        str | None,
        Option(
            metavar="VALUE",
            help="The readings' standard deviation, or one for each field, as p=2,U=0.1. "
            "Default: the sensors' own sigma, or else the study's.",
        ),
    ] = None,
    follow: Annotated[
        bool, Option("--follow", help="Keep up with the file as it grows, until Ctrl-C.")
    ] = False,
) -> None:
    """Estimate whole fields from real readings."""
    from pbdw_dist.io.remarks import listening
    from pbdw_dist.results.deployment import Deployment, parse_sigma
    from pbdw_dist.results.estimators import chosen_point
    from pbdw_dist.results.from_readings import Follower, estimate_file

    if out.resolve() == readings.resolve():
        raise InputError("--out would overwrite the readings. Choose another name.")
    noise = None if sigma is None else parse_sigma(sigma)
    stored = locate_study(id_, workspace, store)
    point = chosen_point(stored, options.parse_at(at))
    say(f"Estimating with the sensors for --at '{point}'")
    try:
        choice: float | str = float(xi)
    except ValueError:
        choice = xi.lower()
    with listening() as remarks:
        deployment = Deployment(stored, point, choice, noise)
        if follow:
            settings = f"study {stored.id}, --at '{point},snr={point.snr}', --xi {choice}"
            follower = Follower(deployment, readings, out, f"{settings}, --sigma {noise}")
            say(f"Following {readings}; {out} has {follower.rows:,} rows. Stop with Ctrl-C.")
            with closing(follower), suppress(KeyboardInterrupt):
                _follow(follower, deployment, remarks)
        else:
            estimate_file(deployment, readings, out)
    for sentence in remarks:
        say(f"Note: {sentence}")
    report = deployment.report()
    wrote = f"Wrote {report.rows} field{'s' * (report.rows != 1)} to {out}."
    print(printable("\n".join([wrote, *(report.sentences() if report.rows else ())])))


def _follow(follower: "Follower", deployment: "Deployment", remarks: list[str]) -> None:
    """Print each batch's last row as it is written, and whatever looks wrong as it appears."""
    told: deque[str] = deque(maxlen=100)

    def tell(sentences: list[str]) -> None:
        for sentence in sentences:
            if sentence not in told:
                told.append(sentence)
                say(f"Note: {sentence}")
        remarks.clear()

    judged = 0.0
    while True:
        for batch in follower.catch_up():
            print(printable(f"Row {follower.rows}: {batch.labels[-1]}"), flush=True)
            tell([*remarks, *deployment.latest.sentences()])
            if time.monotonic() > judged + _JUDGING:
                report, judged = deployment.report(), time.monotonic()
                tell([*filter(None, [report.noise]), *report.timing, *report.sensor_warnings()])
        tell(remarks)
        time.sleep(_POLLING)
