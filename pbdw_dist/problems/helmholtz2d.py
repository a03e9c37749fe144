"""The paper's acoustic problem on the unit square, with sound-hard walls.

−(1 + iεμ) Δu − μ² u = μ (2x² + eʸ) + bias · μ g,   g = (e⁻ˣ + 1.3 cos 1.3πy) / 2
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pbdw_dist.modelling.checks import check_count, check_parameters, check_size
from pbdw_dist.modelling.protocol import Affine

if TYPE_CHECKING:
    from pbdw_dist.modelling.acoustics import Acoustics
    from pbdw_dist.space.space import Space

DISSIPATION = 1e-2


@dataclass(frozen=True, kw_only=True)
class Helmholtz2d:
    """Triangles of the given order on `cells` × `cells` squares."""

    cells: int = 32
    order: int = 3

    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {"mu": (2.0, 10.0)}
    defaults: ClassVar[Mapping[str, object]] = {
        "background.method": "greedy",
        "sweep.N": 6,
        "sweep.width": 0.01,
        "sensors.tol": 0.6,
    }

    def __post_init__(self) -> None:
        check_count("cells", self.cells, 1)
        check_count("order", self.order, 1, 4)
        check_size(self.cells, (self.cells * self.order + 1) ** 2)

    @property
    def space(self) -> "Space":
        return self._model.space

    def solve(self, *, mu: float, bias: float) -> np.ndarray:
        check_parameters("mu", mu, bias)
        source, model_error = self._loads
        return self._model.solve(_weights(mu=mu)[0], mu * (source + bias * model_error), mu)

    def affine(self) -> Affine:
        return Affine(self._model.operators, self._loads[:1], _weights)

    @cached_property
    def _model(self) -> "Acoustics":
        import skfem

        from pbdw_dist.modelling.acoustics import Acoustics

        ticks = np.linspace(0, 1, self.cells + 1)
        element = getattr(skfem, f"ElementTriP{self.order}")()
        return Acoustics(skfem.MeshTri.init_tensor(ticks, ticks), element, 2 * self.order + 2)

    @cached_property
    def _loads(self) -> list[np.ndarray]:
        return [
            self._model.load(lambda x: 2 * x[0] ** 2 + np.exp(x[1])),
            self._model.load(lambda x: (np.exp(-x[0]) + 1.3 * np.cos(1.3 * np.pi * x[1])) / 2),
        ]


def _weights(*, mu: float) -> tuple[list[complex], list[complex]]:
    return [1 + 1j * DISSIPATION * mu, -mu * mu], [mu]
