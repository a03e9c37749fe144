"""A problem in time: the warm plume behind a heater that sways across a channel.

On (0, 2) × (0, 1), ∂u/∂t + v ∂u/∂x − κ Δu = f, where
v = speed · 4y(1 − y)(1 + 0.1 · bias · sin 2πy), and
f is a Gaussian of unit power at (0.3, 0.5 + 0.25 sin(2π · frequency · t)).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pbdw_dist.modelling.checks import check_count, check_parameters, check_size

if TYPE_CHECKING:
    from pbdw_dist.modelling.heat import CarriedHeat
    from pbdw_dist.space.space import Space

LENGTH, DIFFUSIVITY = 2, 0.01
HEATER_X, HEATER_WIDTH, SWAY = 0.3, 0.08, 0.25


@dataclass(frozen=True, kw_only=True)
class Plume:
    """`cells` to a unit of length, and `substeps` of the solver from one snapshot to the next."""

    cells: int = 16
    substeps: int = 8

    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {
        "speed": (0.7, 1.3),
        "frequency": (0.4, 0.8),
    }
    snapshot_times: ClassVar[np.ndarray] = np.linspace(0, 4, 41)
    defaults: ClassVar[Mapping[str, object]] = {
        "background.train": 36,
        "truth.speed": [0.8, 1.0, 1.2],
        "truth.frequency": [0.45, 0.6, 0.75],
        "sweep.N": 10,
        "sweep.width": 0.02,
    }

    def __post_init__(self) -> None:
        check_count("cells", self.cells, 2)
        check_count("substeps", self.substeps, 1, 10_000)
        check_size(self.cells, LENGTH * (2 * self.cells + 1) ** 2)

    @property
    def space(self) -> "Space":
        """Temperatures above that of the inflow, so they vanish at x = 0."""
        return self._heat.space

    def solve(self, *, speed: float, frequency: float, bias: float) -> np.ndarray:
        check_parameters("speed", speed, bias)
        check_parameters("frequency", frequency, bias)

        def flow(x: np.ndarray) -> np.ndarray:
            along = speed * 4 * x[1] * (1 - x[1]) * (1 + 0.1 * bias * np.sin(2 * np.pi * x[1]))
            return np.stack([along, np.zeros_like(along)])

        def heater(x: np.ndarray, t: float) -> np.ndarray:
            y, spread = 0.5 + SWAY * np.sin(2 * np.pi * frequency * t), 2 * HEATER_WIDTH**2
            return np.exp(-((x[0] - HEATER_X) ** 2 + (x[1] - y) ** 2) / spread) / (np.pi * spread)

        return self._heat.run(flow, DIFFUSIVITY, heater, self.snapshot_times, self.substeps)

    @cached_property
    def _heat(self) -> "CarriedHeat":
        from skfem import MeshTri

        from pbdw_dist.modelling.heat import CarriedHeat

        along, across = (np.arange(side * self.cells + 1) / self.cells for side in (LENGTH, 1))
        return CarriedHeat(MeshTri.init_tensor(along, across), cold=lambda x: x[0] == 0)
