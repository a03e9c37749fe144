"""The flat prior for rows that a learnt one does not fit, with the modes that the readings fix."""

import numpy as np
from scipy import special

from pbdw_dist.method.flat import FlatSolver, factorise
from pbdw_dist.method.solver import Probe, squares

LADDER = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50, 64, 80, 100, 150, 250, 500)
_TRIED_XI = np.logspace(-8, 2, 6)
# Weights go as the scores to the power −m times this. A likelihood's ½ would pick one by chance.
SHARP = 0.1


class Fallback:
    """Readings that are twice the modes fix them all. With fewer, nobody knows how many they fix.

    So each number of modes gives its estimate, and they are averaged, with the more weight the
    better leave-one-out scores them.
    """

    def __init__(
        self,
        L_z: np.ndarray,
        L_eta: np.ndarray,
        D: np.ndarray,
        weights: np.ndarray,
        sensor: np.ndarray,
        count: int,
    ) -> None:
        m, N = L_z.shape
        self._size = len(D) + N
        self.members: list[FlatSolver] = []
        for sizes in ([N] * (m >= 2 * N), sorted({min(n, N) for n in LADDER if n < max(m, 2)})):
            found = (factorise(L_z[:, :n], L_eta, D, weights, sensor, count) for n in sizes)
            solvers = [solver for solver in found if solver]
            most = max((solver.spared_sensors for solver in solvers), default=0)
            self.members = [solver for solver in solvers if solver.spared_sensors == most]
            if self.members:
                self.members = self.members if most else self.members[:1]
                break

    def coefficients(self, y: np.ndarray, xi: np.ndarray) -> np.ndarray:
        x = np.zeros((len(xi), self._size, y.shape[1]), np.result_type(y, self.members[0].W))
        for solver, w in self._weighted(y):
            x[:, : len(solver.synthesis)] += w * solver.coefficients(y, xi)
        return x

    def scores(self, y: np.ndarray, xi: np.ndarray, rule: str) -> np.ndarray:
        each = [solver.scores(y, xi, rule) ** w for solver, w in self._weighted(y)]
        return np.nan_to_num(np.prod(each, axis=0), nan=1.0)  # with no score, any ξ will do

    def misfits(self, y: np.ndarray, xi: float) -> np.ndarray:
        return np.sum([w * solver.misfits(y, xi) for solver, w in self._weighted(y)], axis=0)

    def variance(self, y: np.ndarray, xi: float, probe: Probe) -> np.ndarray:
        """Only a kernel's process has one, and only from members with readings to spare."""
        total, weight = np.zeros((2, len(probe.basis), y.shape[1]))
        if probe.unspanned is None:
            return total + np.nan
        mean = probe.basis @ self.coefficients(y, np.array([xi]))[0]
        for solver, w in self._weighted(y):
            own = Probe(probe.basis[:, : len(solver.synthesis)], probe.unspanned)
            apart = squares(own.basis @ solver.coefficients(y, np.array([xi]))[0] - mean)
            each = solver.variance(y, xi, own) + apart
            total += w * np.nan_to_num(each)
            weight += w * np.isfinite(each)
        return total / np.where(weight > 0.5, weight, np.nan)

    def _weighted(self, y: np.ndarray) -> list[tuple[FlatSolver, np.ndarray]]:
        if len(self.members) == 1:
            return [(self.members[0], np.ones(y.shape[1]))]
        scores = np.array(
            [
                solver.scores(y, _TRIED_XI[: None if solver.depends_on_xi else 1], "loo").min(0)
                for solver in self.members
            ]
        )
        logs = -SHARP * len(y) * np.log(scores + 1e-300)
        return list(zip(self.members, special.softmax(logs, axis=0), strict=True))
