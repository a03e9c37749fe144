"""Where a study's fields come from: a problem that solves for them, or the user's files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbdw_dist.space.space import Space
from pbdw_dist.study.model import Parameters, ProblemChoice
from pbdw_dist.study.schema import BackgroundKeys


@dataclass(frozen=True)
class FieldRange:
    """One field's extremes over the study's snapshots, or those of its modulus if it is complex.

    `fluctuation` is the training snapshots' root mean square about their mean, over the volume and
    the components. For a field that is the same in all of them, it is that of the field itself.
    """

    low: float
    high: float
    fluctuation: float
    is_constant: bool


@dataclass(frozen=True)
class FieldSource:
    """The resolved [problem] and [truth] tables.

    `defaults` are by dotted key. `training` gives the training parameters for the study's
    background and largest N, or refuses them. `supplied` gives any field of the user's files,
    divided by its scale, and is None for a problem that solves for them. `remarks` has what the
    readers guessed or left out.
    """

    problem: ProblemChoice
    truth: dict[str, list[float]]
    defaults: Mapping[str, Any]
    training: Callable[[BackgroundKeys, int], dict[str, list[float]]]
    space: Callable[[], Space]
    supplied: Callable[[Parameters], np.ndarray] | None = None
    remarks: tuple[str, ...] = ()
    description: tuple[tuple[str, str], ...] = ()
    """What was read from the user's files, as headings and their lines."""
    ranges: tuple[FieldRange, ...] = ()
    count: int = 0
    """How many snapshots the files under [problem] hold."""

    def report(self) -> list[str]:
        """The description as aligned lines."""
        return [f"{heading + ':':<11}{line}" for heading, line in self.description]
