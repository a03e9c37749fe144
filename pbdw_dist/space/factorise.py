"""Sparse LU in a nested-dissection order, which is found once for a pattern and reused."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

Solve = Callable[[np.ndarray], np.ndarray]


def dissection_order(matrix: sparse.sparray) -> np.ndarray:
    """METIS's fill-reducing order of the unknowns."""
    import pymetis

    graph = sparse.csr_array(abs(matrix) + abs(matrix).T)
    graph = sparse.csr_array(sparse.triu(graph, 1) + sparse.tril(graph, -1))
    if graph.nnz == 0:
        return np.arange(graph.shape[0])
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))
    return np.asarray(order)


def saddle_order(matrix: sparse.sparray, constraint: sparse.sparray) -> np.ndarray:
    """The order for [[A, Bᵀ], [B, 0]].

    A multiplier has no pivot until unknowns that it constrains are eliminated, so it waits for
    the one that it weighs most.
    """
    size = matrix.shape[0]
    order = dissection_order(sparse.block_array([[matrix, constraint.T], [constraint, None]]))
    rank = np.argsort(order).astype(float)
    heaviest = abs(sparse.csr_array(constraint)).argmax(axis=1)
    rank[size:] = np.maximum(rank[size:], rank[heaviest] + 0.5)
    return np.argsort(rank, kind="stable")


def factorise(matrix: sparse.sparray, order: np.ndarray, pivot: float) -> Solve:
    """A solver for one or many right-hand sides, by `factorise_ordered`."""
    solve, back = factorise_ordered(reorder(matrix, order), pivot), np.argsort(order)
    return lambda loads: solve(loads[order])[back]


def reorder(matrix: sparse.sparray, order: np.ndarray) -> sparse.csc_array:
    return sparse.csr_array(matrix)[order].tocsc()[:, order]


def factorise_ordered(matrix: sparse.csc_array, pivot: float, panel: int = 8) -> Solve:
    """A solver for a matrix that is already in a good order, eliminating `panel` columns at once.

    Rows are swapped only for a diagonal below `pivot` times its column, since swaps spoil the
    order. So unless the matrix is definite, check the residual.
    """
    return splu(
        matrix,
        permc_spec="NATURAL",
        diag_pivot_thresh=pivot,
        relax=1,  # padding small supernodes adds fill, and costs more than it saves
        panel_size=panel,
        options={"SymmetricMode": True},
    ).solve
