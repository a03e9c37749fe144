"""The paper's acoustic problem in a room with a cut-out, with sound-hard walls.

−(1 + iε) Δu − (2πμ)² u = 10 exp(−|x − p|²),   p = (−0.1 · bias, 2, 1)
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pbdw_dist.modelling.checks import check_count, check_parameters, check_size
from pbdw_dist.modelling.protocol import Affine

if TYPE_CHECKING:
    from pbdw_dist.modelling.acoustics import Acoustics
    from pbdw_dist.space.space import Space

DISSIPATION = 1e-2
ROOM = np.array([[-1.5, 1.5], [0, 3], [0, 3]])
CUT_OUT = np.array([[-0.5, 0.5], [0.25, 0.5], [0, 1]])


@dataclass(frozen=True, kw_only=True)
class Helmholtz3d:
    """Tetrahedra on about `cells`³ boxes. The grid always has the cut-out's planes."""

    cells: int = 12
    order: int = 2

    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {"mu": (0.1, 0.5)}
    defaults: ClassVar[Mapping[str, object]] = {
        "background.method": "greedy",
        "sweep.N": 30,
        "sweep.width": 0.02,
        "sensors.tol": 0.4,
    }

    def __post_init__(self) -> None:
        check_count("cells", self.cells, 1)
        check_count("order", self.order, 1, 2)
        check_size(self.cells, (self.cells * self.order + 1) ** 3)

    @property
    def space(self) -> "Space":
        return self._model.space

    def solve(self, *, mu: float, bias: float) -> np.ndarray:
        check_parameters("mu", mu, bias)
        load = self._load(bias) if bias else self._known_load
        return self._model.solve(_weights(mu=mu)[0], load, mu)

    def affine(self) -> Affine:
        return Affine(self._model.operators, [self._known_load], _weights)

    @cached_property
    def _model(self) -> "Acoustics":
        import skfem

        from pbdw_dist.modelling.acoustics import Acoustics

        planes = (np.union1d(walls, cut) for walls, cut in zip(ROOM, CUT_OUT, strict=True))
        box = skfem.MeshTet.init_tensor(*(_ticks(axis, self.cells) for axis in planes))
        centres = box.p[:, box.t].mean(axis=1)
        cut = ((centres > CUT_OUT[:, :1]) & (centres < CUT_OUT[:, 1:])).all(axis=0)
        element = getattr(skfem, f"ElementTetP{self.order}")()
        return Acoustics(box.remove_elements(np.flatnonzero(cut)), element, 5)

    @cached_property
    def _known_load(self) -> np.ndarray:
        return self._load(0.0)

    def _load(self, bias: float) -> np.ndarray:
        centre = np.array([-0.1 * bias, 2, 1])[:, None, None]
        return self._model.load(lambda x: 10 * np.exp(-np.square(x - centre).sum(axis=0)))


def _ticks(planes: np.ndarray, cells: int) -> np.ndarray:
    """Grid lines through the given planes, about 3/cells apart."""
    runs = (np.linspace(a, b, max(round((b - a) * cells / 3), 1) + 1) for a, b in pairwise(planes))
    return np.unique(np.concatenate(list(runs)))


def _weights(*, mu: float) -> tuple[list[complex], list[complex]]:
    wave_number = 2 * np.pi * mu
    return [1 + 1j * DISSIPATION, -wave_number * wave_number], [1.0]
