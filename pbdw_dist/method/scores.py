"""Scores of ξ that need no spare sensors: leave-one-out, and the restricted likelihood.

Each is the squared norm of a matrix times the contrasts c = Wᴴy, and has the units of |y|².
"""

from collections.abc import Iterator

import numpy as np

from pbdw_dist.method.solver import Solver


def dispensable(solver: Solver, components: int) -> np.ndarray:
    """For each sensor, whether the others still fix the background."""
    rows = _by_sensor(solver, components)
    return np.linalg.eigvalsh(rows @ rows.conj().swapaxes(1, 2))[:, 0] > 1e-12


def leave_one_out(solver: Solver, xi: np.ndarray, components: int) -> Iterator[np.ndarray]:
    """For each ξ, the map from contrasts to the weighted misfit of each reading when left out.

    With P = W diag(1/(s² + ξm)) Wᴴ that misfit is (P y)ᵢ / Pᵢᵢ, by blocks for a vector sensor. The
    reading goes, while the update space and ξm stay. Only dispensable sensors have rows.
    """
    rows = _by_sensor(solver, components)[dispensable(solver, components)]
    adjoint = rows.conj().swapaxes(1, 2)
    for precisions in solver.precisions(xi):
        weighted = rows * precisions
        inverse = np.linalg.inv(weighted @ adjoint)
        misfits = inverse * weighted if components == 1 else inverse @ weighted
        yield misfits.reshape(len(rows) * components, len(precisions))


def likelihood_weights(solver: Solver, xi: np.ndarray) -> np.ndarray:
    """w (ξ, contrast) such that Σ w|c|² falls as the restricted likelihood rises.

    The contrasts are taken as independent, with variances τ²(s² + ξm), and τ is profiled out.
    """
    precisions = solver.precisions(xi)
    geometric_mean = np.exp(np.log(precisions).mean(axis=1, keepdims=True))
    return precisions / geometric_mean / len(solver.s)


def _by_sensor(solver: Solver, components: int) -> np.ndarray:
    return solver.W.reshape(len(solver.W) // components, components, len(solver.s))
