"""What is known of a field before any reading: a background, and what the snapshots say of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import assert_never

import numpy as np
from scipy import sparse

from pbdw_dist.method.geometry import read
from pbdw_dist.method.priors.box import Box
from pbdw_dist.method.priors.learning import LearntPrior, learn
from pbdw_dist.method.priors.statistics import SnapshotStatistics, TrainingSet
from pbdw_dist.method.updates import PRIORS, Prior


@dataclass(frozen=True)
class SensedKnowledge:
    """`Knowledge` without a whole field: its arrays are at the readings, and `L_z` is the basis."""

    L_z: np.ndarray
    further: np.ndarray
    outside: np.ndarray
    box: Box | None = None
    training: TrainingSet | None = None

    def first(self, m: int) -> "SensedKnowledge":
        return replace(self, L_z=self.L_z[:m], further=self.further[:m], outside=self.outside[:m])

    @property
    def snapshots(self) -> np.ndarray:
        """The training snapshots' clean readings (reading, snapshot), under a learnt prior."""
        assert self.training
        return self.L_z[:, :1] + self.L_z[:, 1:] @ self.training.coefficients.T

    def prior(self, choice: Prior, noise: np.ndarray) -> Box | LearntPrior | None:
        """For readings with this σ, which only a learnt prior looks at."""
        if self.training is None:
            return self.box
        return learn(choice, self.training, self.L_z, self.further, self.outside, noise)


@dataclass(frozen=True)
class Knowledge:
    """`basis` (unknown, function) is the modes, after the snapshots' mean under a learnt prior.

    Such a prior has the rest of `SnapshotStatistics` too, and `prior=box` has a `box`.
    """

    basis: np.ndarray
    box: Box | None = None
    training: TrainingSet | None = None
    further: np.ndarray | None = None
    outside: np.ndarray | None = None

    @classmethod
    def under(
        cls,
        prior: Prior,
        N: int,
        *,
        modes: Callable[[], np.ndarray],
        box: Callable[[np.ndarray], Box],
        statistics: Callable[[], SnapshotStatistics],
    ) -> "Knowledge":
        """Only what the prior takes is asked for: N flat modes, their box, or the statistics."""
        match taken := PRIORS[prior.name]:
            case "modes":
                return cls(modes())
            case "box":
                return cls(basis := modes(), box(basis))
            case "statistics":
                basis, outside, training = (found := statistics()).at(N)
                return cls(basis, None, training, found.further_modes(N), outside)
        assert_never(taken)

    def sensed(self, sensors: sparse.csr_array) -> SensedKnowledge:
        """A sensor between nodes takes what lies outside to be alike at all of them."""
        L_z = read(sensors, self.basis)
        if self.further is None or self.outside is None:
            return SensedKnowledge(L_z, L_z[:, :0], np.zeros(len(L_z)), self.box)
        outside = (sensors @ np.sqrt(self.outside)) ** 2
        return SensedKnowledge(L_z, read(sensors, self.further), outside, None, self.training)
