"""The paper's error bounds (its Section 3), each beside the quantity that it bounds.

They hold for an update with one function per reading, penalised in the norm of X.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pbdw_dist.method.flat import FlatSolver
from pbdw_dist.method.reduced_norm import ReducedNorm


@dataclass(frozen=True)
class ErrorBound:
    error: np.ndarray
    bound: np.ndarray


def noise_free(
    solver: FlatSolver,
    norm: ReducedNorm,
    L_z: np.ndarray,
    L_eta: np.ndarray,
    y: np.ndarray,
    beta: float,
    lebesgue: float,
) -> ErrorBound:
    """Proposition 3.1 for clean readings (reading, truth), as (truth, norm) and over ‖u‖.

    The norms are |||·||| and that of X, which `norm` must be.
    """
    m = len(L_eta)
    A = linalg.solve(L_eta, L_z)
    interpolants = np.hstack([np.eye(m), A])
    # Z_N ⊕ (U_M ∩ Z_N^⊥), since ((ψη, ζ)) = Aᴴη.
    search = linalg.block_diag(np.linalg.qr(A, "complete")[0][:, A.shape[1] :], np.eye(A.shape[1]))
    estimates = solver.coefficients(y, np.zeros(1))[0]

    def triple(fields: np.ndarray, interpolated: np.ndarray) -> np.ndarray:
        return np.vstack([fields - norm.R[:, :m] @ interpolated, interpolated])

    def size(misfit: np.ndarray) -> np.ndarray:
        return np.sqrt(np.linalg.norm(misfit, axis=0) ** 2 + norm.beyond) / norm.norms

    errors, bounds = [], []
    for R, truths, constant in (
        (triple(norm.R, interpolants), triple(norm.truths, linalg.solve(L_eta, y)), 1.0),
        (norm.R, norm.truths, np.sqrt(4 + 6 * lebesgue**2)),
    ):
        Q = np.linalg.qr(R @ search)[0]
        errors.append(size(truths - R @ estimates))
        bounds.append(constant / beta * size(truths - Q @ (Q.conj().T @ truths)))
    return ErrorBound(np.column_stack(errors), np.column_stack(bounds))


def noisy(
    solver: FlatSolver,
    L_eta: np.ndarray,
    y: np.ndarray,
    variances: np.ndarray,
    snr: np.ndarray,
    xi: np.ndarray,
) -> tuple[ErrorBound, ErrorBound]:
    """Proposition 3.2: the bias (ξ, truth) and the exact mean square (snr, ξ, truth) of [η̃; z].

    `variances` (reading, truth) are E|ε|² at snr = 1. The paper's two traces for complex noise are
    equal, so the variances of the two parts simply add.
    """
    m, w = len(L_eta), solver.weights[:, None]
    gram = (w * L_eta) @ (w * L_eta).T

    def solution(value: float) -> np.ndarray:
        """The first m columns of A(ξ)⁻¹, from the solver's factors."""
        at = np.array([value])
        P = (solver.W * solver.precisions(at)) @ solver.W.conj().T
        return np.vstack([P, solver.coefficients(np.diag(1 / solver.weights), at)[0, m:]])

    optimal = solution(0.0)[:m] @ (w * y)
    bias, bias_bound, variance = np.empty((3, len(xi), y.shape[1]))
    for index, value in enumerate(xi):
        columns, ridge = solution(value), value * m
        Z = columns[m:]
        corner = -Z @ (gram + ridge * np.eye(m)) @ Z.conj().T
        inverse = np.hstack([columns, np.vstack([Z.conj().T, corner])])
        one_over_s_min = np.abs(np.linalg.eigvalsh(inverse)).max()
        bias[index] = ridge * np.linalg.norm(columns @ optimal, axis=0)
        bias_bound[index] = ridge * one_over_s_min * np.linalg.norm(optimal, axis=0)
        variance[index] = np.linalg.norm(columns, axis=0) ** 2 @ (w**2 * variances)
    spread = snr[:, None, None] ** 2 * variance
    return ErrorBound(bias, bias_bound), ErrorBound(bias**2 + spread, bias_bound**2 + spread)
