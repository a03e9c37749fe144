"""What a log's estimates showed, in a size that does not grow with the log."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pbdw_dist.errors import counted
from pbdw_dist.io.readings.rig import listed

_EXAMPLES = 1000


@dataclass
class RowTally:
    """How many rows there were of some kind, and the first of them."""

    count: int = 0
    first: list[str] = field(default_factory=list)

    def add(self, rows: Iterable[str]) -> None:
        for row in rows:
            self.count += 1
            self.first.extend([row] if self.count <= _EXAMPLES else [])

    def __str__(self) -> str:
        return listed(self.first, self.count)


@dataclass
class DoubtfulRows:
    coded: RowTally = field(default_factory=RowTally)
    outside: RowTally = field(default_factory=RowTally)
    unsolved: RowTally = field(default_factory=RowTally)
    unusual: RowTally = field(default_factory=RowTally)

    def extend(self, later: "DoubtfulRows") -> None:
        for name, tally in vars(later).items():
            own = getattr(self, name)
            own.count, own.first = own.count + tally.count, (own.first + tally.first)[:_EXAMPLES]

    def sentences(self) -> Iterator[str]:
        if self.coded.count:
            yield (
                "Readings far outside the snapshots that are loggers' codes for no value, and were "
                f"left out: {self.coded}."
            )
        if self.outside.count:
            yield (
                f"Readings far outside anything in the snapshots, which were used: {self.outside}. "
                "Check their unit, or blank them."
            )
        if self.unsolved.count:
            yield f"Rows with too few readings, whose fields are NaN: {self.unsolved}."
        if count := self.unusual.count:
            yield (
                f"{counted(count, 'row')} {'is' if count == 1 else 'are'} unusual, unlike the "
                f"snapshots, so trust the fields less: {self.unusual}."
            )


@dataclass
class FieldTally:
    """Sums of squares: of the readings that could be left out, their misfits, and error bars."""

    misfit: float = 0.0
    signal: float = 0.0
    scored: int = 0
    variance: float = 0.0
    bars: int = 0

    def add(self, readings: np.ndarray, misfits: np.ndarray, std: np.ndarray) -> None:
        scored, known = np.isfinite(misfits), np.isfinite(std)
        self.misfit += float(np.sum(np.abs(misfits[scored]) ** 2))
        self.signal += float(np.sum(np.abs(readings[scored]) ** 2))
        self.scored += int(scored.sum())
        self.variance += float(np.sum(std**2, where=known))
        self.bars += int(known.sum())


@dataclass
class Report:
    """Rows go by their labels. `fields` has one entry for each field, by name if there are several.

    `parameters` has each one's least and greatest estimate, its last, and that one's deviation.
    """

    rows: int = 0
    fields: dict[str, FieldTally] = field(default_factory=dict)
    xi: Counter[float] = field(default_factory=Counter)
    parameters: dict[str, tuple[float, float, float, float]] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    doubts: DoubtfulRows = field(default_factory=DoubtfulRows)
    guarded: bool = False
    """Whether the update has a prior, and so knows what is usual."""
    suspects: dict[str, str] = field(default_factory=dict)  # each with a row where it is far off
    noise: str = ""
    timing: list[str] = field(default_factory=list)
    short: int = 0

    def sentences(self) -> Iterator[str]:
        if len(self.xi) > 1:
            usual = self.xi.most_common(1)[0][0]
            yield f"ξ ran from {min(self.xi):.3g} to {max(self.xi):.3g}, most often {usual:.3g}."
        elif any(self.xi):  # it is 0 where there is no update
            yield f"ξ was {min(self.xi):.3g}."
        yield from self._errors()
        for name, (low, high, last, deviation) in self.parameters.items():
            span = f" in the last row, and ran from {low:.4g} to {high:.4g}" if high > low else ""
            bar = f" ± {deviation:.2g}" if np.isfinite(deviation) else " (a guess)"
            yield f"The parameter {name} is {last:.4g}{bar}{span}."
        yield from filter(None, [self.noise, *self.timing])
        if self.short:
            yield f"Rows with less than their whole history, as the first have: {self.short:,}."
        yield from self.doubts.sentences()
        yield from self.sensor_warnings()

    def sensor_warnings(self) -> Iterator[str]:
        if self.absent:
            yield f"No column was found for {listed(self.absent)}, which every row goes without."
        if self.unused:
            yield f"Sensors past M were not used: {listed(self.unused)}. Raise M with --at."
        if self.suspects:
            names = listed([f"{name} (see the row {row!r})" for name, row in self.suspects.items()])
            yield f"Sensors that disagree with the rest: {names}. Check them, or blank them."

    def _errors(self) -> Iterator[str]:
        for name, own in self.fields.items():
            of = f" of {name}" if name else ""
            if own.scored:
                relative = np.sqrt(own.misfit / own.signal) if own.signal else 0
                yield (
                    f"Leave-one-out error{of}: {relative:.3g} of the readings "
                    f"(root mean square {np.sqrt(own.misfit / own.scored):.3g})."
                )
            if own.bars:
                typical = np.sqrt(own.variance / own.bars)
                yield f"Standard deviation{of}: {typical:.3g} (root mean square)."
        if not any(own.scored for own in self.fields.values()):
            yield "There is no leave-one-out error: no reading could be spared."
        if self.guarded and not self.doubts.unusual.count:
            yield "0 rows are unusual: all are like the snapshots."
