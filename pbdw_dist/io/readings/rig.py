"""What a reader of readings is told about the sensors, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pbdw_dist.io.markers import find_marker
from pbdw_dist.method.headings import Channels
from pbdw_dist.method.quantities import Quantity


@dataclass(frozen=True)
class Rig:
    """The installed sensors. The first `used` are estimated from; None means all."""

    channels: Channels
    quantities: tuple[Quantity, ...]
    points: np.ndarray
    """(sensor, axis)."""
    axes: tuple[str, ...]
    limits: np.ndarray | None = None
    """(2, component): the least and the greatest value in the snapshots."""
    used: int | None = None

    def excess(self, values: np.ndarray) -> np.ndarray:
        """How far readings (..., component) lie outside the limits, in units of their span."""
        if self.limits is None:
            return np.zeros(values.shape)
        low, high = self.limits.real
        if np.iscomplexobj(values):
            values, high = np.abs(values), np.hypot(*2 * [np.abs(self.limits).max(axis=0)])
            low = -high
        # A component that never varies is measured by its own size, or else by the others' spans.
        span = np.maximum(high - low, 1e-2 * np.maximum(np.abs(low), np.abs(high)))
        span = np.where(span > 1e-9 * span.max(), span, span.max() or np.inf)
        return np.nan_to_num(np.maximum(low - values, values - high).clip(0) / span)

    def marker(self, values: np.ndarray) -> tuple[int, int] | None:
        """The row and channel of the first "no value" marker that the snapshots do not explain."""
        rest = values.reshape(len(values), -1).copy()
        while at := find_marker(rest, blanks=True):
            excess = self.excess(values[at[0]]).flat[at[1]]
            if self.limits is None or np.isinf(rest[at]) or excess > 0.5:
                return at[0], at[1]
            rest[rest == rest[at]] = np.nan
        return None


@dataclass(frozen=True)
class ReadingBatch:
    labels: list[str]
    values: np.ndarray
    """(row, sensor, component), real or complex, NaN where there is no reading."""
    clock: np.ndarray
    """Each row's place in time, or NaN."""
    ticks: Literal["seconds", "times", "rows"] = "rows"
    """What the clock counts. "times" have no stated unit."""
    fresh: np.ndarray | None = None
    """The rows whose clock cannot be compared with any before them, as at the start of a run."""
    times: np.ndarray | None = None
    """For the output: dates, or the numbers as the file has them."""
    absent: tuple[int, ...] = ()
    """The channels for which the file has no column."""

    def __getitem__(self, rows: slice) -> "ReadingBatch":
        fresh, times = (None if each is None else each[rows] for each in (self.fresh, self.times))
        parts = self.labels[rows], self.values[rows], self.clock[rows]
        return ReadingBatch(*parts, self.ticks, fresh, times, self.absent)


def listed(names: Sequence[str], count: int | None = None) -> str:
    """The first ten, and how many more of `count` there are."""
    more = (count or len(names)) - len(names[:10])
    return ", ".join(names[:10]) + (f" and {more:,} more" if more else "")
