"""The commands that put a study to use: where the sensors go, and fields from their readings."""

import csv
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pbdw_dist.cli import options
from pbdw_dist.cli.output import printable, say
from pbdw_dist.errors import InputError
from pbdw_dist.store.workspace import locate_study


def sensors(
    id_: options.IdArgument,
    at: options.AtOption = None,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Print the best configuration's sensors as CSV."""
    from pbdw_dist.io.tables.table import inert
    from pbdw_dist.results.estimators import chosen_point, sensors_at

    stored = locate_study(id_, workspace, store)
    point = chosen_point(stored, options.parse_at(at))
    placed = sensors_at(stored, point)
    say(f"These are the sensors for --at '{point}'")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["name", *stored.dataset["axis"].values])
    for name, location in zip(placed.names.tolist(), placed.points.tolist(), strict=True):
        writer.writerow([inert(name), *location])


def estimate(
    id_: options.IdArgument,
    readings: Annotated[Path, Argument(help="One row for each time, one column for each sensor.")],
    out: Annotated[Path, Option(metavar="FILE", help="By extension: npy, zarr, csv, vtu or xdmf.")],
    at: options.AtOption = None,
    xi: Annotated[str, Option(metavar="VALUE|RULE", help="A number, loo or likelihood.")] = "loo",
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Estimate whole fields from real readings."""
    from pbdw_dist.results.estimators import chosen_point
    from pbdw_dist.results.from_readings import estimate_file

    if out.resolve() == readings.resolve():
        raise InputError("--out would overwrite the readings. Choose another name.")
    stored = locate_study(id_, workspace, store)
    point = chosen_point(stored, options.parse_at(at))
    say(f"Estimating with the sensors for --at '{point}'")
    try:
        choice: float | str = float(xi)
    except ValueError:
        choice = xi.lower()
    report = estimate_file(stored, point, readings, out, choice)
    print(printable("\n".join(report.sentences(out))))
