"""A background, a prior and an update space as the sensors see them: all that a solver needs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pbdw_dist.method.flat import factorise
from pbdw_dist.method.priors.box import Box, BoxSolver
from pbdw_dist.method.priors.guard import GuardedSolver
from pbdw_dist.method.priors.learning import LearntPrior
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.solver import Solver

_KEPT = 16  # solvers, each for another pattern of blank readings
_KEPT_VALUES = 16_000_000  # in a mixture's matrices, which keeps fewer solvers of many readings


@dataclass(frozen=True)
class SensedModel:
    """`L_z` and `L_eta` read the background and ψ, and updates are ψ D η with the penalty ‖η‖².

    With no `prior` it is flat. Under a learnt one, the background is the mean and centred modes.
    """

    rows: ReadingRows
    L_z: np.ndarray
    L_eta: np.ndarray
    D: np.ndarray
    prior: Box | LearntPrior | None = None
    _solvers: dict[bytes, Solver | None] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.rows, self.L_z, self.L_eta, self.D, self.prior)

    def solver(self, present: np.ndarray) -> Solver | None:
        """For the readings that a mask marks, or None if they give no estimate.

        With history, the mask goes on through the earlier rows of a log. The update space and ξm
        stay whole, whatever is missing.
        """
        key = present.tobytes()
        solver = self._solvers.pop(key, None) or self._build(present)
        self._solvers[key] = solver
        for oldest in list(self._solvers)[: -self._kept]:
            self._solvers.pop(oldest, None)
        return solver

    @property
    def _kept(self) -> int:
        if not isinstance(prior := self.prior, LearntPrior):
            return _KEPT
        values = len(prior.gaussians.members) * (prior.steps * len(self.rows)) ** 2
        return min(max(_KEPT_VALUES // values, 4), _KEPT)

    def _build(self, present: np.ndarray) -> Solver | None:
        rows, prior = self.rows, self.prior
        if isinstance(prior, LearntPrior):
            if not present[: prior.steps * len(rows)].any():
                return None
            return GuardedSolver(prior, rows, self.L_z, self.L_eta, self.D, present)
        L_z, L_eta, weights = self.L_z[present], self.L_eta[present], rows.weights[present]
        given = L_z, L_eta, self.D, weights, rows.sensor[present], len(rows)
        return BoxSolver(prior, *given) if prior and present.any() else factorise(*given)
