"""What the two Helmholtz problems share: solving (a·K + b·M) u = f for many a and b."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import skfem
from scipy import sparse

from pbdw_dist.errors import PbdwError
from pbdw_dist.space.factorise import dissection_order, factorise_ordered, reorder
from pbdw_dist.space.space import Space

_REFINEMENTS = 4


class Acoustics:
    """Stiffness K and mass M with sound-hard walls, which need no boundary term."""

    def __init__(self, mesh: skfem.Mesh, element: skfem.Element, intorder: int) -> None:
        self._basis = skfem.Basis(mesh, element, intorder=intorder)
        self.space = Space.from_basis(self._basis)
        self.operators: list[sparse.csr_array] = [self.space.scalar_stiffness, self.space.mass]

    def load(self, source: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """∫ source·Nᵢ, for a function of coordinates x[0], x[1], …"""
        values = source(np.asarray(self._basis.global_coordinates()))
        return skfem.LinearForm(lambda v, _: values * v).assemble(self._basis)

    def solve(self, weights: Sequence[complex], load: np.ndarray, mu: float) -> np.ndarray:
        order, both = self._ordered
        entries = weights[0] * both.data.real + weights[1] * both.data.imag
        matrix = sparse.csc_array((entries, both.indices, both.indptr), shape=both.shape)
        # Wide panels pay only on the large dense blocks of a 3D factorisation.
        solution = _checked_solve(matrix, load[order], panel=20 if len(self.space.axes) == 3 else 1)
        if solution is None:
            raise PbdwError(
                f"The solve at mu = {mu:g} has a large residual: its matrix is singular to "
                "working precision. Choose a mu nearer the training range."
            )
        field = np.empty_like(solution)
        field[order] = solution
        return field

    @cached_property
    def _ordered(self) -> tuple[np.ndarray, sparse.csc_array]:
        """The unknowns' order, and K + iM in it, so that both matrices have one pattern."""
        both = self.operators[0] + 1j * self.operators[1]
        order = dissection_order(both)
        return order, reorder(both, order)


def _checked_solve(matrix: sparse.csc_array, load: np.ndarray, panel: int) -> np.ndarray | None:
    """The solution, refined if relaxed pivoting cost digits; None if the matrix is singular."""
    try:
        solve = factorise_ordered(matrix, pivot=1e-3, panel=panel)
    except RuntimeError:
        return None
    field, residual = np.zeros(len(load), dtype=complex), load.astype(complex)
    for _ in range(_REFINEMENTS):
        field += solve(residual)
        residual = load - matrix @ field
        if abs(residual).max() <= 1e-14 * abs(matrix.diagonal() * field).max():  # round-off
            break
    return field if abs(residual).max() <= 1e-6 * abs(load).max() else None
