"""One of a study's configurations at work: batches of readings in, batches of fields out."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.readings.rig import ReadingBatch
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.method.arguments import Steps
from pbdw_dist.method.estimate import Estimate
from pbdw_dist.method.estimator import at_node
from pbdw_dist.method.faults import SPELL
from pbdw_dist.method.quantities import owners
from pbdw_dist.method.updates import has_intervals
from pbdw_dist.results.estimators import GridPoint, estimator_at, sensors_at
from pbdw_dist.results.installed import rig_at
from pbdw_dist.results.recent import LogHistory
from pbdw_dist.results.report import DoubtfulRows, FieldTally, Report
from pbdw_dist.store.stored import StoredStudy

BATCH_VALUES = 4_000_000  # of fields in memory at once
# Sensors are judged over stretches of rows that overlap by more than a lasting fault takes to show.
_STRETCH, _OVERLAP = 256, 2 * SPELL
# In spans of the snapshots' values: how far outside them a reading is reported, and a code dropped.
_FAR, _FAR_FOR_A_CODE = 2.0, 0.5
_CODES = (-127, -273.15, -888.8, -888.88, -999.25, -999.9, -999.99, -3276.8, 3276.7, 6553.5, 65535)
_CODES_OF_EITHER_SIGN = (999, 6999, 7999, 8888, 9999, 9999.9, 99999, 999999, 32767, 32768)


class Deployment:
    """Read with `rig`, `size` rows at a time, and write with `layout`.

    Batches follow each other in time. Neither the fields nor the report depend on their lengths.
    `sigma` is the readings' noise: one number, or one for each field by name. For `viewing`, a
    table stands for a user's kernel.
    """

    def __init__(
        self,
        stored: StoredStudy,
        point: GridPoint,
        xi: float | str = "loo",
        sigma: float | dict[str, float] | None = None,
        *,
        viewing: bool = False,
    ) -> None:
        estimator, space = estimator_at(stored, point, viewing=viewing), stored.space
        self._estimator, self._space, self._xi, self._sigma = estimator, space, xi, sigma
        self.rig, update = rig_at(stored, point), stored.plan.updates[point.update]
        names = tuple(estimator.parameter_names)
        self.layout = FieldLayout(space.mesh, space.at, space.axes, space.quantities, names)
        self.size = int(np.clip(BATCH_VALUES // (len(space.node_of) * space.components), 1, 256))
        timeline = stored.study.problem.timeline
        interval = (timeline.interval, timeline.in_seconds) if timeline else (None, False)
        self.history = LogHistory(update.prior.history, *interval)
        self._timed = update.prior.history > 1
        fields = [each.name if len(space.quantities) > 1 else "" for each in space.quantities]
        self._report = Report(
            fields={name: FieldTally() for name in fields},
            guarded=update.prior.learnt,
            noise=_about_noise(stored, point, update.prior.learnt, sigma is not None),
        )
        self.latest = DoubtfulRows()
        """Those of the last batch."""
        self.has_bars = has_intervals(update)
        empty = np.empty((0, len(estimator.names), space.components))
        past = np.empty((0, update.prior.history - 1, *empty.shape[1:]))
        self._stretch = [np.empty(0, object), empty, past, empty]  # labels, readings, past, misfits
        self._judged = 0
        self.inputs = empty, past
        """The last batch's readings as they were used, and their history."""

    def estimate(self, batch: ReadingBatch) -> FieldBatch:
        """The fields on the user's own mesh, with NaN at places outside the domain."""
        self.latest = DoubtfulRows()
        values = self._screened(batch)
        past = self.history.past(batch, values)
        self.inputs = values, past
        found = self.explain(values, past)
        misfits = found.misfits.reshape(values.shape)
        self._tally(batch, values, misfits, found)
        self._judge_sensors(np.array(batch.labels, object), values, past, misfits)
        has_parameters = bool(self.layout.parameters)
        return FieldBatch(
            batch.labels,
            self._on_mesh(found.field),
            batch.times,
            std=self._on_mesh(found.std) if self.has_bars else None,
            unusual=found.unusual if self._report.guarded else None,
            parameters=found.parameters if has_parameters else None,
            parameters_std=found.parameters_std if has_parameters else None,
        )

    def explain(self, values: np.ndarray, past: np.ndarray, node: int | None = None) -> Estimate:
        """For some rows of `inputs`, at the space's nodes or at one. It leaves the report alone."""
        estimator = self._estimator if node is None else at_node(self._estimator, node)
        return estimator.explain(self._steps(values, past), self._xi, noise=self._sigma)

    def recall(self, batch: ReadingBatch) -> None:
        """Take note of rows that were estimated earlier, for the sake of those that follow."""
        values, coded = self._values(batch)
        self.history.past(batch, np.where(coded, np.nan, values))

    def report(self) -> Report:
        """On the rows so far."""
        waiting = len(self._stretch[0]) > self._judged
        latest = self._suspects(*self._stretch) if waiting else {}
        timing = list(self.history.sentences()) if self._timed else []
        suspects = latest | self._report.suspects
        return replace(self._report, suspects=suspects, timing=timing, short=self.history.short)

    def require_estimates(self, source: str) -> None:
        if self._report.doubts.unsolved.count == self._report.rows:
            raise InputError(
                f"No row of {source} has enough readings to fix the background. Give a column for "
                "each sensor that `pbdw sensors` lists, with the same --at."
                + (
                    f" These were loggers' codes: {codes}."
                    if (codes := str(self._report.doubts.coded))
                    else ""
                )
            )

    def _values(self, batch: ReadingBatch) -> tuple[np.ndarray, np.ndarray]:
        """The readings in use, and which of them are a logger's codes."""
        values = batch.values[:, : self.rig.used]
        size = np.abs(values)
        codes = np.isin(values, _CODES) | np.isin(size, _CODES_OF_EITHER_SIGN)
        far = self.rig.excess(values) > _FAR_FOR_A_CODE
        return values, (codes | (size >= 1e29)) & far

    def _screened(self, batch: ReadingBatch) -> np.ndarray:
        values, coded = self._values(batch)
        outside = (self.rig.excess(values) > _FAR) & ~coded
        titles = self.rig.channels.titles
        for tally, marked in ((self.latest.coded, coded), (self.latest.outside, outside)):
            for row in np.flatnonzero(marked.any(axis=(1, 2))):
                channels = np.flatnonzero(marked[row])
                shown = [f"{titles[k]} = {values[row].flat[k]:.6g}" for k in channels[:3]]
                more = f" and {len(channels) - 3} more" * (len(channels) > 3)
                tally.add([f"row {batch.labels[row]} ({', '.join(shown)}{more})"])
        return np.where(coded, np.nan, values)

    def _steps(self, values: np.ndarray, past: np.ndarray) -> Steps:
        scalar = self._space.components == 1
        return Steps(values[..., 0], past[..., 0]) if scalar else Steps(values, past)

    def _on_mesh(self, fields: np.ndarray) -> np.ndarray:
        space = self._space
        placed = fields.reshape(len(fields), -1, space.components)[:, space.node_of]
        placed[:, space.node_of < 0] = np.nan
        return placed

    def _tally(
        self, batch: ReadingBatch, values: np.ndarray, misfits: np.ndarray, found: Estimate
    ) -> None:
        report, names = self._report, np.array(batch.labels)
        solved = ~np.isnan(found.field.reshape(len(values), -1)[:, 0])
        report.rows += len(values)
        report.xi.update(float(f"{xi:.3g}") for xi in found.xi[np.isfinite(found.xi)])
        self.latest.unsolved.add(names[~solved].tolist())
        self.latest.unusual.add(names[found.unusual].tolist())
        report.doubts.extend(self.latest)
        std, owner = (
            found.std.reshape(len(values), -1, values.shape[2]),
            owners(self.rig.quantities),
        )
        for index, tally in enumerate(report.fields.values()):
            own = owner == index
            tally.add(values[..., own], misfits[..., own], std[..., own])
        for k, name in enumerate(self.layout.parameters):
            if (known := np.isfinite(found.parameters[:, k])).any():
                ends = [*report.parameters.get(name, ())[:2], *found.parameters[known, k]]
                last = found.parameters[known, k][-1], found.parameters_std[known, k][-1]
                report.parameters[name] = (min(ends), max(ends), *last)
        self._note_columns(batch.absent)

    def _note_columns(self, absent: tuple[int, ...]) -> None:
        channels, report = self.rig.channels, self._report
        lacking = np.zeros(channels.shape, bool)
        lacking.flat[list(absent)] = True
        whole = (lacking == channels.reads).all(axis=1)
        report.absent = []
        for sensor in np.flatnonzero(lacking[: self.rig.used].any(axis=1)):
            own = np.flatnonzero(lacking[sensor]) + sensor * channels.shape[1]
            titles = [channels.titles[channel] for channel in own]
            report.absent += [channels.names[sensor]] if whole[sensor] else titles
        further = np.flatnonzero(~whole)
        report.unused = [channels.names[k] for k in further[further >= len(self._estimator.names)]]

    def _judge_sensors(self, *rows: np.ndarray) -> None:
        parts = [np.concatenate(pair) for pair in zip(self._stretch, rows, strict=True)]
        while len(parts[0]) >= _STRETCH:
            found = self._suspects(*(part[:_STRETCH] for part in parts))
            self._report.suspects = found | self._report.suspects
            parts, self._judged = [part[_STRETCH - _OVERLAP :] for part in parts], _OVERLAP
        self._stretch = parts

    def _suspects(
        self, labels: np.ndarray, values: np.ndarray, past: np.ndarray, misfits: np.ndarray
    ) -> dict[str, str]:
        worst = np.abs(np.nan_to_num(misfits)).sum(axis=2).argmax(axis=0)
        return {
            name: labels[worst[self._estimator.names.index(name)]]
            for name in self._estimator.suspects(self._steps(values, past), noise=self._sigma)
        }


def parse_sigma(text: str) -> float | dict[str, float]:
    pairs = [pair.rpartition("=") for pair in text.split(",")]
    with suppress(ValueError):
        levels = {name.strip(): float(value) for name, _, value in pairs}
        if len(levels) == len(pairs) and all(0 <= level < np.inf for level in levels.values()):
            if "" not in levels:
                return levels
            if len(levels) == 1:
                return levels[""]
    raise InputError(
        f"--sigma {text} is no standard deviation. Give a number like 0.05 in the readings' unit, "
        "or one for each field, as p=2,U=0.1."
    )


def _about_noise(stored: StoredStudy, point: GridPoint, learnt: bool, given: bool) -> str:
    if not learnt:
        return "--sigma was not used: only prior=gaussian and prior=mixture need it." * given
    if given or sensors_at(stored, point).sigma.size:
        return ""
    expected = f"the study's noise at snr = {point.snr:g}" if point.snr else "no noise (snr = 0)"
    return f"The prior expects {expected}. Give the readings' own with --sigma."
