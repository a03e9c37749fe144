"""Mass and stiffness matrices on isoparametric cells."""

import numpy as np
from scipy import sparse

from pbdw_dist.space.cells import Cells, dual, stretch
from pbdw_dist.space.domain import Domain


def assemble(domain: Domain) -> tuple[sparse.csr_array, sparse.csr_array]:
    """∫ NᵢNⱼ and ∫ ∇Nᵢ·∇Nⱼ."""
    size = len(domain.points)
    # Both travel as one complex matrix, mass + i·stiffness, so that entries are sorted once.
    sums: list[sparse.csr_array] = []
    for block in domain.blocks:
        k = block.nodes.shape[1]
        for batch in block.batches(k if block.affine else len(block.rule.weights)):
            mass, stiffness = _local_matrices(block, batch)
            nodes = block.nodes[batch].astype(np.int32)
            where = np.repeat(nodes, k, axis=1).ravel(), np.tile(nodes, k).ravel()
            entries = (mass + 1j * stiffness).ravel()
            sums.append(sparse.csr_array((entries, where), shape=(size, size)).copy())
            while len(sums) > 1 and sums[-2].nnz <= 2 * sums[-1].nnz:
                sums.append(sums.pop() + sums.pop())
    total = sum(sums[1:], start=sums[0])
    return total.real.copy(), total.imag.copy()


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
