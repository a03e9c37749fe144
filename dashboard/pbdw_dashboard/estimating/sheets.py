"""Tables for a configuration's sensors: a blank sheet of readings, and one filled with samples."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.moments import moments, time_label
from pbdw_dist.compute.synthetic import Truths, noisy_readings
from pbdw_dist.io.tables.table import inert
from pbdw_dist.method import arguments
from pbdw_dist.method.headings import Channels
from pbdw_dist.method.quantities import labels
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.results.estimators import GridPoint, sensors_at
from pbdw_dist.store.stored import StoredStudy

MOST_SAMPLES = 500


def save(path: Path, rows: Iterable[Sequence[object]]) -> Path:
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(rows)
    return path


def blank_rows(stored: StoredStudy, point: GridPoint) -> list[list[str]]:
    return [["time", *_headings(stored, point)]]


def sample_rows(stored: StoredStudy, point: GridPoint) -> list[list[str]]:
    """The study's own readings of its first true fields, with its first draw of noise."""
    space, sensors, truths = stored.space, sensors_at(stored, point), stored.plan.truths(1)
    rows = ReadingRows.at(space, sensors.points, sensors.reads, sensors.sigma)
    matrix, fields = rows.matrix(space, point.width), stored.dataset["truth_field"]
    count = min(len(fields), MOST_SAMPLES)
    clean = np.hstack(
        [matrix @ arguments.columns(fields[k : k + 1].values, space) for k in range(count)]
    )
    first = Truths(truths.numbers[:count], truths.windows[:count], truths.parameters[:count])
    noise, seed = stored.plan.settings.noise, stored.dataset["seed"].values[:1]
    noisy = noisy_readings(noise, rows, space.components, clean, first, seed).at(point.snr)
    in_order = np.lexsort((rows.component, rows.sensor))
    values = (noisy.T * rows.scale)[:, in_order].tolist()
    heading, *names = _row_names(stored)
    return [
        [*heading, *_headings(stored, point)],
        *(
            [*name, *(repr(value).strip("()") for value in row)]
            for name, row in zip(names[:count], values, strict=True)
        ),
    ]


def _headings(stored: StoredStudy, point: GridPoint) -> list[str]:
    sensors = sensors_at(stored, point)
    channels = Channels(sensors.names.tolist(), labels(stored.space.quantities), sensors.reads)
    return [inert(channels.titles[channel]) for channel in channels.wanted]


def _row_names(stored: StoredStudy) -> list[list[str]]:
    """The columns that come before the readings, with their header."""
    study, timeline = stored.study, stored.study.problem.timeline
    if not (timed := moments(study)) or timeline is None:
        return [["label"], *([inert(text)] for text in axes.options([stored], "truth").values())]
    unit = "".join(time_label(study).partition(" (")[1:])
    heading = "step" if timeline.interval is None else f"time{unit}"
    runs: dict[str, int] = {}
    numbers = [runs.setdefault(f"{each.run} {each.others}", len(runs) + 1) for each in timed]
    rows = [[f"run {k}", f"{each.time:.12g}"] for k, each in zip(numbers, timed, strict=True)]
    return [row[len(runs) == 1 :] for row in (["run", heading], *rows)]
