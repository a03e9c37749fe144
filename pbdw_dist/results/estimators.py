"""A stored study's sensors and estimator, rebuilt from the store alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pbdw_dist.compute.sites import SensorList
from pbdw_dist.errors import InputError
from pbdw_dist.method import arguments
from pbdw_dist.method.estimator import Estimator, estimator_of
from pbdw_dist.method.fitting import XI_GRID
from pbdw_dist.method.kernels import KERNELS, Kernel
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.setup import Setup
from pbdw_dist.method.update_labels import parse_update
from pbdw_dist.results.best import configuration
from pbdw_dist.store import learnt
from pbdw_dist.store.kernel_tables import tabulated
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID, SET
from pbdw_dist.usercode import shipping


@dataclass(frozen=True)
class GridPoint:
    """A configuration. `snr` is the noise level that a learnt prior expects."""

    update: str
    N: int
    width: float
    layout: str
    M: int
    snr: float = 0.0

    @property
    def kernel(self) -> str:
        return self.update.partition("(")[0]

    def at(self, axes: tuple[str, ...]) -> dict[str, Any]:
        return {axis: getattr(self, axis) for axis in axes}

    def __str__(self) -> str:
        return ",".join(f"{axis}={value}" for axis, value in self.at(GRID).items())


def chosen_point(stored: StoredStudy, at: Mapping[str, Any]) -> GridPoint:
    """The configuration that `pbdw best` names, among those that match `at`."""
    best = configuration(stored, at)
    return GridPoint(**{axis: getattr(best, axis) for axis in (*GRID, "snr")})


def sensors_at(stored: StoredStudy, point: GridPoint) -> SensorList:
    placed = stored.dataset.get("sensors")
    if placed is None or np.isnan(points := placed.sel(point.at(SET)).values[: point.M]).any():
        raise InputError("These sensors are not placed yet. They appear as the study runs.")
    return stored.sites.describe(stored.space, point.layout, points)


def estimator_at(stored: StoredStudy, point: GridPoint, *, viewing: bool = False) -> Estimator:
    """For real readings, whose noise is the sensors' own `sigma` if they have one.

    It chooses among the study's values of ξ, if the study swept any. If the update is a user's own
    kernel, this runs that kernel's code, unless it is for `viewing`.
    """
    setup = setup_at(stored, point, viewing=viewing)
    if sensors_at(stored, point).sigma.size:
        setup = replace(setup, noise=setup.rows.sigma[:, None])
    return estimator_of(setup)


def setup_at(stored: StoredStudy, point: GridPoint, *, viewing: bool = False) -> Setup:
    """Exactly as the study's sweep had it. For `viewing`, a table stands for a user's kernel."""
    study, kernels = stored.study, dict(KERNELS)
    if viewing and point.kernel in study.kernels:
        kernels[point.kernel] = tabulated(stored, point.update)
    elif code := study.kernels.get(point.kernel):
        function: Any = shipping.load(code)
        kernels[point.kernel] = Kernel(function)
    update, sensors, space = (
        parse_update(point.update, kernels),
        sensors_at(stored, point),
        stored.space,
    )
    rows = ReadingRows.at(space, sensors.points, sensors.reads, sensors.sigma)
    modes = np.ascontiguousarray(
        arguments.columns(stored.dataset["background"][: point.N].values, space)
    )
    knowledge, noise = learnt.knowledge(stored, update.prior, modes), None
    if update.prior.learnt:
        snapshots = knowledge.sensed(rows.matrix(space, point.width)).snapshots
        noise = point.snr * stored.plan.settings.noise.sigmas(rows, snapshots)
    return Setup(
        knowledge,
        space,
        rows,
        update,
        has_components=space.components > 1,
        width=point.width,
        names=tuple(sensors.names.tolist()),
        xi_grid=np.array(study.sweep.xi if len(study.sweep.xi) > 1 else XI_GRID),
        noise=noise,
        parameter_names=tuple(study.parameter_names) * update.prior.learnt,
    )
