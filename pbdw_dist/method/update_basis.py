"""The orthonormal basis ψ of an update space, nested in the number of sensors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pbdw_dist.method.geometry import Geometry
from pbdw_dist.method.orthonormal import GrowingBasis
from pbdw_dist.method.updates import KernelUpdate, Update

# Eigenvectors of a kernel matrix below this share of the largest eigenvalue are mostly rounding.
NATIVE_CUTOFF = 1e-11


@dataclass(frozen=True)
class Span:
    """How the raw update functions φ lie in the basis ψ.

    `ranks[M]` columns of ψ span the functions of the first M sensors, and φ = ψ `coordinates`.
    `kernel` is the kernel matrix at the centres if the penalty is the native norm, else empty.
    """

    ranks: np.ndarray
    coordinates: np.ndarray
    kernel: np.ndarray

    def unit_penalty(self, M: int) -> np.ndarray:
        """D such that the update ψ D η has the penalty ‖η‖², for the first M sensors."""
        rank = self.ranks[M]
        if not self.kernel.size:
            return np.eye(rank)
        J = self.coordinates.shape[1] // len(self.kernel)
        values, vectors = linalg.eigh(self.kernel[:M, :M])
        kept = values > NATIVE_CUTOFF * values[-1]
        whitening = np.kron(vectors[:, kept] / np.sqrt(values[kept]), np.eye(J))
        return self.coordinates[:rank, : M * J] @ whitening


def in_batches(points: np.ndarray) -> Iterator[np.ndarray]:
    """Few enough points at a time that their fields are small beside a basis."""
    return (points[start : start + 16] for start in range(0, len(points), 16))


def update_basis(
    update: Update, space: Geometry, points: np.ndarray, width: float
) -> tuple[np.ndarray, Span]:
    """ψ (unknown, rank), orthonormal in X, for sensors of this width at these points."""
    basis = GrowingBasis(space.gram, len(points) * space.components)
    ranks, columns = [0], []
    for batch in in_batches(points):
        for functions in np.hsplit(update.functions(space, batch, width), len(batch)):
            columns += [basis.add(function) for function in functions.T]
            ranks.append(basis.rank)
    kernel = np.empty((0, 0))
    if isinstance(update, KernelUpdate) and update.native:
        kernel = update.matrix(points, points, space.length)
    coordinates = np.array(columns, ndmin=2).T[: basis.rank]
    return basis.vectors, Span(np.array(ranks), coordinates, kernel)
