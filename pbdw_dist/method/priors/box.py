"""The flat prior within a box: each coefficient stays in the range that it has over the snapshots.

After Gong, Maday, Mula and Taddei (arXiv:1906.00810). With L_η = U S Vᴴ, eliminating η leaves
‖diag(s² + ξm)^-½ Uᴴ(y − L_z z)‖², a bounded least-squares problem in z alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from pbdw_dist.method.flat import EPS, factorise, precisions, svd
from pbdw_dist.method.solver import ORDINARY, Probe, squares

MARGIN = 0.05  # of a coefficient's range, on either side

SPARE = 5  # readings beyond N, below which the flat prior's scores say little of the box's


@dataclass(frozen=True)
class Box:
    """Its centre and half-widths. Complex coefficients have those of their two parts in turn."""

    centre: np.ndarray
    reach: np.ndarray

    @classmethod
    def around(cls, coefficients: np.ndarray) -> "Box":
        """For (snapshot, mode)."""
        parts = np.ascontiguousarray(coefficients).view(float)
        low, high = parts.min(axis=0), parts.max(axis=0)
        return cls((low + high) / 2, (0.5 + MARGIN) * (high - low))


class BoxSolver:
    """ξ is scored as under the flat prior, or by refits where that has few readings to spare."""

    def __init__(
        self,
        box: Box,
        L_z: np.ndarray,
        L_eta: np.ndarray,
        D: np.ndarray,
        weights: np.ndarray,
        sensor: np.ndarray,
        count: int,
    ) -> None:
        self._box, self._D, self._count = box, D, count
        self._given = L_z, L_eta, weights, sensor
        flat = factorise(L_z, L_eta, D, weights, sensor, count)
        self._flat = flat if flat and flat.spared_sensors and len(flat.s) >= SPARE else None
        L = weights[:, None] * (L_eta @ D)
        U, s, Vh = svd(L)
        s = s[s > len(L) * EPS * np.abs(L).max(initial=0)]
        self._s, self._synthesis = np.pad(s, (0, len(L) - len(s))), D @ Vh[: len(s)].T
        self._rotation = U.T * weights

    @property
    def depends_on_xi(self) -> bool:
        return bool(self._s.any())

    def coefficients(self, y: np.ndarray, xi: np.ndarray) -> np.ndarray:
        A, y, ridges = self._rotation @ self._given[0], self._rotation @ y, self._count * xi
        s, x = self._s[self._s > 0, None], []
        for ridge, roots in zip(ridges, np.sqrt(precisions(self._s, ridges)), strict=True):
            z = bounded_least_squares(roots[:, None] * A, roots[:, None] * y, self._box)
            x.append(np.vstack([self._synthesis @ (s / (s**2 + ridge) * (y - A @ z)[: len(s)]), z]))
        return np.array(x)

    def scores(self, y: np.ndarray, xi: np.ndarray, rule: str) -> np.ndarray:
        if self._flat:
            return self._flat.scores(y, xi, rule)
        weights, sensor = self._given[2:]
        weighted = weights[:, None] * self._refits(y, xi)
        return squares(weighted).sum(axis=1) / len(np.unique(sensor))

    def misfits(self, y: np.ndarray, xi: float) -> np.ndarray:
        return self._flat.misfits(y, xi) if self._flat else self._refits(y, np.array([xi]))[0]

    def variance(self, y: np.ndarray, xi: float, probe: Probe) -> np.ndarray:
        return np.full((len(probe.basis), y.shape[1]), np.nan)

    def verdicts(self, y: np.ndarray) -> np.ndarray:
        return np.full(y.shape[1], ORDINARY)

    def _refits(self, y: np.ndarray, xi: np.ndarray) -> np.ndarray:
        """(ξ, reading, case): the misfits when each sensor is left out in turn."""
        L_z, L_eta, weights, sensor = self._given
        misfits = np.full((len(xi), *y.shape), np.nan, np.result_type(y, L_z))
        for kept in (sensor != each for each in np.unique(sensor) if (sensor != each).any()):
            others = BoxSolver(
                self._box, L_z[kept], L_eta[kept], self._D, weights[kept], sensor[kept], self._count
            )
            predicted = np.hstack([L_eta, L_z])[~kept] @ others.coefficients(y[kept], xi)
            misfits[:, ~kept] = y[~kept] - predicted
        return misfits


def bounded_least_squares(A: np.ndarray, y: np.ndarray, box: Box) -> np.ndarray:
    """For each column, the z in the box that minimises ‖A z − y‖; of several, the most central."""
    if len(box.centre) > A.shape[1]:  # complex
        real = np.kron(A.real, np.eye(2)) + np.kron(A.imag, [[0, -1], [1, 0]])
        parts = bounded_least_squares(
            real, np.stack([y.real, y.imag], 1).reshape(len(real), -1), box
        )
        return parts[::2] + 1j * parts[1::2]
    if np.iscomplexobj(y):  # real coefficients, which a real background has
        A, y = np.vstack([A.real, A.imag]), np.vstack([y.real, y.imag])
    # In units of the box, |t| ≤ 1. A slight ridge settles what the readings leave open.
    B, N = A * box.reach, len(box.reach)
    values = linalg.svdvals(B)
    ridge = (1e-5 * values[0] or 1.0) * (len(values) < N or values[-1] <= 1e-9 * values[0])
    Q, R = np.linalg.qr(np.vstack([B, ridge * np.eye(N)]))
    inverse = linalg.solve_triangular(R, np.eye(N))
    free = Q[: len(B)].T @ (y - (A @ box.centre)[:, None])
    t = inverse @ free
    # The multipliers of the bounds solve a non-negative least-squares problem (Lawson and Hanson's
    # least-distance programme). They only say which bounds hold: the rest is solved anew.
    sizes = np.tile(np.linalg.norm(inverse, axis=1), 2)
    normals, target = np.vstack([inverse, -inverse]).T / sizes, np.eye(N + 1)[-1]
    for case in np.flatnonzero((abs(t) > 1).any(axis=0)):
        gaps = np.concatenate([-1 - t[:, case], t[:, case] - 1]) / sizes
        distance = np.linalg.norm(R @ (t[:, case] - np.clip(t[:, case], -1, 1)))
        held = optimize.nnls(np.vstack([normals, gaps / distance]), target, maxiter=100 * N)[0] > 0
        point = held[N:] * 1.0 - held[:N]
        if (loose := point == 0).any():
            point[loose] = np.linalg.lstsq(R[:, loose], free[:, case] - R @ point)[0]
        t[:, case] = np.clip(point, -1, 1)
    return box.centre[:, None] + box.reach[:, None] * t
