"""A stored study's sensors and estimator, rebuilt from the store alone."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from pbdw_dist.compute.sites import SensorList
from pbdw_dist.errors import InputError
from pbdw_dist.method.estimator import XI_GRID, Estimator
from pbdw_dist.results.best import configuration
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.usercode import shipping


@dataclass(frozen=True)
class GridPoint:
    update: str
    N: int
    width: float
    layout: str
    M: int

    @property
    def kernel(self) -> str:
        return self.update.partition("(")[0]

    def __str__(self) -> str:
        return ",".join(f"{axis}={value}" for axis, value in asdict(self).items())


def chosen_point(stored: StoredStudy, at: Mapping[str, Any]) -> GridPoint:
    """The configuration that `pbdw best` names, among those that match `at`."""
    best = configuration(stored, at)
    return GridPoint(best.update, best.N, best.width, best.layout, best.M)


def sensors_at(stored: StoredStudy, point: GridPoint) -> SensorList:
    labels = {"update": point.update, "N": point.N, "width": point.width, "layout": point.layout}
    placed = stored.dataset.get("sensors")
    if placed is None or np.isnan(points := placed.sel(labels).values[: point.M]).any():
        raise InputError("These sensors are not placed yet. They appear as the study runs.")
    return stored.sites.describe(point.layout, points)


def names_after(stored: StoredStudy, point: GridPoint) -> list[str]:
    """The layout's further sensors, which may well be installed and logged too."""
    if point.layout == "file":
        return stored.sites.lists["file"].names[point.M :].tolist()
    return sensors_at(stored, replace(point, M=stored.study.sweep.M[-1])).names[point.M :].tolist()


def estimator_at(stored: StoredStudy, point: GridPoint) -> Estimator:
    """It chooses among the study's values of ξ, if the study swept any.

    If the update is a user's own kernel, this runs that kernel's code.
    """
    own: dict[str, Any] = {}
    if code := stored.study.kernels.get(point.kernel):
        own[point.kernel] = shipping.load(code)
    sensors, space, xi = sensors_at(stored, point), stored.space, stored.study.sweep.xi
    modes = stored.dataset["background"][: point.N].values
    return Estimator(
        modes if space.components > 1 else modes[..., 0],
        space,
        sensors.points,
        point.update,
        width=point.width,
        kernels=own,
        sigma=sensors.sigma,
        names=sensors.names.tolist(),
        xi_grid=xi if len(xi) > 1 else XI_GRID,
    )
