"""The orthonormal basis ψ of an update space, nested in the number of sensors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from pbdw_dist.method.geometry import Geometry
from pbdw_dist.method.orthonormal import GrowingBasis
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.updates import KernelUpdate, Update

# Eigenvectors of a kernel matrix below this share of the largest eigenvalue are mostly rounding.
NATIVE_CUTOFF = 1e-11


@dataclass(frozen=True)
class Span:
    """How the raw update functions φ lie in the basis ψ.

    `ranks[m]` columns of ψ span the functions of the first m readings, and φ = ψ `coordinates`.
    If the penalty is the native norm, `kernel` is the kernel's matrix between the readings, and
    `peak` its value at distance 0. Otherwise that matrix is empty.
    """

    ranks: np.ndarray
    coordinates: np.ndarray
    kernel: np.ndarray
    peak: float

    def unit_penalty(self, m: int) -> np.ndarray:
        """D such that the update ψ D η has the penalty ‖η‖², for the first m readings."""
        rank = self.ranks[m]
        if not self.kernel.size:
            return np.eye(rank)
        # Components that do not interact are whitened apart, which is cheaper and keeps them so.
        count, group = connected_components(self.kernel[:m, :m] != 0)
        groups = [np.flatnonzero(group == each) for each in range(count)]
        spectra = [linalg.eigh(self.kernel[np.ix_(rows, rows)]) for rows in groups]
        cutoff = NATIVE_CUTOFF * max(values[-1] for values, _ in spectra)
        return np.hstack(
            [
                self.coordinates[:rank, rows] @ (vectors[:, kept] / np.sqrt(values[kept]))
                for rows, (values, vectors) in zip(groups, spectra, strict=True)
                for kept in [values > cutoff]
            ]
        )

    def unspanned(self, psi: np.ndarray, D: np.ndarray) -> np.ndarray | None:
        """The variance of the kernel's process that ψ does not span, at some rows of ψ."""
        if not self.kernel.size:
            return None
        return np.maximum(self.peak - np.sum((psi @ D) ** 2, axis=1), 0)


def in_batches(count: int) -> Iterator[slice]:
    """Few enough readings at a time that their fields are small beside a basis."""
    return (slice(start, start + 24) for start in range(0, count, 24))


def update_basis(
    update: Update, space: Geometry, rows: ReadingRows, width: float
) -> tuple[np.ndarray, Span]:
    """ψ (unknown, rank), orthonormal in X, for these readings by sensors of this width."""
    basis, ranks, columns = GrowingBasis(space.gram, len(rows)), np.zeros(len(rows) + 1, int), []
    for batch in in_batches(len(rows)):
        for function in update.functions(space, rows[batch], width).T:
            columns.append(basis.add(function))
            ranks[len(columns)] = basis.rank
    kernel, peak = np.empty((0, 0)), 0.0
    if isinstance(update, KernelUpdate) and update.native:
        kernel = update.values(space, rows.points, rows)[rows.sensor, rows.component]
        peak = float(kernel[0, 0])
    coordinates = np.array(columns, ndmin=2).T[: basis.rank]
    return basis.vectors, Span(ranks, coordinates, kernel, peak)
