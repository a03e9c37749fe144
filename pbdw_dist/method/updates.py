"""Kinds of update space U_M, and the functions that span each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from pbdw_dist.errors import InputError
from pbdw_dist.method.geometry import Geometry
from pbdw_dist.method.kernels import Kernel
from pbdw_dist.method.reading_rows import ReadingRows

# What `scale=auto` tries, as multiples of the kernel's default scale, which comes first.
AUTO_SCALES = (1.0, 0.5, 2.0)

# What each prior takes from the snapshots. Those that take their statistics are the learnt ones.
PRIORS: Mapping[str, Literal["modes", "box", "statistics"]] = {
    "flat": "modes",
    "box": "box",
    "gaussian": "statistics",
    "mixture": "statistics",
}


@dataclass(frozen=True)
class Prior:
    """What else is known of the background, and how many rows of a log an estimate uses."""

    name: str = "flat"
    history: int = 1

    @property
    def learnt(self) -> bool:
        return PRIORS[self.name] == "statistics"


@dataclass(frozen=True, kw_only=True)
class _WithPrior:
    prior: Prior = Prior()

    def _spelled(self, name: str, *options: str) -> str:
        options += (f"prior={self.prior.name}",) * (self.prior.name != "flat")
        options += (f"history={self.prior.history}",) * (self.prior.history > 1)
        return f"{name}({','.join(options)})" if options else name


@dataclass(frozen=True)
class NoUpdate(_WithPrior):
    """The background alone."""

    def __str__(self) -> str:
        return self._spelled("none")

    def functions(self, space: Geometry, rows: ReadingRows, width: float) -> np.ndarray:
        return np.empty((space.gram.shape[0], 0))


@dataclass(frozen=True)
class RieszUpdate(_WithPrior):
    """Riesz representers of Gaussians: of the sensors themselves if `width` is None."""

    width: float | None = None

    def __str__(self) -> str:
        if self.width is None:
            return self._spelled("variational")
        return self._spelled("riesz", f"width={self.width!r}")

    def functions(self, space: Geometry, rows: ReadingRows, width: float) -> np.ndarray:
        loads = rows.matrix(space, width if self.width is None else self.width)
        return space.riesz(loads.T.toarray())


@dataclass(frozen=True)
class KernelUpdate(_WithPrior):
    """A radial kernel for each reading, at its sensor and in its component."""

    name: str
    kernel: Kernel
    shape: tuple[tuple[str, float], ...]
    scale: float
    auto: bool
    native: bool

    def __str__(self) -> str:
        shape = (f"{key}={value!r}" for key, value in self.shape)
        scale, norm = "auto" if self.auto else repr(self.scale), "native" if self.native else "h1"
        return self._spelled(self.name, *shape, f"scale={scale}", f"norm={norm}")

    def radial(self, r: np.ndarray) -> np.ndarray:
        values = np.asarray(self.kernel.function(r, **dict(self.shape)))
        if values.shape != r.shape or np.iscomplexobj(values) or not np.isfinite(values).all():
            raise InputError(
                f"The kernel {self.name!r} must map an array of distances to finite real values "
                "of the same shape, at distance 0 too.",
                "sweep.update",
            )
        return values

    def values(self, space: Geometry, points: np.ndarray, rows: ReadingRows) -> np.ndarray:
        """The rows' functions at the points, as (point, component, row)."""
        used, own = np.unique(rows.sensor, return_inverse=True)
        points, centres = space.embedded(points), space.embedded(rows.points[used])
        values = np.zeros((len(points), space.components, len(rows)))
        radial = self.radial(cdist(points, centres) * (self.scale / space.length))
        values[:, rows.component, np.arange(len(rows))] = radial[:, own]
        if self.kernel.for_flows:
            offsets = (points[:, None] - centres) * (self.scale / space.length)
            flows, matrices = (
                flow_components(space),
                self.kernel.for_flows(offsets, **dict(self.shape)),
            )
            for flow in flows:
                for row, axis in np.argwhere(rows.component[:, None] == flow):
                    values[:, flow, row] = matrices[:, own[row], :, axis]
        return values

    def functions(self, space: Geometry, rows: ReadingRows, width: float) -> np.ndarray:
        return self.values(space, space.nodes, rows).reshape(-1, len(rows))


def flow_components(space: Geometry) -> list[np.ndarray]:
    """For each vector field, its components along the domain's axes."""
    flows, start, axes = [], 0, space.axes
    for each in space.quantities:
        if set(axes) <= set(each.components):
            flows.append(start + np.array([each.components.index(axis) for axis in axes]))
        elif each.size == len(axes):
            flows.append(start + np.arange(len(axes)))
        start += each.size
    if not flows or len(axes) < 2 or not set(axes) <= set("xyz"):
        raise InputError(
            "divfree needs a vector field with a component along each axis of a Cartesian domain "
            "in 2D or 3D. Use a kernel such as 'matern'.",
            "sweep.update",
        )
    return flows


Update = NoUpdate | RieszUpdate | KernelUpdate


def alternatives(update: Update) -> list[Update]:
    """The updates among which leave-one-out chooses: just this one, unless `scale=auto`."""
    if isinstance(update, KernelUpdate) and update.auto:
        return [replace(update, scale=update.scale * f, auto=False) for f in AUTO_SCALES]
    return [update]


def is_variational(update: Update) -> bool:
    return isinstance(update, RieszUpdate) and update.width is None


def has_intervals(update: Update) -> bool:
    """Whether estimates have error bars: the flat prior's do where it is a Gaussian process."""
    native = isinstance(update, KernelUpdate) and update.native
    return update.prior.learnt or (native and update.prior.name == "flat")
