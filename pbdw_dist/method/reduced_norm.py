"""Errors without fields: a norm, written on the few coordinates that an estimate has."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from pbdw_dist.method.columns import Columns
from pbdw_dist.method.orthonormal import factor, norms, real_times
from pbdw_dist.method.solver import squares


@dataclass(frozen=True)
class ReducedNorm:
    """‖u_t − [ψ, ζ] x‖² = ‖truths[:, t] − R x‖² + beyond[t], and `norms[t]` = ‖u_t‖.

    Expanding the square with a Gram matrix instead would lose every error below 1e-8.
    """

    R: np.ndarray
    truths: np.ndarray
    beyond: np.ndarray
    norms: np.ndarray

    def errors(self, x: np.ndarray, truths: np.ndarray) -> np.ndarray:
        """The relative errors of coefficients (…, coefficient, case), for each case's truth."""
        inside = squares(self.truths[:, truths] - self.R @ x).sum(axis=-2)
        return np.sqrt(inside + self.beyond[truths]) / self.norms[truths]

    def leading(self, rank: int, N: int) -> "ReducedNorm":
        """The same for only the first `rank` columns of ψ."""
        Q, corner = np.linalg.qr(self.R[rank:, -N:])
        tail = self.truths[rank:]
        inside = Q.conj().T @ tail
        R = np.block(
            [[self.R[:rank, :rank], self.R[:rank, -N:]], [np.zeros((len(corner), rank)), corner]]
        )
        beyond = self.beyond + np.linalg.norm(tail - Q @ inside, axis=0) ** 2
        return ReducedNorm(R, np.vstack([self.truths[:rank], inside]), beyond, self.norms)


def reduced_norm(
    psi: np.ndarray, background: np.ndarray, truths: np.ndarray | Columns, product: sparse.sparray
) -> ReducedNorm:
    """Factor [ψ, ζ] = Q R in a product in which ψ is well conditioned, and project the truths."""
    weighted = (product @ psi).T
    top = linalg.cholesky(weighted @ psi)

    def split(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their coordinates along ψ, and the rest of them."""
        rest = columns.astype(np.result_type(columns, background))
        along = np.zeros((len(top), rest.shape[1]), rest.dtype)
        for _ in range(2 if len(top) else 0):  # the second pass removes what rounding left
            step = linalg.cho_solve((top, False), real_times(weighted, rest))
            rest -= real_times(psi, step)
            along += top @ step
        return along, rest

    corner, Q = split(background)
    Q = np.asfortranarray(Q)
    Q, C, R = factor(Q, product)

    def project(slab: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        along, rest = split(slab)
        inside = linalg.solve_triangular(C, ((product @ rest).conj().T @ Q).conj().T, trans="C")
        rest -= Q @ linalg.solve_triangular(C, inside)
        return np.vstack([along, inside]), norms(rest, product) ** 2, norms(slab, product)

    parts = zip(*map(project, Columns.of(truths).slabs()), strict=True)
    whole = np.block([[top, corner], [np.zeros((len(R), len(top))), C @ R]])
    return ReducedNorm(whole, *map(np.hstack, parts))
