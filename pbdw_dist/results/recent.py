"""The readings that came whole snapshot intervals before each row of a log."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pbdw_dist.io.readings.rig import ReadingBatch

SLACK = 0.1  # of an interval: clocks jitter, and months differ in length
_STEPS = 31


@dataclass
class RecentRows:
    """What is kept of earlier rows: their clock and readings, and the log's last few steps."""

    clock: list[float] = field(default_factory=list)
    values: list[np.ndarray] = field(default_factory=list)
    steps: deque[float] = field(default_factory=lambda: deque(maxlen=_STEPS))

    @property
    def step(self) -> float:
        """The log's usual step so far, which a gap does not change."""
        return sorted(self.steps)[(len(self.steps) - 1) // 2] if self.steps else np.nan


class LogHistory:
    """`length` counts a row itself. `interval` is that of the snapshots, if they have times.

    Nothing depends on a later row, or on where one batch ends and the next begins.
    """

    def __init__(self, length: int, interval: float | None, in_seconds: bool) -> None:
        self.recent = RecentRows()
        self._lags, self._interval, self._in_seconds = np.arange(1, length), interval, in_seconds
        self._ticks = "rows"
        self.short = 0
        """How many rows have lacked some of their history."""

    def past(self, batch: ReadingBatch, values: np.ndarray) -> np.ndarray:
        """(row, lag, ...), the nearest first, with NaN where the log has no such row."""
        kept, self._ticks = self.recent, batch.ticks
        dtype = np.result_type(values, *kept.values[-1:])
        past = np.full((len(values), len(self._lags), *values.shape[1:]), np.nan, dtype)
        for row, now in enumerate(batch.clock.tolist() if len(self._lags) else ()):
            if (batch.fresh is not None and batch.fresh[row]) or now < max(
                kept.clock[-1:] or [now]
            ):
                del kept.clock[:], kept.values[:]
            found = 0
            if np.isfinite(now):
                if kept.clock and now > kept.clock[-1]:
                    kept.steps.append(now - kept.clock[-1])
                for lag, index in self._matches(now):
                    past[row, lag] = kept.values[index]
                    found += 1
                kept.clock.append(now)
                kept.values.append(values[row].copy())
            self.short += found < len(self._lags)
        return past

    def sentences(self) -> Iterator[str]:
        step, interval = self.recent.step, self._known_interval
        unit = " s" * (self._ticks == "seconds")
        if interval is None:
            lacking = "The log has" if self._interval else "The snapshots have"
            yield (
                f"{lacking} no times, so the log's usual step is taken as that of the snapshots. "
                "If their rates differ, use an update without history."
            )
        elif abs(step / interval - 1) > SLACK / len(self._lags):
            yield (
                f"The log's rows are {step:.6g}{unit} apart, and the snapshots {interval:.6g}"
                f"{' s' * self._in_seconds}. Each estimate uses only the rows that lie whole "
                "snapshot intervals before it. If the two are in different units, convert the "
                "log's times, or head them with their unit, as in `time (min)`."
            )
        elif (self._ticks == "seconds") != self._in_seconds:
            yield f"The {'log' if self._in_seconds else 'snapshot'} times are taken as seconds."

    @property
    def _known_interval(self) -> float | None:
        return None if self._ticks == "rows" else self._interval

    def _matches(self, now: float) -> Iterator[tuple[int, int]]:
        """Each lag that has a row, and that row's place. Rows too old to matter are dropped."""
        kept, interval = self.recent, self._known_interval or self.recent.step
        if np.isnan(interval):
            return
        old = bisect_left(kept.clock, now - (len(self._lags) + 1) * interval)
        del kept.clock[:old], kept.values[:old]
        for lag in range(len(self._lags) if kept.clock else 0):
            wanted = now - (lag + 1) * interval
            after = bisect_left(kept.clock, wanted, hi=len(kept.clock) - 1)
            index = min(max(after - 1, 0), after, key=lambda k: abs(kept.clock[k] - wanted))
            if abs(kept.clock[index] - wanted) <= SLACK * interval:
                yield lag, index
