"""The inf-sup constant β and the Lebesgue constant (the paper's Proposition 2.2)."""

import numpy as np
from scipy import linalg

from pbdw_dist.method.orthonormal import real_times


def interpolation(L_eta: np.ndarray) -> np.ndarray:
    """The map from readings to the coordinates of their interpolant I_M in ψ.

    It fits by least squares where the basis was truncated, or readings depend on each other.
    """
    return linalg.pinv(L_eta, check_finite=False)


def least_stable(A: np.ndarray, C: np.ndarray) -> tuple[float, np.ndarray]:
    """β, and the background coefficients of the mode that attains it.

    Column n of A holds the interpolant of ζ_n in ψ, and column n of C its projection. With both
    bases orthonormal, β = min ‖A z‖ / |||z|||, where
    |||z|||² = ‖A z‖² + ‖(A − C) z‖² + zᴴ (I − CᴴC) z. Stacking the three factors avoids squaring A.
    """
    rank, N = A.shape
    values, vectors = np.linalg.eigh(np.eye(N) - C.conj().T @ C)
    outside = np.sqrt(np.maximum(values, 0))[:, None] * vectors.conj().T
    Q, R = np.linalg.qr(np.vstack([A, A - C, outside]))
    _, cosines, Vh = np.linalg.svd(Q[:rank], full_matrices=rank < N)
    beta = min(float(cosines[-1]), 1.0) if rank >= N else 0.0
    return beta, linalg.solve_triangular(R, Vh[-1].conj())


def constants(
    L_z: np.ndarray, L_eta: np.ndarray, C: np.ndarray, K: np.ndarray
) -> tuple[float, float]:
    """β and ‖I_M‖, where K is the Gram matrix of the sensors' Riesz representers."""
    if not L_eta.size:
        return np.nan, np.nan
    inverse = interpolation(L_eta)
    beta, _ = least_stable(real_times(inverse, L_z), C)
    return beta, float(np.sqrt(np.linalg.eigvalsh(inverse @ K @ inverse.T)[-1]))
