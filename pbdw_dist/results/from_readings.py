"""From a file of readings to a file of fields, a batch at a time, with a report on the way."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.tables.readings import read_readings
from pbdw_dist.io.writers.field_files import write_fields
from pbdw_dist.results.estimators import GridPoint, estimator_at, names_after
from pbdw_dist.space.space import Space
from pbdw_dist.store.stored import StoredStudy

BATCH_VALUES = 8_000_000  # of fields in memory at once


@dataclass
class Report:
    """`misfit` and `signal` are sums of squares over the readings that could be left out."""

    rows: int = 0
    misfit: float = 0.0
    signal: float = 0.0
    scored: int = 0
    xi: Counter[float] = field(default_factory=Counter)
    absent: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    unsolved: list[str] = field(default_factory=list)
    suspects: dict[str, str] = field(default_factory=dict)  # each with a row where it is far off

    def sentences(self, out: Path) -> Iterator[str]:
        yield f"Wrote {self.rows} field{'s' * (self.rows != 1)} to {out}."
        if len(self.xi) > 1:
            usual = self.xi.most_common(1)[0][0]
            yield f"ξ ran from {min(self.xi):.3g} to {max(self.xi):.3g}, most often {usual:.3g}."
        elif self.xi:
            yield f"ξ was {min(self.xi):.3g}."
        if self.scored:
            relative = np.sqrt(self.misfit / self.signal) if self.signal else 0
            yield (
                f"Leave-one-out error: {relative:.3g} of the readings "
                f"(root mean square {np.sqrt(self.misfit / self.scored):.3g})."
            )
        else:
            yield "There is no leave-one-out error: no reading could be spared."
        if self.absent:
            yield f"No column was found for {_some(self.absent)}, which every row goes without."
        if self.unused:
            yield f"Sensors past M were not used: {_some(self.unused)}. Raise M with --at."
        if self.unsolved:
            yield f"Rows with too few readings, whose fields are NaN: {_some(self.unsolved)}."
        if self.suspects:
            names = _some([f"{name} (see the row {row!r})" for name, row in self.suspects.items()])
            yield f"Sensors that disagree with the rest: {names}. Check them, or blank them."


def _some(names: list[str]) -> str:
    return ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")


def estimate_file(
    stored: StoredStudy, point: GridPoint, readings: Path, out: Path, xi: float | str
) -> Report:
    """Fields are written on the user's own mesh, with NaN at nodes that are in no cell."""
    estimator, space = estimator_at(stored, point), stored.space
    report, J = Report(), space.components
    further = [] if readings.suffix.lower() == ".npy" else names_after(stored, point)
    components = () if J == 1 else _component_names(space)
    rows = int(np.clip(BATCH_VALUES // (len(space.node_of) * J), 1, 256))

    def batches() -> Iterator[tuple[list[str], np.ndarray]]:
        for batch in read_readings(readings, [*estimator.names, *further], components, rows):
            values = batch.values[:, : point.M] if J > 1 else batch.values[:, : point.M, 0]
            estimate = estimator.explain(values, xi)
            scored, solved = np.isfinite(estimate.misfits), np.isfinite(estimate.xi)
            for name in estimator.suspects(values):
                misfits = np.abs(np.nan_to_num(estimate.misfits[:, estimator.names.index(name)]))
                worst = misfits.reshape(len(values), -1).sum(axis=1).argmax()
                report.suspects.setdefault(name, batch.labels[worst])
            report.rows += len(values)
            report.misfit += float(np.sum(np.abs(estimate.misfits[scored]) ** 2))
            report.signal += float(np.sum(np.abs(values[scored]) ** 2))
            report.scored += int(scored.sum())
            report.xi.update(estimate.xi[solved].tolist())
            report.absent = [name for name in estimator.names if name in batch.absent]
            report.unused = [name for name in further if name not in batch.absent]
            report.unsolved += np.array(batch.labels)[~solved].tolist()
            fields = estimate.field.reshape(len(values), -1, J)[:, space.node_of]
            fields[:, space.node_of < 0] = np.nan
            yield batch.labels, fields
        if not report.xi:
            raise InputError(
                f"No row of {readings.name} has enough readings to fix the background. Give a "
                "column for each sensor that `pbdw sensors` lists, with the same --at."
            )

    write_fields(out, space.mesh, space.at, batches())
    return report


def _component_names(space: Space) -> tuple[str, ...]:
    if space.components == len(space.axes):
        return space.axes
    if space.components <= 3:
        return ("x", "y", "z")[: space.components]
    return tuple(str(index) for index in range(space.components))
