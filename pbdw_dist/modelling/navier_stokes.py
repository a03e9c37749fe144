"""Steady incompressible flow in 2D, with the symmetric stress, on Taylor–Hood P3–P2 triangles.

A state is the velocity, node-major, followed by the pressure. Where the boundary has no given
velocity it is free of stress.
"""

from collections.abc import Callable

import numpy as np
import skfem
from scipy import sparse

from pbdw_dist.errors import PbdwError
from pbdw_dist.space.factorise import Solve, factorise, saddle_order

_FIRST_RE = 50.0  # Newton converges from rest up to here
_TOLERANCE = 1e-12  # on a step, relative to the largest speed
_ROUGH_TOLERANCE = 1e-2  # enough on the way to another Re
_CONTRACTION = 0.4  # old factors are kept while each step is this much shorter than the last
_FACTORISATIONS = 10
_STAGES, _SETBACKS = 20, 4


class SteadyFlow:
    """`given` tells from a boundary facet's midpoint whether its velocity is prescribed."""

    def __init__(self, mesh: skfem.MeshTri, given: Callable[[np.ndarray], np.ndarray]) -> None:
        self.basis = skfem.Basis(mesh, skfem.ElementTriP3(), intorder=8)
        pressure = self.basis.with_element(skfem.ElementTriP2())
        self._weights = self.basis.dx.ravel()
        self._values = _at_quadrature(self.basis, np.asarray)
        self._slopes = [_at_quadrature(self.basis, lambda v, i=i: v.grad[i]) for i in range(2)]

        tests = _at_quadrature(pressure, np.asarray)
        parts = [self._form(tests, slope) for slope in self._slopes]
        self.divergence = sparse.csr_array(sum(map(sparse.kron, parts, np.eye(2)[:, None])))
        slopes = [[self._form(v, u) for u in self._slopes] for v in self._slopes]
        laplace = slopes[0][0] + slopes[1][1]
        self._viscous = _interleave(
            [[slopes[j][i] + laplace * (i == j) for j in range(2)] for i in range(2)]
        )

        self._size = 2 * self.basis.N
        facets = mesh.facets_satisfying(given, boundaries_only=True)
        self._fixed = (2 * self.basis.get_dofs(facets).all()[:, None] + np.arange(2)).ravel()
        moving = np.setdiff1d(np.arange(self._size), self._fixed)
        self._free = np.concatenate([moving, self._size + np.arange(pressure.N)])
        self._moving, self._coupling = moving, self.divergence[:, moving]
        self._order = saddle_order(self._viscous[moving][:, moving], self._coupling)

    def solve(self, re: float, boundary: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """The velocity (2n,) that equals `boundary` (2n,) where it is given.

        Without a `start`, or if Newton's method fails from it, Re is raised in stages from rest.
        """
        if start is not None and (found := self._newton(re, boundary, start)) is not None:
            return found
        velocity, reached, stride, setbacks = np.zeros(self._size), 0.0, _FIRST_RE, 0
        for _ in range(_STAGES):
            goal = min(reached + stride, re)
            tolerance = _TOLERANCE if goal == re else _ROUGH_TOLERANCE
            if (found := self._newton(goal, boundary, velocity, tolerance)) is None:
                stride, setbacks = (goal - reached) / 3, setbacks + 1
                if setbacks > _SETBACKS:
                    break
            elif goal == re:
                return found
            else:
                velocity, reached, stride = found, goal, 2 * stride
        raise PbdwError(
            f"The flow at Re = {re:g} did not converge; continuation got as far as "
            f"Re = {reached:g}. Use a lower Re, or more cells."
        )

    def _newton(
        self, re: float, boundary: np.ndarray, start: np.ndarray, tolerance: float = _TOLERANCE
    ) -> np.ndarray | None:
        """Newton's method, which keeps its factors for as long as the steps shrink fast."""
        state = np.pad(start, (0, self.divergence.shape[0]))
        state[self._fixed] = boundary[self._fixed]
        speed = abs(boundary[self._fixed]).max()
        for _ in range(_FACTORISATIONS):
            try:
                solve, longest = self._linearise(re, state[: self._size]), 10 * speed
            except RuntimeError:  # exactly singular
                return None
            progress = False
            while True:
                step = solve(self._residual(re, state)[self._free])
                length = abs(step[: len(self._moving)]).max()
                if not length <= longest:
                    break
                state[self._free] -= step
                if length <= tolerance * speed:
                    return state[: self._size]
                longest, progress = _CONTRACTION * length, True
            if not progress:
                return None
        return None

    def _residual(self, re: float, state: np.ndarray) -> np.ndarray:
        velocity, pressure = state[: self._size], state[self._size :]
        u, (ux, uy) = self._sample(velocity)
        convection = self._values.T @ (self._weights[:, None] * (u[:, :1] * ux + u[:, 1:] * uy))
        forces = self._viscous @ velocity / re + convection.ravel() + self.divergence.T @ pressure
        return np.concatenate([forces, self.divergence @ velocity])

    def _linearise(self, re: float, velocity: np.ndarray) -> Solve:
        u, slopes = self._sample(velocity)
        carry = sum(slope * u[:, j, None] for j, slope in enumerate(self._slopes))
        trials = [[self._values * slopes[j][:, i, None] for j in range(2)] for i in range(2)]
        for i in range(2):
            trials[i][i] += carry
        convection = _interleave([[self._form(self._values, t) for t in row] for row in trials])
        momentum = (self._viscous / re + convection)[self._moving][:, self._moving]
        # The tiny corner spares row swaps. It is absent from the residual, so not in the solution.
        schur = self._coupling.power(2) @ (re / self._viscous.diagonal()[self._moving])
        corner = sparse.diags_array(-1e-10 * schur)
        jacobian = sparse.block_array([[momentum, self._coupling.T], [self._coupling, corner]])
        return factorise(jacobian, self._order, pivot=0)

    def _sample(self, velocity: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """u and [∂u/∂x, ∂u/∂y] at the quadrature points, each (points, 2)."""
        nodal = velocity.reshape(-1, 2)
        return self._values @ nodal, [slope @ nodal for slope in self._slopes]

    def _form(self, tests: sparse.csr_array, trials: sparse.csr_array) -> sparse.csr_array:
        """∫ test · trial."""
        return sparse.csr_array((tests * self._weights[:, None]).T) @ sparse.csr_array(trials)


def _at_quadrature(basis: skfem.CellBasis, take: Callable[..., np.ndarray]) -> sparse.csr_array:
    """The matrix from nodal values to a value or derivative at every quadrature point."""
    values = np.stack([take(function) for (function,) in basis.basis], axis=-1)  # (cell, point, k)
    columns = np.broadcast_to(basis.element_dofs.T[:, None], values.shape)
    starts = np.arange(0, values.size + 1, values.shape[2])
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(starts) - 1, basis.N))


def _interleave(blocks: list[list[sparse.csr_array]]) -> sparse.csr_array:
    """A 2 × 2 block matrix by component, in node-major order."""
    order = np.arange(2 * blocks[0][0].shape[0]).reshape(2, -1).T.ravel()
    return sparse.block_array(blocks, format="csr")[order][:, order]
