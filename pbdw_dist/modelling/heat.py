"""Heat carried by a given flow: ∂u/∂t + v·∇u − κ Δu = f, from u = 0."""

from collections.abc import Callable

import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import dot, grad

from pbdw_dist.space.factorise import dissection_order, factorise
from pbdw_dist.space.space import Space

OfPlace = Callable[[np.ndarray], np.ndarray]  # of coordinates x[0], x[1]


class CarriedHeat:
    """Quadratic triangles, with u = 0 on the `cold` boundary and ∂u/∂n = 0 on the rest."""

    def __init__(self, mesh: skfem.MeshTri, cold: OfPlace) -> None:
        self._basis = skfem.Basis(mesh, skfem.ElementTriP2(), intorder=6)
        self.space = Space.from_basis(self._basis, pinned=self._basis.get_dofs(cold))
        self._free = np.flatnonzero(~self.space.pinned)
        self._order = dissection_order(self._on_free(self.space.mass))

    def run(
        self,
        velocity: OfPlace,
        diffusivity: float,
        source: Callable[[np.ndarray, float], np.ndarray],
        times: np.ndarray,
        substeps: int,
    ) -> np.ndarray:
        """The fields (time, node) at even times, by `substeps` of Crank–Nicolson between two."""
        flow = velocity(np.asarray(self._basis.global_coordinates()))
        transport = skfem.BilinearForm(
            lambda u, v, _: dot(flow, grad(u)) * v + diffusivity * dot(grad(u), grad(v))
        ).assemble(self._basis)
        dt, mass = (times[1] - times[0]) / substeps, self.space.mass
        solve = factorise(self._on_free(mass + dt / 2 * transport), self._order, pivot=0.1)
        explicit, heating = self._on_free(mass - dt / 2 * transport), dt * mass[self._free]
        fields, u = np.zeros((len(times), len(self.space.nodes))), np.zeros(len(self._free))
        for field, start in zip(fields[1:], times[:-1], strict=True):
            for middle in start + dt * (np.arange(substeps) + 0.5):
                u = solve(explicit @ u + heating @ source(self.space.nodes.T, middle))
            field[self._free] = u
        return fields

    def _on_free(self, matrix: sparse.sparray) -> sparse.csr_array:
        return sparse.csr_array(matrix)[self._free][:, self._free]
