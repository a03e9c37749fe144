"""The singular values of many snapshots by matrix products alone, as accurate as by a QR.

Random combinations of the snapshots span their large directions, which are subtracted. Often only
round-off is left. Otherwise the rest is small or flat, and so its Gram matrix loses nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from pbdw_dist.method.orthonormal import gram_matrix

STEP = 24  # directions taken at a time
SPARE = 8  # the last of them, which tell whether the singular values still fall quickly
ROUND_OFF = 4e-15  # what may be lost of a singular value, as a share of the snapshots' norm
EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Deflated:
    """The snapshots are Q B + `rest`, with orthonormal Q. `left` is the rest's share of them."""

    Q: np.ndarray
    B: np.ndarray
    rest: np.ndarray
    left: float

    @property
    def is_whole(self) -> bool:
        return self.left <= ROUND_OFF

    def times(self, V: np.ndarray) -> np.ndarray:
        return self.Q @ (self.B @ V) + (0 if self.is_whole else self.rest @ V)

    def restored(self) -> np.ndarray:
        """The snapshots, in the place of the rest."""
        return _add_product(self.rest, self.Q, self.B)


def deflate(snapshots: np.ndarray, least: int) -> Deflated:
    """Take `least` directions or more, unless fewer span the snapshots. Overwrites them."""
    rest, (size, count) = np.asfortranarray(snapshots), snapshots.shape
    Q, B = np.empty((size, 0), rest.dtype), np.empty((0, count), rest.dtype)
    random, whole = np.random.default_rng(0), float(np.linalg.norm(rest)) or 1.0
    while True:
        new = _orthonormal((random.standard_normal((STEP, count)) @ rest.T).T)
        for _ in range(2 if Q.size else 0):  # the second pass removes what rounding left
            new = _orthonormal(new - Q @ (Q.conj().T @ new))
        rows = new.conj().T @ rest
        rest = _add_product(rest, new, -rows)
        Q, B, left = np.hstack([Q, new]), np.vstack([B, rows]), float(np.linalg.norm(rest))
        is_flat = len(B) >= least + SPARE and left > np.linalg.norm(rows[-SPARE:])
        if left <= ROUND_OFF * whole or is_flat or len(B) > count / 3:
            return Deflated(Q, B, rest, left / whole)


def singular_values(
    snapshots: Deflated, product: sparse.sparray
) -> tuple[np.ndarray, np.ndarray] | None:
    """In the product, with the right singular vectors as columns. None if small ones would suffer.

    Those beyond the vectors are round-off, and share its size equally.
    """
    Q, rest, count = snapshots.Q, snapshots.rest, snapshots.B.shape[1]
    weighted = (product @ Q).conj().T
    C = linalg.cholesky(weighted @ Q)
    X, lost = C @ snapshots.B, 0.0
    if not snapshots.is_whole:
        along = linalg.solve_triangular(C, weighted @ rest, trans="C")
        gram = _gram(rest, product)
        lost = EPS * float(np.linalg.norm(gram))  # of a squared singular value
        X = np.vstack([X + along, _root(gram - along.conj().T @ along)])
    _, values, Vh = linalg.svd(X, full_matrices=False, check_finite=False)
    smallest = values[-1] if len(values) == count else 0.0
    if np.sqrt(smallest**2 + lost) - smallest > ROUND_OFF * np.linalg.norm(values):
        return None
    floor = min(values[-1], snapshots.left * np.linalg.norm(values) / np.sqrt(count))
    return np.pad(values, (0, count - len(values)), constant_values=floor), Vh.conj().T


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    return linalg.qr(columns, mode="economic", overwrite_a=True, check_finite=False)[0]


def _add_product(total: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """In place, without a second array of that size."""
    gemm = linalg.get_blas_funcs("gemm", (total,))
    return gemm(1, left, right, 1, total, overwrite_c=True)


def _gram(rest: np.ndarray, product: sparse.sparray) -> np.ndarray:
    """With mere weights, symmetry halves the work."""
    if product.count_nonzero() > np.count_nonzero(weights := product.diagonal()):
        return gram_matrix(rest, product)
    cuts = (slice(start, start + 1024) for start in range(0, len(rest), 1024))
    scaled = (np.sqrt(weights[rows, None]) * rest[rows] for rows in cuts)
    return np.asarray(sum(each.conj().T @ each for each in scaled))


def _root(gram: np.ndarray) -> np.ndarray:
    """F with Fᴴ F = `gram`, which is singular: Cholesky's factor, with pivoting."""
    pstrf = linalg.get_lapack_funcs("pstrf", (gram,))
    F, pivots, rank, _ = pstrf(gram, tol=EPS * abs(gram.diagonal()).max())
    return np.triu(F[:rank])[:, np.argsort(pivots)]
