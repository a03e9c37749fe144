"""What the two Helmholtz problems share: solving (a·K + b·M) u = f for many a and b."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import skfem

from pbdw_dist.errors import PbdwError
from pbdw_dist.problems.factorise import dissection_order, factorise
from pbdw_dist.problems.space import Space

if TYPE_CHECKING:
    from scipy import sparse

_REFINEMENTS = 4


class Acoustics:
    """Stiffness K and mass M with sound-hard walls, which need no boundary term."""

    def __init__(self, mesh: skfem.Mesh, element: skfem.Element, intorder: int) -> None:
        self._basis = skfem.Basis(mesh, element, intorder=intorder)
        self._order: np.ndarray | None = None
        self.space = Space.from_basis(self._basis)
        self.operators: list[sparse.csr_array] = [self.space.scalar_stiffness, self.space.mass]

    def load(self, source: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """∫ source·Nᵢ, for a function of coordinates x[0], x[1], …"""
        values = source(np.asarray(self._basis.global_coordinates()))
        return skfem.LinearForm(lambda v, _: values * v).assemble(self._basis)

    def solve(self, weights: Sequence[complex], load: np.ndarray, mu: float) -> np.ndarray:
        if self._order is None:
            self._order = dissection_order(self.space.mass)
        matrix = weights[0] * self.operators[0] + weights[1] * self.operators[1]
        failure = PbdwError(
            f"The solve at mu = {mu:g} has a large residual: its matrix is singular to working "
            "precision. Choose a mu nearer the training range."
        )
        try:
            solve = factorise(matrix, self._order)
        except RuntimeError:
            raise failure from None
        field, residual = np.zeros(len(load), dtype=complex), load.astype(complex)
        for _ in range(_REFINEMENTS):
            field += solve(residual)
            residual = load - matrix @ field
            misfit = abs(residual).max()
            if misfit <= 1e-14 * abs(matrix.diagonal() * field).max():  # round-off
                break
        if not misfit <= 1e-6 * abs(load).max():
            raise failure
        return field
