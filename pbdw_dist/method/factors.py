"""The QR factorisation of the snapshots, whole or by blocks of rows.

By rows it is the tall-and-skinny QR of Demmel, Grigori, Hoemmen and Langou: each block is
factorised alone, and then the stack of their triangles. That is as stable as Householder's.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pbdw_dist.method.geometry import read
from pbdw_dist.method.orthonormal import factor, gram_matrix

BLOCK_VALUES = 2**24  # in a block of rows: 134 MB of doubles


@dataclass(frozen=True)
class RowBlock:
    """These rows of the whole Q are `Q @ S`."""

    rows: np.ndarray
    Q: np.ndarray
    S: np.ndarray


@dataclass(frozen=True)
class Factors:
    """Columns of this `size` are Q R, and Q C⁻¹ is orthonormal in their product.

    `blocks` gives Q a few rows at a time, so that it need not be in memory.
    """

    size: int
    C: np.ndarray
    R: np.ndarray
    blocks: Callable[[], Iterable[RowBlock]]

    @classmethod
    def of(cls, columns: np.ndarray, product: sparse.sparray) -> "Factors":
        """Overwrites `columns`."""
        Q, C, R = factor(columns, product)
        return cls(len(Q), C, R, lambda: [RowBlock(np.arange(len(Q)), Q, np.eye(len(R)))])

    def fields(self, x: np.ndarray) -> np.ndarray:
        """The columns that have these coordinates in the orthonormal basis."""
        weights = linalg.solve_triangular(self.C, x)
        fields = np.empty((self.size, x.shape[1]), weights.dtype)
        for block in self.blocks():
            fields[block.rows] = block.Q @ (block.S @ weights)
        return fields

    def sampled(self, sample: np.ndarray) -> np.ndarray:
        """Those rows of the columns."""
        found = np.empty((len(sample), self.R.shape[1]), self.R.dtype)
        for block in self.blocks():
            _, wanted, own = np.intersect1d(sample, block.rows, True, return_indices=True)
            found[wanted] = block.Q[own] @ block.S @ self.R
        return found

    def squares(self, groups: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
        """(group, unknown): the sum of |`fields`|² over each group's arrays of coordinates."""
        total = np.zeros((len(groups), self.size))
        for block in self.blocks():
            for row, group in zip(total, groups, strict=True):
                for x in group:
                    values = block.Q @ (block.S @ linalg.solve_triangular(self.C, x))
                    row[block.rows] += np.einsum("ij,ij->i", values.conj(), values).real
        return total


def block_count(size: int, count: int) -> int:
    """Into how many blocks to cut `count` columns. The stack of triangles is no larger than one."""
    return max(1, min(math.ceil(size * count / BLOCK_VALUES), math.isqrt(size // count)))


def banded_order(product: sparse.sparray) -> np.ndarray:
    """An order of the unknowns in which the product joins each block to few others."""
    return reverse_cuthill_mckee(sparse.csr_array(product), symmetric_mode=True)


def joined(triangles: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    """Each block's S, and the whole R, from the blocks' own R."""
    S, R = linalg.qr(np.vstack(triangles), mode="economic")
    return np.split(S, len(triangles)), R


def gram_share(
    own: RowBlock,
    product: sparse.sparray,
    later: Iterable[tuple[np.ndarray, Callable[[], RowBlock]]],
) -> np.ndarray:
    """A block's share of Qᴴ·product·Q: within it, and with the `later` ones, by rows and loader."""
    band = sparse.csr_array(product)[own.rows]
    share = own.S.conj().T @ gram_matrix(own.Q, band[:, own.rows]) @ own.S
    for rows, load in later:
        if (coupling := band[:, rows]).nnz:
            other, touched = load(), np.flatnonzero(np.diff(coupling.indptr))
            between = own.Q[touched].conj().T @ read(coupling[touched], other.Q)
            between = own.S.conj().T @ between @ other.S
            share += between + between.conj().T
    return share
