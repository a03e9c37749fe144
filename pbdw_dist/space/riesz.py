"""The Riesz map of a product, on the fields that vanish at some rows and satisfy a constraint."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from pbdw_dist.errors import PbdwError
from pbdw_dist.space.boxes import spatial_order
from pbdw_dist.space.factorise import Solve, dissection_order, factorise, saddle_order

_COLUMNS = 32  # right-hand sides per pass through the factors; more fall out of the cache
_CLUSTER = 64  # nodes to a coarse unknown


def riesz_map(
    gram: sparse.csr_array,
    pinned: np.ndarray,
    constraint: sparse.csr_array | None = None,
    *,
    nodes: np.ndarray | None = None,
) -> Solve:
    """A function from real loads (rows, k) to their representers. `pinned` masks rows.

    Given the rows' `nodes`, it iterates, which is slower than factors but takes little memory.
    """
    free = np.flatnonzero(~pinned)
    matrix = gram[free][:, free]
    if constraint is not None:
        solve = _constrained(matrix, constraint[:, free])
    elif nodes is not None:
        solve = _conjugate_gradients(matrix, nodes[free])
    else:
        solve = factorise(matrix, dissection_order(matrix), pivot=0)

    def represent(loads: np.ndarray) -> np.ndarray:
        fields = np.zeros(loads.shape)
        for start in range(0, loads.shape[1], _COLUMNS):
            columns = slice(start, start + _COLUMNS)
            fields[free, columns] = solve(loads[free, columns])
        return fields

    return represent


def _constrained(matrix: sparse.csr_array, constraint: sparse.csr_array) -> Solve:
    """Solve [[G, Bᵀ], [B, 0]].

    A slightly negative corner lets the factorisation keep its order, and tolerates dependent
    constraints, as in an enclosed flow. One step of refinement removes its effect.
    """
    schur = constraint.power(2) @ (1 / matrix.diagonal())
    active = np.flatnonzero(schur > 1e-24 * schur.max())
    scaled = sparse.diags_array(schur[active] ** -0.5) @ constraint[active]
    saddle = sparse.block_array([[matrix, scaled.T], [scaled, None]], format="csr")
    size = matrix.shape[0]
    shift = sparse.diags_array(np.repeat([0, 1e-10], [size, len(active)]))
    nearly = factorise(saddle - shift, saddle_order(matrix, scaled), pivot=0)

    def solve(loads: np.ndarray) -> np.ndarray:
        padded = np.pad(loads, ((0, len(active)), (0, 0)))
        first = nearly(padded)
        return (first + nearly(padded - saddle @ first))[:size]

    return solve


def _two_levels(matrix: sparse.csr_array, nodes: np.ndarray) -> LinearOperator:
    """Jacobi's preconditioner, plus an exact solve for fields that are constant on clusters."""
    order = spatial_order(nodes)
    (slots,) = np.nonzero(order >= 0)
    _, clusters = np.unique(slots // _CLUSTER, return_inverse=True)
    gather = sparse.csr_array((np.ones(len(slots)), (clusters, order[slots])))
    coarse = gather @ matrix @ gather.T
    solve, diagonal = factorise(coarse, dissection_order(coarse), pivot=0), matrix.diagonal()
    return LinearOperator(
        matrix.shape, lambda r: r / diagonal + gather.T @ solve(gather @ r), dtype=float
    )


def _conjugate_gradients(matrix: sparse.csr_array, nodes: np.ndarray) -> Solve:
    preconditioner = _two_levels(matrix, nodes)

    def solve_one(load: np.ndarray) -> np.ndarray:
        field, failed = cg(matrix, load, rtol=1e-11, M=preconditioner, maxiter=50_000)
        if failed:
            raise PbdwError(
                "The Riesz map did not converge on this mesh, whose cells may be very stretched. "
                "Use a kernel update, such as imq, or a coarser mesh."
            )
        return field

    return lambda loads: np.column_stack([solve_one(load) for load in loads.T])
