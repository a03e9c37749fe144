"""Mass and stiffness matrices on isoparametric cells."""

import numpy as np
from scipy import sparse

from pbdw_dist.space.cells import Cells, dual, stretch
from pbdw_dist.space.domain import Domain


def assemble(domain: Domain) -> tuple[sparse.csr_array, sparse.csr_array]:
    """∫ NᵢNⱼ and ∫ ∇Nᵢ·∇Nⱼ."""
    size = len(domain.points)
    indices, indptr = _pattern(domain)
    keys = np.repeat(size * np.arange(size), np.diff(indptr))
    keys += indices
    masses, stiffnesses = np.zeros(len(keys)), np.zeros(len(keys))
    for block in domain.blocks:
        k = block.nodes.shape[1]
        for batch in block.batches(k if block.affine else len(block.rule.weights)):
            mass, stiffness = _local_matrices(block, batch)
            nodes = block.nodes[batch].astype(np.int32)
            where = np.repeat(nodes, k, axis=1).ravel(), np.tile(nodes, k).ravel()
            # Both travel as mass + i·stiffness, so that the entries are sorted once.
            part = sparse.csr_array(((mass + 1j * stiffness).ravel(), where), (size, size)).tocoo()
            places = np.searchsorted(keys, size * part.row.astype(np.int64) + part.col)
            masses[places] += part.data.real
            stiffnesses[places] += part.data.imag
    del keys
    return (
        sparse.csr_array((masses, indices, indptr), (size, size)),
        sparse.csr_array((stiffnesses, indices.copy(), indptr.copy()), (size, size)),
    )


def _pattern(domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """Which nodes share a cell. Adding into this takes half the memory of adding matrices."""
    nodes = np.concatenate([block.nodes.ravel() for block in domain.blocks]).astype(np.int32)
    sizes = np.concatenate([np.full(len(block), block.nodes.shape[1]) for block in domain.blocks])
    starts = np.append(0, np.cumsum(sizes)).astype(np.int32)
    shape = len(sizes), len(domain.points)
    members = sparse.csr_array((np.ones(len(nodes), dtype=bool), nodes, starts), shape)
    shared = members.T.tocsr() @ members
    shared.sort_indices()
    return shared.indices, shared.indptr


def _local_matrices(block: Cells, batch: slice) -> tuple[np.ndarray, np.ndarray]:
    """Both matrices (c, k²), as products of each cell's geometry with tables of the element."""
    rule = block.rule
    tangents = block.tangents(block.shapes(batch)[1], rule)
    sizes, duals = abs(stretch(tangents)), dual(tangents)
    metrics = sizes[..., None, None] * (duals @ duals.swapaxes(-1, -2))
    values = np.einsum("q,qi,qj->qij", rule.weights, rule.values, rule.values)
    slopes = np.einsum("q,qai,qbj->qabij", rule.weights, rule.gradients, rule.gradients)
    if block.affine:
        values, slopes = values.sum(axis=0), slopes.sum(axis=0)
    entries = rule.values.shape[1] ** 2
    return (
        sizes @ values.reshape(-1, entries),
        metrics.reshape(len(sizes), -1) @ slopes.reshape(-1, entries),
    )
