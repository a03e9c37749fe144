"""Background spaces Z_N: proper orthogonal decomposition, and the weak greedy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from pbdw_dist.method.deflation import Deflated, deflate, singular_values
from pbdw_dist.method.factors import Factors
from pbdw_dist.method.geometry import Geometry
from pbdw_dist.method.orthonormal import GrowingBasis
from pbdw_dist.method.ties import first_largest

# What a direct solve leaves of a snapshot's last digits.
SOLVE_PRECISION = 1e-13
MANY = 128  # snapshots. Up to here a QR costs little more than reading them.


@dataclass(frozen=True)
class Background:
    """Orthonormal `modes` (unknown, mode): fewer than asked for if the snapshots span no more."""

    modes: np.ndarray
    spectrum: np.ndarray


def numerical_rank(snapshots: np.ndarray, precision: float) -> int:
    """How many singular values stand above what rounding each entry by `precision` could make."""
    values = linalg.svdvals(snapshots)
    return int(np.sum(values > max(precision, SOLVE_PRECISION) * np.linalg.norm(values)))


def pod(
    snapshots: np.ndarray, product: sparse.sparray, count: int, precision: float = 0.0
) -> Background:
    """The leading modes of the columns, with no mean removed. Overwrites `snapshots`.

    The spectrum holds the eigenvalues of the snapshots' Gram matrix.
    """
    size, total = snapshots.shape
    if MANY < total < size / 2 and count < total / 4:
        deflated = deflate(snapshots, count)
        if found := _of_deflated(deflated, product, count, precision):
            return found
        snapshots = deflated.restored()
    return pod_of(Factors.of(snapshots, product), count, precision)


def pod_of(factors: Factors, count: int, precision: float) -> Background:
    """The same, of snapshots that are factorised already."""
    U, values, _ = linalg.svd(factors.C @ factors.R, full_matrices=False)
    kept = min(count, numerical_rank(factors.R, precision))
    return Background(factors.fields(U[:, :kept]), values**2)


def _of_deflated(
    snapshots: Deflated, product: sparse.sparray, count: int, precision: float
) -> Background | None:
    """None where only a QR can tell the rank, or the small singular values."""
    # B's singular values are at most the snapshots', and its norm is theirs but for the rest.
    share = max(precision, SOLVE_PRECISION) / np.sqrt(max(1 - snapshots.left**2, 1e-6))
    kept = min(count, numerical_rank(snapshots.B, share))
    if not kept or (kept < count and not snapshots.is_whole):
        return None
    if (found := singular_values(snapshots, product)) is None:
        return None
    values, V = found[0], found[1][:, :kept]
    V = V / np.sign([each[first_largest(abs(each))] for each in V.T])
    return orthonormalised(Background(snapshots.times(V / values[:kept]), values**2), product)


def pod_product(space: Geometry) -> sparse.sparray:
    """That of X, but on the globe the area-weighted one, whose modes are the usual EOFs."""
    return space.mass if getattr(space, "geographic", False) else space.gram


def in_x(background: Background, space: Geometry) -> Background:
    """Modes of the `pod_product`, orthonormal in X."""
    is_already = pod_product(space) is space.gram
    return background if is_already else orthonormalised(background, space.gram)


def orthonormalised(background: Background, product: sparse.sparray) -> Background:
    """The modes made orthonormal in the product. The first N of them span what they did."""
    Z = background.modes
    C = linalg.cholesky(Z.conj().T @ (product @ Z))
    return Background(linalg.solve_triangular(C, Z.T, trans="T").T, background.spectrum)


@dataclass(frozen=True)
class AffineFamily:
    """Σ_q a[p, q] operators[q] u = Σ_q f[p, q] loads[q], for each training parameter p."""

    operators: Sequence[sparse.sparray]
    loads: Sequence[np.ndarray]
    a: np.ndarray
    f: np.ndarray


def weak_greedy(
    family: AffineFamily, solve: Callable[[int], np.ndarray], space: Geometry, count: int
) -> Background:
    """Add the snapshot whose Galerkin approximation has the largest residual, `count` times.

    The residual's Riesz pieces are orthonormalised, and its norm is taken through their
    coordinates: the expanded quadratic form would stall at 1e-8. The spectrum holds the largest
    residual before each step.
    """
    loads = np.column_stack(family.loads)
    dtype = np.result_type(loads, family.a, family.f, *(A.dtype for A in family.operators)).type
    capacity = loads.shape[1] + count * len(family.operators)
    modes = GrowingBasis(space.gram, count, dtype)
    pieces = GrowingBasis(space.gram, capacity, dtype)
    coordinates = [pieces.add(piece) for piece in space.riesz(loads).T]
    history = []
    for _ in range(count):
        z = _galerkin(family, loads, modes.vectors)
        weights = np.hstack([family.f, -(z[:, :, None] * family.a[:, None]).reshape(len(z), -1)])
        residuals = np.linalg.norm(weights @ np.array(coordinates), axis=1)
        rank = modes.rank
        modes.add(solve(first_largest(residuals)))
        if modes.rank == rank:
            break
        history.append(residuals.max())
        images = np.column_stack([A @ modes.vectors[:, -1] for A in family.operators])
        coordinates += [pieces.add(piece) for piece in space.riesz(images).T]
    return Background(modes.vectors, np.array(history))


def _galerkin(family: AffineFamily, loads: np.ndarray, Z: np.ndarray) -> np.ndarray:
    """Reduced solutions (parameter, mode)."""
    reduced = np.array([Z.conj().T @ (A @ Z) for A in family.operators])
    right = family.f @ (Z.conj().T @ loads).T
    return np.linalg.solve(np.tensordot(family.a, reduced, 1), right[..., None])[..., 0]
