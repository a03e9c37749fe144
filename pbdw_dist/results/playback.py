"""A log's latest rows, of which any one's field, or any node's series, can be had again.

Only readings are kept, and only so many, so memory grows with neither the log nor the mesh.
"""

import time
from collections import deque
from collections.abc import Generator
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pbdw_dist.io.readings.files import read_readings
from pbdw_dist.io.readings.growing import GrowingLog
from pbdw_dist.io.readings.rig import ReadingBatch
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.writers.batches import FieldBatch
from pbdw_dist.method.estimate import Estimate
from pbdw_dist.results.deployment import Deployment
from pbdw_dist.results.report import Report

KEPT_ROWS, KEPT_LIVE, KEPT_READINGS = 20_000, 2_000, 4_000_000
_JUDGING = 3.0  # seconds between reports while rows come in


@dataclass(frozen=True)
class KeptRows:
    """`extremes` (row, place, component) has the places where a row's field is least or greatest.

    `parameters` is (row, value or standard deviation, parameter).
    """

    labels: np.ndarray
    clock: np.ndarray
    values: np.ndarray
    past: np.ndarray
    unusual: np.ndarray
    parameters: np.ndarray
    extremes: np.ndarray

    def then(self, later: "KeptRows", most: int) -> "KeptRows":
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return KeptRows(*(np.concatenate(pair)[-most:] for pair in pairs))


class Playback:
    """Rows are numbered from 1 over the whole log. `kept` ends with the row `count`."""

    def __init__(self, deployment: Deployment, path: Path, follow: bool) -> None:
        self._deployment, self.follows = deployment, follow
        self._batches = batches_of(deployment, path, follow)
        self.has_bars, self.parameter_names = deployment.has_bars, deployment.layout.parameters
        self._most = KEPT_LIVE if follow else KEPT_ROWS
        self._series: tuple[int, int, np.ndarray, np.ndarray] | None = None
        self._judged = -np.inf
        self.kept: KeptRows | None = None
        self.count, self.ticks, self.caught_up = 0, "rows", False
        self.remarks: deque[str] = deque(maxlen=20)
        self.report = Report()
        """It may lag some seconds behind a log that is still coming in."""

    @property
    def first(self) -> int:
        return self.count - (len(self.kept.labels) if self.kept else 0) + 1

    def close(self) -> None:
        self._batches.close()

    def advance(self, seconds: float) -> None:
        """Estimate new rows, for about this long at most."""
        end, before = time.monotonic() + seconds, self.count
        with listening() as heard:
            while True:
                batch = next(self._batches, None)
                self.caught_up = batch is None
                if batch is not None:
                    self._keep(batch, self._deployment.estimate(batch))
                if batch is None or time.monotonic() > end:
                    break
        self.remarks.extend(sentence for sentence in heard if sentence not in self.remarks)
        # Judging the sensors takes a moment, so it waits for a lull if one comes soon.
        due = time.monotonic() > self._judged + _JUDGING * (1 if self.count == before else 2)
        if self.count > self.report.rows and (due or (self.caught_up and not self.follows)):
            self.report, self._judged = deepcopy(self._deployment.report()), time.monotonic()

    def row(self, number: int) -> Estimate:
        assert self.kept
        own = slice(number - self.first, number - self.first + 1)
        return self._deployment.explain(self.kept.values[own], self.kept.past[own])

    def series(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """The kept rows' values (row, component) at a node, and their standard deviations."""
        assert self.kept
        rows, _, J = self.kept.values.shape
        if self._series is None or self._series[0] != node:
            self._series = node, 0, np.empty((0, J)), np.empty((0, J))
        _, known, *parts = self._series
        values, std = [parts[0]], [parts[1]]
        for start in range(max(rows - (self.count - known), 0), rows, 256):
            own = slice(start, start + 256)
            found = self._deployment.explain(self.kept.values[own], self.kept.past[own], node)
            values.append(found.field.reshape(-1, J))
            std.append(found.std.reshape(-1, J))
        self._series = node, self.count, np.vstack(values)[-rows:], np.vstack(std)[-rows:]
        return self._series[2:]

    def _keep(self, batch: ReadingBatch, found: FieldBatch) -> None:
        (values, past), count = self._deployment.inputs, len(batch.labels)
        parameters = np.empty((count, 2, 0))
        if found.parameters is not None and found.parameters_std is not None:
            parameters = np.stack([found.parameters, found.parameters_std], axis=1)
        unusual = np.zeros(count, bool) if found.unusual is None else found.unusual
        labels, extremes = np.array(batch.labels, object), _extremes(found.fields)
        new = KeptRows(labels, batch.clock, values, past, unusual, parameters, extremes)
        most = min(self._most, max(KEPT_READINGS // (values[0].size + past[0].size), 256))
        self.kept = self.kept.then(new, most) if self.kept else new
        self.count, self.ticks = self.count + count, batch.ticks


def batches_of(
    deployment: Deployment, path: Path, follow: bool
) -> Generator[ReadingBatch | None, None, None]:
    """A followed log never ends, but gives None whenever it has no new row."""
    size = deployment.size
    if not follow:
        yield from read_readings(path, deployment.rig, size)
        deployment.require_estimates(path.name)
        return
    with closing(GrowingLog(path, deployment.rig)) as log:
        while True:
            for batch in log.poll(size):
                yield from (batch[k : k + size] for k in range(0, len(batch.labels), size))
            yield None


def _extremes(fields: np.ndarray) -> np.ndarray:
    inside = np.flatnonzero(np.isfinite(fields[..., 0]).any(axis=0))
    fields = fields[:, inside] if len(inside) else fields
    parts = fields.real, fields.imag if np.iscomplexobj(fields) else np.abs(fields)
    places = np.hstack([find(part, axis=1) for part in parts for find in (np.argmin, np.argmax)])
    return fields[np.arange(len(fields))[:, None], places]
