"""Orthonormal bases in a given inner product, without ever forming the vectors' Gram matrix.

Raw kernel functions reach a condition number of 1e13, and their Gram matrix its square.
"""

import numpy as np
from scipy import linalg, sparse

# Rounding nodal values leaves about this much of a function, in H¹ on a fine mesh. Less than
# that after projection is noise, not a new direction.
DEPENDENT = 1e-13


def norms(vectors: np.ndarray, product: sparse.sparray) -> np.ndarray:
    """The norm of a vector, or of each column."""
    return np.sqrt(np.abs(np.einsum("i...,i...->...", vectors.conj(), product @ vectors).real))


def real_times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """`matrix @ vectors` for a large real matrix, without NumPy's complex copy of it."""
    if not np.iscomplexobj(vectors):
        return matrix @ vectors
    return (matrix @ np.ascontiguousarray(vectors).view(float)).view(complex)


class GrowingBasis:
    """Repeated Gram–Schmidt. A vector's result never depends on later ones, so bases are nested."""

    def __init__(self, product: sparse.sparray, capacity: int, dtype: type = float) -> None:
        self._product = product
        self._rows: np.ndarray = np.empty((capacity, product.shape[0]), dtype)
        self.rank = 0

    @property
    def vectors(self) -> np.ndarray:
        """The orthonormal columns so far."""
        return self._rows[: self.rank].T

    def add(self, vector: np.ndarray) -> np.ndarray:
        """Extend the basis unless it spans `vector`, and give the vector's coordinates in it."""
        rows = self._rows[: self.rank]
        coordinates = np.zeros(len(self._rows), rows.dtype)
        rest = vector.astype(rows.dtype)
        weighted = self._product @ rest
        start = size = np.sqrt(abs(np.vdot(rest, weighted)))
        while size > DEPENDENT * start:
            step = (rows @ weighted.conj()).conj()
            coordinates[: self.rank] += step
            rest -= step @ rows
            weighted = self._product @ rest
            before, size = size, np.sqrt(abs(np.vdot(rest, weighted)))
            # A pass that cancels little leaves the rest orthogonal to working precision.
            if size > 0.7 * before:
                self._rows[self.rank] = rest / size
                coordinates[self.rank] = size
                self.rank += 1
                break
        return coordinates


def factor(
    vectors: np.ndarray, product: sparse.sparray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Q, C, R with vectors = Q R, and Q C⁻¹ orthonormal in the product. Overwrites `vectors`.

    Householder QR absorbs the vectors' conditioning, so the Cholesky factor C sees only that of
    the product. C R holds the vectors' coordinates in the orthonormal basis.
    """
    Q, R = linalg.qr(vectors, mode="economic", overwrite_a=True, check_finite=False)
    return Q, linalg.cholesky(gram_matrix(Q, product)), R


def gram_matrix(vectors: np.ndarray, product: sparse.sparray) -> np.ndarray:
    """vectorsᴴ·product·vectors, without a second array of their size."""
    slabs = [vectors[:, start : start + 64] for start in range(0, vectors.shape[1], 64)]
    return np.vstack([(product @ slab).conj().T @ vectors for slab in slabs])
