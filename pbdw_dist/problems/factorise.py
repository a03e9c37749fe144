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


def factorise(matrix: sparse.sparray, order: np.ndarray, pivot: float = 1e-3) -> Solve:
    """A solver for one or many right-hand sides.

    Rows are swapped only for a diagonal below `pivot` times its column, since swaps spoil the
    order. So unless the matrix is definite, check the residual.
    """
    permuted = sparse.csr_array(matrix)[order].tocsc()[:, order]
    factors = splu(
        permuted,
        permc_spec="NATURAL",
        diag_pivot_thresh=pivot,
        relax=1,  # padded supernodes and wide panels cost a quarter more time on 2D meshes
        panel_size=8,
        options={"SymmetricMode": True},
    )
    back = np.argsort(order)
    return lambda loads: factors.solve(loads[order])[back]
