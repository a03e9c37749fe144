"""Where sensors go. Each function returns indices into a list of candidate locations."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from pbdw_dist.method.geometry import Geometry, observation, read
from pbdw_dist.method.orthonormal import GrowingBasis, real_times
from pbdw_dist.method.stability import interpolation, least_stable
from pbdw_dist.method.updates import Update

NEAR_TIE = 1e-7


def first_largest(values: np.ndarray) -> int:
    """The first index that nearly attains the maximum, so that round-off cannot move a choice."""
    largest = values.max()
    return int(np.argmax(values >= largest - NEAR_TIE * abs(largest)))


def sgreedy(
    background: np.ndarray,
    update: Update,
    space: Geometry,
    candidates: np.ndarray,
    values_at: sparse.sparray,
    *,
    width: float,
    count: int,
    tol: float,
) -> tuple[list[int], int | None]:
    """The paper's Algorithm 1, and how many sensors it had placed when β passed `tol`.

    `values_at` maps a field to its point values at the candidates. With m < N readings β is 0 and
    its mode is not unique, so only the first m + 1 background modes take part.
    """
    N, J = background.shape[1], space.components
    basis = GrowingBasis(space.gram, count * J)
    weighted = space.gram @ background
    sensors = sparse.csr_array((0, len(background)))
    L_eta, C = np.empty((0, 0)), np.empty((0, N))
    chosen: list[int] = []
    missed = background[:, 0]
    while len(chosen) < count:
        size = np.linalg.norm((values_at @ missed).reshape(-1, J), axis=1)
        size[chosen] = -1
        chosen.append(first_largest(size))
        point, old = candidates[chosen[-1:]], basis.rank
        for function in update.functions(space, point, width).T:
            basis.add(function)
        psi, rows = basis.vectors, observation(space, point, width)
        L_eta = np.block([[L_eta, read(sensors, psi[:, old:])], [read(rows, psi)]])
        C = np.vstack([C, real_times(psi[:, old:].T, weighted)])
        sensors = sparse.vstack([sensors, rows], format="csr")
        n = min(N, len(chosen) * J + 1)
        A = interpolation(L_eta) @ (sensors @ background)[:, :n]
        beta, z = least_stable(A, C[:, :n])
        if n == N and beta > tol:
            return farthest_first(candidates, chosen, count), len(chosen)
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
