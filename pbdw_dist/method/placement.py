"""Where sensors go. Each function returns indices into a list of candidate locations."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from pbdw_dist.errors import InputError
from pbdw_dist.method.geometry import Geometry, read
from pbdw_dist.method.orthonormal import GrowingBasis, real_times
from pbdw_dist.method.priors.statistics import TrainingSet
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.solver import adjoint, squares, triangle
from pbdw_dist.method.stability import interpolation, least_stable
from pbdw_dist.method.ties import first_largest
from pbdw_dist.method.updates import Update


def sgreedy(
    background: np.ndarray,
    update: Update,
    space: Geometry,
    candidates: np.ndarray,
    values_at: sparse.sparray,
    reads: np.ndarray,
    *,
    width: float,
    count: int,
    tol: float,
) -> tuple[list[int], int | None]:
    """The paper's Algorithm 1, and how many sensors it had placed when β passed `tol`.

    `values_at` maps a field to its point values at the candidates, and `reads` marks (candidate,
    component) what each would read. With m < N readings β is 0 and its mode is not unique, so only
    the first m + 1 background modes take part.
    """
    N, J = background.shape[1], space.components
    basis = GrowingBasis(space.gram, count * J)
    weighted = space.gram @ background
    sensors = sparse.csr_array((0, len(background)))
    L_eta, C = np.empty((0, 0)), np.empty((0, N))
    chosen: list[int] = []
    missed = background[:, 0]
    while len(chosen) < count:
        size = np.linalg.norm((values_at @ missed).reshape(-1, J) * reads, axis=1)
        size[chosen] = -1
        chosen.append(first_largest(size))
        new, old = ReadingRows.at(space, candidates[chosen[-1:]], reads[chosen[-1]]), basis.rank
        for function in update.functions(space, new, width).T:
            basis.add(function)
        psi, rows = basis.vectors, new.matrix(space, width)
        L_eta = np.block([[L_eta, read(sensors, psi[:, old:])], [read(rows, psi)]])
        C = np.vstack([C, real_times(psi[:, old:].T, weighted)])
        sensors = sparse.vstack([sensors, rows], format="csr")
        n = min(N, len(L_eta) + 1)
        A = interpolation(L_eta) @ (sensors @ background)[:, :n]
        beta, z = least_stable(A, C[:, :n])
        if n == N and beta > tol:
            return farthest_first(space.embedded(candidates), chosen, count), len(chosen)
        missed = background[:, :n] @ z - real_times(psi, (A @ z)[:, None])[:, 0]
    return chosen, None


def farthest_first(candidates: np.ndarray, start: Sequence[int], count: int) -> list[int]:
    """Extend `start` to `count`, each time by the candidate farthest from all before it."""
    chosen = list(start)
    nearest = np.full(len(candidates), np.inf)
    for rank in range(count - 1):
        offset = candidates - candidates[chosen[rank]]
        nearest = np.minimum(nearest, np.einsum("ij,ij->i", offset, offset))
        if rank + 1 == len(chosen):
            chosen.append(first_largest(nearest))
    return chosen


def pivoted_qr(modes: np.ndarray) -> list[int]:
    """The locations that column-pivoted QR picks, for `modes` (candidate, component, mode).

    The modes are made orthonormal over the candidates first, as an SVD of the snapshots gives
    them. The pivoting is spelled out because LAPACK's breaks ties by round-off.
    """
    _, J, N = modes.shape
    rows = linalg.orth(modes.reshape(-1, N))
    chosen = []
    for _ in range(rows.shape[1]):
        sizes = np.linalg.norm(rows, axis=1)
        pivot = first_largest(sizes)
        direction = rows[pivot] / sizes[pivot]
        rows = rows - np.outer(rows @ direction.conj(), direction)
        chosen.append(pivot // J)
    return list(dict.fromkeys(chosen))


def optimal(
    modes: np.ndarray,
    sigma: np.ndarray,
    outside: np.ndarray,
    training: TrainingSet,
    places: np.ndarray,
    *,
    count: int,
    given: int = 0,
    spacing: float = 0.0,
    cost: np.ndarray | float = 1.0,
) -> list[int]:
    """Each next sensor removes the most expected squared error for its cost, under the Gaussian.

    `modes` (candidate, component, mode) are the readings of the centred modes and of the further
    ones, 0 where nothing is read. Those tell what of `outside` neighbours have in common, which
    no number of sensors there averages out. `places` are embedded points. The first `given`
    candidates are installed already, and are taken first.
    """
    coefficients = np.hstack([training.coefficients, training.further])
    J, N, variances = modes.shape[1], len(training.metric), coefficients.var(axis=0)
    noise = sigma**2 + np.maximum(outside - squares(modes[..., N:]) @ variances[N:], 0)
    noise += 1e-14 * np.mean(squares(modes) @ variances) + 1e-300
    root = triangle(coefficients / np.sqrt(len(coefficients) - 1)).T
    B = (modes / np.sqrt(noise)[..., None]).reshape(-1, len(root)) @ root
    error, chosen = training.metric @ root[:N], list[int]()
    free = np.ones(len(places), bool)
    while len(chosen) < count:
        if len(chosen) < given:
            chosen.append(len(chosen))
        elif not free.any():
            raise InputError(
                f"Only {len(chosen)} of {count} sensors found a place, {spacing:g} or more apart. "
                "Lower M or the spacing, or allow more places.",
                "sensors.spacing",
            )
        else:
            chosen.append(first_largest(np.where(free, _gains(B, error, J) / cost, -1)))
        apart = np.linalg.norm(places - places[chosen[-1]], axis=1)
        free &= (apart > 0) & (apart >= spacing * (1 - 1e-9))
        # Conditioning shrinks the covariance's root along what the sensor reads.
        _, s, Vh = np.linalg.svd(B[chosen[-1] * J :][:J], full_matrices=False)
        shrink = (1 - 1 / np.sqrt(1 + s**2))[:, None] * Vh
        B, error = B - B @ adjoint(Vh) @ shrink, error - error @ adjoint(Vh) @ shrink
    return chosen


def _gains(B: np.ndarray, error: np.ndarray, J: int) -> np.ndarray:
    """What each candidate's J rows of B would take off the squared norm of `error`."""
    moved = B @ adjoint(error)
    if J == 1:
        return squares(moved).sum(axis=1) / (1 + squares(B).sum(axis=1))
    B, moved = (each.reshape(-1, J, each.shape[1]) for each in (B, moved))
    seen = B @ adjoint(B)
    seen += np.eye(J) * (1 + 1e-14 * np.trace(seen, axis1=1, axis2=2).real[:, None, None])
    return np.trace(np.linalg.solve(seen, moved @ adjoint(moved)), axis1=1, axis2=2).real
