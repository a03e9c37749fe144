"""What is known of a field before any reading: a background, and what the snapshots say of it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pbdw_dist.method.geometry import read
from pbdw_dist.method.priors.box import Box
from pbdw_dist.method.priors.learning import LearntPrior, learn
from pbdw_dist.method.priors.statistics import TrainingSet
from pbdw_dist.method.updates import Prior


@dataclass(frozen=True)
class SensedKnowledge:
    """`Knowledge` without a whole field: `L_z` and `outside` are at the readings."""

    L_z: np.ndarray
    outside: np.ndarray
    box: Box | None = None
    training: TrainingSet | None = None

    def first(self, m: int) -> "SensedKnowledge":
        return SensedKnowledge(self.L_z[:m], self.outside[:m], self.box, self.training)

    @property
    def snapshots(self) -> np.ndarray:
        """The training snapshots' clean readings (reading, snapshot), under a learnt prior."""
        assert self.training
        return self.L_z[:, :1] + self.L_z[:, 1:] @ self.training.coefficients.T

    def prior(self, choice: Prior, noise: np.ndarray) -> Box | LearntPrior | None:
        """For readings with this σ, which only a learnt prior looks at."""
        if self.training is None:
            return self.box
        return learn(choice, self.training, self.L_z, self.outside, noise)


@dataclass(frozen=True)
class Knowledge:
    """`basis` (unknown, function) is the modes, after the snapshots' mean under a learnt prior.

    Such a prior has `training` and `outside`, as in `SnapshotStatistics`, and `prior=box` a `box`.
    """

    basis: np.ndarray
    box: Box | None = None
    training: TrainingSet | None = None
    outside: np.ndarray | None = None

    def sensed(self, sensors: sparse.csr_array) -> SensedKnowledge:
        """A sensor between nodes takes what lies outside to be alike at all of them."""
        outside = np.zeros(len(self.basis)) if self.outside is None else self.outside
        there = (sensors @ np.sqrt(outside)) ** 2
        return SensedKnowledge(read(sensors, self.basis), there, self.box, self.training)
