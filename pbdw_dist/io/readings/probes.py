"""Read OpenFOAM's probe files, whose columns are matched to the sensors by their locations."""

import heapq
import re
from collections.abc import Iterator
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading
from pbdw_dist.io.readings.rig import ReadingBatch, Rig, listed
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.tables.numerals import is_number
from pbdw_dist.io.tables.places import XYZ
from pbdw_dist.method.quantities import owners

_PROBE = re.compile(r"#\s*Probe\s+(\d+)\s*\(([^)]*)\)")
_NO_BRACKETS = str.maketrans("()", "  ")
_NOT_FOUND = 1e29
_Sample = tuple[float, list[int], np.ndarray]
"""A time, and the channels that have these values then."""


def is_probe_file(path: Path) -> bool:
    if not path.is_file():
        return False
    with reading(path, "readings"), path.open(errors="replace") as stream:
        return bool(_PROBE.match(stream.read(200)))


def read_probes(path: Path, rig: Rig, size: int) -> Iterator[ReadingBatch]:
    """One field's file, a folder with one for each field, or a folder of those for each restart."""
    streams = [_samples(files, rig, field) for field, files in _files(path, rig).items()]
    moments = groupby(heapq.merge(*streams, key=itemgetter(0)), itemgetter(0))
    seen: set[int] = set()
    while rows := [(time, list(samples)) for time, samples in islice(moments, size)]:
        values = np.full((len(rows), rig.channels.reads.size), np.nan)
        for row, (_, samples) in enumerate(rows):
            for _, channels, found in samples:
                values[row, channels] = found
                seen.update(channels)
        times = np.array([time for time, _ in rows])
        yield ReadingBatch(
            [f"{time:.15g}" for time in times],
            values.reshape(len(rows), *rig.channels.shape),
            clock=times,
            ticks="times",
            times=times,
            absent=tuple(sorted(set(rig.channels.wanted) - seen)),
        )


def _files(path: Path, rig: Rig) -> dict[int, list[Path]]:
    """Each quantity's files, in the order in which they were started."""
    found = [path] if path.is_file() else sorted([*path.glob("*"), *path.glob("*/*")])
    by_name: dict[str, list[Path]] = {}
    for file in sorted(filter(is_probe_file, found), key=_start):
        by_name.setdefault(re.sub(r"_[\d.e+-]+$", "", file.name), []).append(file)
    if not by_name:
        raise InputError(
            f"{path} is a folder without OpenFOAM probe files. Name a file of readings, or a "
            "folder such as postProcessing/probes."
        )
    names = [each.name for each in rig.quantities]
    # A lone file may have been renamed, but one called `p` is never taken for the field `T`.
    if len(names) == len(by_name) == 1 and (not names[0] or (path.is_file() and path.suffix)):
        return {0: next(iter(by_name.values()))}
    chosen = {k: by_name[name] for k, name in enumerate(names) if name in by_name}
    if not chosen:
        fix = f"the study has {listed(names)}" if names[0] else "the study has one field"
        raise InputError(
            f"{path} holds probes of {listed(list(by_name))}, but {fix}. Name its file."
        )
    if unread := [name for name in by_name if name not in names]:
        remark(f"{path}: the probes of {listed(unread)} are no part of the study, and are ignored.")
    return chosen


def _start(file: Path) -> float:
    """The time of a file's first row."""
    with reading(file, "probes"), file.open(errors="replace") as lines:
        first = next((line.split()[0] for line in lines if line.strip() and line[0] != "#"), "")
    return float(first) if is_number(first) else np.inf


def _samples(files: list[Path], rig: Rig, field: int) -> Iterator[_Sample]:
    """A restarted run's rows replace those of the run before it."""
    for file, end in zip(files, [*map(_start, files[1:]), np.inf], strict=True):
        for sample in _rows(file, rig, field):
            if sample[0] >= end:
                break
            yield sample


def _rows(file: Path, rig: Rig, field: int) -> Iterator[_Sample]:
    probes: dict[int, list[float]] = {}
    channels: list[int] = []
    last = -np.inf
    with reading(file, "OpenFOAM probes"), file.open(errors="replace") as lines:
        for number, line in enumerate(lines, 1):
            if probe := _PROBE.match(line):
                probes[int(probe[1])] = list(map(float, probe[2].split()))
            if line.startswith("#") or line.isspace():
                continue
            row = np.array(line.translate(_NO_BRACKETS).split(), float)
            if not channels:
                width = len(row)
                channels, columns = _matched(file, np.array([*probes.values()]), width, rig, field)
            if len(row) != width or row[0] <= last:
                fault = "is cut short" if len(row) != width else "goes back in time"
                raise InputError(
                    f"{file}, row {number} {fault}. Remove the rows that do not count."
                )
            last, values = row[0], row[columns]
            if (lost := np.abs(values) > _NOT_FOUND).any():
                remark(f"{file}: probes that OpenFOAM did not find in its mesh give no reading.")
            yield last, channels, np.where(lost, np.nan, values)


def _matched(
    file: Path, probes: np.ndarray, width: int, rig: Rig, field: int
) -> tuple[list[int], list[int]]:
    """The channels that the file has, and the place of each in its rows."""
    quantity, own = rig.quantities[field], np.flatnonzero(owners(rig.quantities) == field)
    size, spare = divmod(width - 1, len(probes))
    parts = list(range(size))
    if size == 3 and quantity.components and set(quantity.components) <= set(XYZ):
        parts = [XYZ.index(part) for part in quantity.components]
    if spare or len(parts) != quantity.size:
        raise InputError(
            f"{file} has {width - 1} values for {len(probes)} probes, but the study's field has "
            f"{quantity.size} at each place. Name the probe file of that field."
        )
    places = probes[:, [XYZ.index(a) if a in XYZ else k for k, a in enumerate(rig.axes)]]
    distances = np.linalg.norm(rig.points[:, None] - places, axis=-1)
    # OpenFOAM writes six digits, and people type fewer.
    slack = 1e-3 * np.ptp(rig.points, axis=0).max() + 1e-5 * np.abs(rig.points).max()
    near = distances <= np.minimum(slack, distances.min(axis=0))
    if (crowded := near.sum(axis=1) > 1).any():
        raise InputError(
            f"{file} has several probes at the sensor {rig.channels.names[crowded.argmax()]!r}. "
            "Keep one of them."
        )
    matched = [
        (sensor * rig.channels.shape[1] + component, 1 + probe * size + part)
        for sensor, probe in np.argwhere(near)
        for component, part in zip(own, parts, strict=True)
        if rig.channels.reads[sensor, component]
    ]
    if not matched:
        raise InputError(
            f"{file} has no probe at any sensor that reads its field: the first is at "
            f"{tuple(places[0].tolist())}. Put the probes where `pbdw sensors` says."
        )
    if stray := [str(probe) for probe in np.flatnonzero(~near.any(axis=0))]:
        remark(f"{file}: the probes {listed(stray)} are at no sensor, and are ignored.")
    return [int(channel) for channel, _ in matched], [int(column) for _, column in matched]
