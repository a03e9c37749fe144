"""The regularised PBDW estimator for every ξ from one SVD.

Minimise ξ‖η‖² + ‖L_z z + L_η η − y‖²/m over m readings. With Q₂ spanning the complement of
range(L_z) and Q₂ᴴ L_η = U S Vᴴ, the solution is η = V diag(s/(s² + ξm)) Uᴴ Q₂ᴴ y, and z fits what
remains. That covers ξ = 0, and never squares the condition number of L_η.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

EPS = np.finfo(float).eps
LARGEST_XI = 1e100  # far past where the update vanishes, and far short of overflow


@dataclass(frozen=True)
class Solver:
    """The coefficients [ψ; ζ] of an estimate are `synthesis @ (gains(ξ) * (analysis @ y))`.

    `W` = Q₂U is (reading, m − N), and `s` is padded with zeros to match. `weights` scale the
    readings before all else, and `count` is the m of the product ξm.
    """

    analysis: np.ndarray
    synthesis: np.ndarray
    W: np.ndarray
    s: np.ndarray
    weights: np.ndarray
    count: int

    @property
    def depends_on_xi(self) -> bool:
        return bool(self.s.any())

    def gains(self, xi: np.ndarray) -> np.ndarray:
        """(ξ, direction): the filter on the update's directions, then 1 on the background's."""
        s = self.s[self.s > 0]
        gains = np.ones((len(xi), len(self.analysis)))
        gains[:, : len(s)] = s / (s**2 + self.count * xi[:, None])
        return gains

    def coefficients(self, y: np.ndarray, xi: np.ndarray) -> np.ndarray:
        """For readings (reading, case), at one ξ or at one for each case."""
        return self.synthesis @ (self.gains(xi).T * (self.analysis @ y))

    def contrasts(self) -> np.ndarray:
        """The map from readings to the part of them that no background explains."""
        return self.W.conj().T * self.weights

    def precisions(self, xi: np.ndarray) -> np.ndarray:
        """1/(s² + ξm), as (ξ, m − N). Where that is infinite, the limit up to a factor."""
        ridge = self.count * xi
        if not self.s.all():
            ridge = np.where(ridge > 0, ridge, 1e-12 * self.s[self.s > 0].min(initial=1.0) ** 2)
        return 1 / (self.s**2 + ridge[:, None])


def factorise(
    L_z: np.ndarray,
    L_eta: np.ndarray,
    D: np.ndarray,
    weights: np.ndarray,
    count: int | None = None,
) -> Solver | None:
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
    U, s, Vh = _svd(Q2.conj().T @ L)
    s = s[s > m * EPS * np.abs(L).max(initial=0)]
    V = Vh[: len(s)].conj().T
    W = Q2 @ U
    inverse = linalg.solve_triangular(R, np.eye(N))
    synthesis = np.block(
        [[D @ V, np.zeros((len(D), N))], [-inverse @ (Q1.conj().T @ L) @ V, inverse]]
    )
    analysis = np.hstack([W[:, : len(s)], Q1]).conj().T * weights
    return Solver(analysis, synthesis, W, np.pad(s, (0, m - N - len(s))), weights, count or m)


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An SVD whose U is square. The fast driver fails to converge on rare matrices."""
    full = matrix.shape[0] > matrix.shape[1]
    try:
        return linalg.svd(matrix, full_matrices=full, check_finite=False)
    except linalg.LinAlgError:
        return linalg.svd(matrix, full_matrices=full, lapack_driver="gesvd")


def reading_weights(sigma: np.ndarray, components: int) -> np.ndarray:
    """1/σ for each reading, relative to the median so that ξ keeps its meaning."""
    return np.repeat(np.median(sigma) / sigma, components)
