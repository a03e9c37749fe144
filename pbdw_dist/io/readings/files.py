"""Stream the readings in a finished file: a log, an array or OpenFOAM's probes."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.npy import open_npy
from pbdw_dist.io.markers import describe_marker
from pbdw_dist.io.readings.logs import open_log
from pbdw_dist.io.readings.long_logs import LongLog
from pbdw_dist.io.readings.probes import is_probe_file, read_probes
from pbdw_dist.io.readings.rig import ReadingBatch, Rig
from pbdw_dist.io.readings.row_labels import LogProgress
from pbdw_dist.io.tables.table import open_table


def read_readings(path: Path, rig: Rig, size: int = 256) -> Iterator[ReadingBatch]:
    """Read `size` rows at a time."""
    if path.is_dir() or is_probe_file(path):
        batches = read_probes(path, rig, size)
    else:
        batches = (_from_array if path.suffix.lower() == ".npy" else _from_table)(path, rig, size)
    if (first := next(batches, None)) is None:
        raise InputError(f"{path} has no readings. Add one row for each time, below the header.")
    yield from chain([first], batches)


def _from_table(path: Path, rig: Rig, size: int) -> Iterator[ReadingBatch]:
    log, so_far = open_log(partial(open_table, path), rig), LogProgress()
    log.labels.settle_dates()
    log.labels.say_doubts()
    if isinstance(log, LongLog):  # it may be sorted by sensor, so no row is whole before its end
        whole = log.read_all(log.table.blocks(complete=True), so_far)
        yield from (whole[start : start + size] for start in range(0, len(whole.labels), size))
    else:
        yield from (log.read(block, so_far) for block in log.table.blocks(size, complete=True))


def _from_array(path: Path, rig: Rig, size: int) -> Iterator[ReadingBatch]:
    """The array has the sensors in use, with all components or only those that each one reads."""
    reads, array = rig.channels.reads[: rig.used], open_npy(path)
    packed = not reads.all() and array.ndim < 3 and array.shape != reads.shape
    array = _oriented(path, array, *((int(reads.sum()), 1) if packed else reads.shape))
    for start in range(0, len(array), size):
        given = array[start : start + size]
        values = np.full((len(given), *rig.channels.shape), np.nan, np.result_type(array, float))
        values[:, : len(reads)][:, reads] = given[..., 0] if packed else given[:, reads]
        if at := rig.marker(values):
            raise InputError(
                f"{path}, row {start + at[0] + 1}: {rig.channels.titles[at[1]]!r} "
                f"{describe_marker(values[at[0]].flat[at[1]])}. Put NaN for a missing reading."
            )
        rows = np.arange(start, start + len(values)) + 1
        absent = tuple(channel for channel in rig.channels.wanted if channel >= reads.size)
        yield ReadingBatch(list(map(str, rows)), values, rows.astype(float), absent=absent)


def _oriented(path: Path, array: np.ndarray, sensors: int, parts: int) -> np.ndarray:
    """As (row, sensor, component). Where a shape reads both ways, rows come first."""
    if array.shape[1:] == (sensors, parts):
        return array
    if parts > 1 and array.shape == (sensors, parts):
        return array[None]
    if parts == 1 and array.ndim in (1, 2):
        if array.shape[-1] == sensors:
            return array.reshape(-1, sensors, 1)
        if len(array) == sensors or (array.ndim == 1 and sensors == 1):
            return array.T.reshape(-1, sensors, 1)
    wanted = f"(rows, {sensors}, {parts})" if parts > 1 else f"(rows, {sensors}) or ({sensors},)"
    raise InputError(
        f"{path} has shape {array.shape}, but there are {sensors} sensors. Save it as {wanted}."
    )
