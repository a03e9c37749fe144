"""The files that the Estimate view gives, by the same code as `pbdw sensors` and `estimate`."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import takewhile
from pathlib import Path

from pbdw_dashboard.estimating import sheets
from pbdw_dashboard.estimating.request import ESTIMATE, SAMPLE, SAMPLES, Request, deployable
from pbdw_dist.charts.grammar.domains import need_domain
from pbdw_dist.charts.grammar.parameters import Query
from pbdw_dist.charts.grammar.selection import select
from pbdw_dist.errors import InputError, suggest
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.writers.field_files import WRITERS, write_estimates
from pbdw_dist.results.installed import sensor_rows
from pbdw_dist.results.playback import batches_of
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.folder import InputFolder

TABLES = {
    "sensors.csv": sensor_rows,
    "blank-readings.csv": sheets.blank_rows,
    SAMPLES: sheets.sample_rows,
}
SHARED = ("sensors.csv", "blank-readings.csv")
"""What a read-only link may have."""
FIELDS = tuple(f"fields{suffix}" for suffix in WRITERS)


def write(folder: Path, name: str, stored: StoredStudy, query: Query, data: Path) -> Path:
    """Write a file into an empty folder. A format of several files gives a zip of them."""
    if name not in (known := [*TABLES, *FIELDS]):
        raise InputError(f"There is no file {name[:60]!r}. {suggest(name, known)}")
    need_domain(stored)
    selection = deployable(select(ESTIMATE, [stored], query))
    if selection.notices:  # where a page would fall back, this refuses
        raise InputError(" ".join(selection.notices))
    request = Request.of(selection, query)
    if name in TABLES:
        return sheets.save(folder / name, TABLES[name](stored, request.point))
    if not request.readings:
        raise InputError("Choose a file of readings first.")
    (out := folder / "fields").mkdir()
    with without_folders(data, folder), listening():  # the page has shown the remarks
        deployment, path = request.deployment(), readings_file(request, data, folder)
        with closing(batches_of(deployment, path, request.follow)) as batches:
            so_far = filter(None, takewhile(lambda batch: batch is not None, batches))
            write_estimates(out / name, deployment.layout, map(deployment.estimate, so_far))
    if list(out.iterdir()) == [out / name] and (out / name).is_file():
        return out / name
    return Path(shutil.make_archive(str(folder / name), "zip", out))


def readings_file(request: Request, data: Path, scratch: Path) -> Path:
    if request.readings != SAMPLE:
        return request.file(data)
    return sheets.save(scratch / SAMPLES, sheets.sample_rows(request.stored, request.point))


def shortened(text: str, *folders: Path) -> str:
    """As the command would say it, if it were run beside the file."""
    for folder in folders:
        text = InputFolder(folder, trusted=False).shortened(text)
    return text


@contextmanager
def without_folders(*folders: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(shortened(str(error), *folders)) from None
