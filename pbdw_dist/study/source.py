"""Where a study's fields come from: a problem that solves for them, or the user's files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbdw_dist.space.space import Space
from pbdw_dist.study.model import Parameters, ProblemChoice
from pbdw_dist.study.schema import BackgroundKeys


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
