"""The paper's flow problem: steady Navier–Stokes in a channel that splits in two.

The trunk is (0, 2) × (0, 1). From x = 2 to 5 its upper half rises with slope 1/2, and its lower
half falls with slope 1/4. The inflow at x = 0 is 4y(1 − y)(1 + 0.1 · bias · sin 2πy).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pbdw_dist.modelling.checks import check_count, check_parameters, check_size

if TYPE_CHECKING:
    from skfem import MeshTri

    from pbdw_dist.modelling.navier_stokes import SteadyFlow
    from pbdw_dist.space.space import Space

FORK, OUTLET = 2, 5


@dataclass(frozen=True, kw_only=True)
class Junction:
    """Taylor–Hood P3–P2 triangles, `cells` to a unit of length."""

    cells: int = 16

    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {"re": (50.0, 350.0)}
    defaults: ClassVar[Mapping[str, object]] = {
        "background.method": "pod",
        "sweep.N": 5,
        "sweep.width": 0.01,
        "sensors.tol": 0.3,
    }

    def __post_init__(self) -> None:
        check_count("cells", self.cells, 2)
        check_size(self.cells, 2 * OUTLET * (3 * self.cells) ** 2)

    @cached_property
    def space(self) -> "Space":
        """Velocities that are discretely divergence-free and vanish on the walls."""
        from pbdw_dist.space.space import Space

        basis = self._flow.basis
        walls = basis.mesh.facets_satisfying(
            lambda x: (x[0] > 0) & (x[0] < OUTLET), boundaries_only=True
        )
        return Space.from_basis(
            basis, components=2, pinned=basis.get_dofs(walls), constraint=self._flow.divergence
        )

    def solve(self, *, re: float, bias: float) -> np.ndarray:
        check_parameters("re", re, bias)
        return self._flow.solve(re, self._inflow(bias))

    def solve_from(self, start: np.ndarray, *, re: float, bias: float) -> np.ndarray:
        check_parameters("re", re, bias)
        return self._flow.solve(re, self._inflow(bias), start)

    @cached_property
    def _flow(self) -> "SteadyFlow":
        from pbdw_dist.modelling.navier_stokes import SteadyFlow

        return SteadyFlow(_mesh(self.cells), given=lambda x: x[0] < OUTLET)

    def _inflow(self, bias: float) -> np.ndarray:
        x, y = self._flow.basis.doflocs
        speed = 4 * y * (1 - y) * (1 + 0.1 * bias * np.sin(2 * np.pi * y))
        return np.column_stack([np.where(x < 1e-12, speed, 0), np.zeros(len(x))]).ravel()


def _mesh(cells: int) -> "MeshTri":
    """Two strips of height 1/2, bent apart from the fork on and joined before it."""
    from skfem import MeshTri

    along = np.arange(OUTLET * cells + 1) / cells
    strip = MeshTri.init_tensor(along, np.linspace(0, 0.5, (cells + 1) // 2 + 1))
    x, y = strip.p
    beyond = np.maximum(x - FORK, 0)
    points = np.hstack([[x, y - beyond / 4], [x, y + 0.5 + beyond / 2]])
    points, merged = np.unique(points, axis=1, return_inverse=True)
    triangles = merged.ravel()[np.hstack([strip.t, strip.t + len(x)])]
    return MeshTri(np.ascontiguousarray(points), np.ascontiguousarray(triangles))
