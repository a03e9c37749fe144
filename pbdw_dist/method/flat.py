"""The paper's estimator, whose prior on the background is flat, for every ξ from one SVD.

Minimise ξ‖η‖² + ‖L_z z + L_η η − y‖²/m over m readings. With Q₂ spanning the complement of
range(L_z) and Q₂ᴴ L_η = U S Vᴴ, the solution is η = V diag(s/(s² + ξm)) Uᴴ Q₂ᴴ y, and z fits what
remains. That covers ξ = 0, and never squares the condition number of L_η.

Both scores of ξ are the squared norm of a matrix times the contrasts c = Wᴴy.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from pbdw_dist.method.solver import ORDINARY, Probe, adjoint, by_sensor, squares

EPS = np.finfo(float).eps
LARGEST_XI = 1e100  # far past where the update vanishes, and far short of overflow


@dataclass(frozen=True)
class FlatSolver:
    """The coefficients [ψ; ζ] of an estimate are `synthesis @ (gains(ξ) * (analysis @ y))`.

    `W` = Q₂U is (reading, m − N), and `s` is padded with zeros to match. `weights` scale the
    readings before all else, and `count` is the m of the product ξm. `response` maps η to the
    update and to the background that makes up for it. `sensor` numbers each reading's sensor.
    """

    analysis: np.ndarray
    synthesis: np.ndarray
    response: np.ndarray
    W: np.ndarray
    s: np.ndarray
    weights: np.ndarray
    sensor: np.ndarray
    count: int

    @property
    def depends_on_xi(self) -> bool:
        return bool(self.s.any())

    def coefficients(self, y: np.ndarray, xi: np.ndarray) -> np.ndarray:
        return self.synthesis @ (self.gains(xi)[..., None] * (self.analysis @ y))

    def scores(self, y: np.ndarray, xi: np.ndarray, rule: str) -> np.ndarray:
        c = self.contrasts() @ y
        if rule == "likelihood" and len(c):
            return self.likelihood_weights(xi) @ squares(c)
        if not self.spared_sensors:
            return np.full((len(xi), y.shape[1]), np.nan)
        totals = [squares(H @ c).sum(axis=0) for H in self.leave_one_out(xi)]
        return np.array(totals) / self.spared_sensors

    def misfits(self, y: np.ndarray, xi: float) -> np.ndarray:
        misfits = np.full(y.shape, np.nan, np.result_type(y, self.W))
        if self.spared_sensors:
            rows = np.concatenate([block.ravel() for block in self.spared])
            weighted = next(self.leave_one_out(np.array([xi]))) @ (self.contrasts() @ y)
            misfits[rows] = weighted / self.weights[rows, None]
        return misfits

    def variance(self, y: np.ndarray, xi: float, probe: Probe) -> np.ndarray:
        """That of a Gaussian process of size τ, with the noise τ²ξm and τ unknown.

        The contrasts tell τ, so the error has Student's distribution, and no variance with few.
        """
        freedom = len(self.s) - (1 if np.iscomplexobj(y) else 2)
        if probe.unspanned is None or freedom < 1:
            return np.full((len(probe.basis), y.shape[1]), np.nan)
        s, ridge = self.s[self.s > 0], self.count * xi
        factors = np.concatenate(
            [-(s**2) / (s**2 + ridge), np.full(len(self.analysis) - len(s), ridge)]
        )
        shape = squares(probe.basis @ self.synthesis) @ factors + probe.unspanned
        shape += squares(probe.basis @ self.response).sum(axis=1)
        size = self.precisions(np.array([xi])) @ squares(self.contrasts() @ y) / freedom
        return np.maximum(shape, 0)[:, None] * size

    def verdicts(self, y: np.ndarray) -> np.ndarray:
        return np.full(y.shape[1], ORDINARY)

    def gains(self, xi: np.ndarray) -> np.ndarray:
        """(ξ, direction): the filter on the update's directions, then 1 on the background's."""
        s = self.s[self.s > 0]
        gains = np.ones((len(xi), len(self.analysis)))
        gains[:, : len(s)] = s / (s**2 + self.count * xi[:, None])
        return gains

    def contrasts(self) -> np.ndarray:
        """The map from readings to the part of them that no background explains."""
        return self.W.conj().T * self.weights

    def precisions(self, xi: np.ndarray) -> np.ndarray:
        return precisions(self.s, self.count * xi)

    @cached_property
    def spared(self) -> list[np.ndarray]:
        """The rows, as in `by_sensor`, of sensors without which the background is still fixed."""
        return [
            block[np.linalg.eigvalsh(self.W[block] @ adjoint(self.W[block]))[:, 0] > 1e-12]
            for block in by_sensor(self.sensor)
        ]

    @property
    def spared_sensors(self) -> int:
        return sum(map(len, self.spared))

    def leave_one_out(self, xi: np.ndarray) -> Iterator[np.ndarray]:
        """For each ξ, the map from contrasts to the weighted misfits of the `spared` rows.

        With P = W diag(1/(s² + ξm)) Wᴴ a reading that is left out misses by (P y)ᵢ / Pᵢᵢ, by blocks
        for a sensor of several. The reading goes, while the update space and ξm stay.
        """
        blocks = [(self.W[block], adjoint(self.W[block])) for block in self.spared]
        for diagonal in self.precisions(xi):
            maps = []
            for rows, columns in blocks:
                weighted = rows * diagonal
                inverse = np.linalg.inv(weighted @ columns)
                misfits = inverse * weighted if rows.shape[1] == 1 else inverse @ weighted
                maps.append(misfits.reshape(-1, len(diagonal)))
            yield maps[0] if len(maps) == 1 else np.vstack(maps)

    def likelihood_weights(self, xi: np.ndarray) -> np.ndarray:
        """w (ξ, contrast) such that Σ w|c|² falls as the restricted likelihood rises.

        The contrasts are taken as independent, with variances τ²(s² + ξm), and τ is profiled out.
        """
        diagonal = self.precisions(xi)
        return diagonal / np.exp(np.log(diagonal).mean(axis=1, keepdims=True)) / len(self.s)


def precisions(s: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """1/(s² + ridge), as (ridge, s). Where that is infinite, the limit up to a factor."""
    if not s.all():
        ridge = np.where(ridge > 0, ridge, 1e-12 * s[s > 0].min(initial=1.0) ** 2)
    return 1 / (s**2 + ridge[:, None])


def factorise(
    L_z: np.ndarray,
    L_eta: np.ndarray,
    D: np.ndarray,
    weights: np.ndarray,
    sensor: np.ndarray,
    count: int | None = None,
) -> FlatSolver | None:
    """The solver for updates ψ D η with the penalty ‖η‖², or None if the readings do not fix z."""
    m, N = L_z.shape
    if m < N:
        return None
    Q, R = linalg.qr(weights[:, None] * L_z, check_finite=False)
    Q1, Q2, R = Q[:, :N], Q[:, N:], R[:N]
    spread = np.linalg.svd(R, compute_uv=False)
    if spread[-1] <= m * EPS * spread[0]:
        return None
    L = weights[:, None] * (L_eta @ D)
    U, s, Vh = svd(Q2.conj().T @ L)
    s = s[s > m * EPS * np.abs(L).max(initial=0)]
    V = Vh[: len(s)].conj().T
    W = Q2 @ U
    inverse = linalg.solve_triangular(R, np.eye(N))
    makeup = -inverse @ (Q1.conj().T @ L)
    return FlatSolver(
        analysis=np.hstack([W[:, : len(s)], Q1]).conj().T * weights,
        synthesis=np.block([[D @ V, np.zeros((len(D), N))], [makeup @ V, inverse]]),
        response=np.vstack([D, makeup]),
        W=W,
        s=np.pad(s, (0, m - N - len(s))),
        weights=weights,
        sensor=sensor,
        count=count or m,
    )


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An SVD whose U is square. The fast driver fails to converge on rare matrices."""
    full = matrix.shape[0] > matrix.shape[1]
    try:
        return linalg.svd(matrix, full_matrices=full, check_finite=False)
    except linalg.LinAlgError:
        return linalg.svd(matrix, full_matrices=full, lapack_driver="gesvd")
