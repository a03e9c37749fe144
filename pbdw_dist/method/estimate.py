"""What an estimator tells of some readings."""

import dataclasses
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from pbdw_dist.method.geometry import Geometry


@dataclass(frozen=True)
class Scene:
    """What a plot needs beside an estimate's arrays."""

    space: Geometry
    sensors: np.ndarray
    names: tuple[str, ...]
    parameter_names: tuple[str, ...]


@dataclass(frozen=True)
class Estimate:
    """Fields are (row, node[, component]), without the rows for a single vector of readings.

    `misfits` has the readings' shape: each reading less what the other sensors predict for it.
    `std` is the field's standard deviation, and NaN where there is no telling. `unusual` marks rows
    that are unlike the snapshots. `parameters` is (row, parameter). A row whose readings give no
    estimate is NaN throughout.
    """

    field: np.ndarray
    background: np.ndarray
    update: np.ndarray
    xi: np.ndarray
    misfits: np.ndarray
    std: np.ndarray
    unusual: np.ndarray
    parameters: np.ndarray
    parameters_std: np.ndarray
    _scene: Scene = dataclasses.field(repr=False, compare=False)

    def plot(self, row: int = -1, **controls: Any) -> Any:
        """One row's field and standard deviation, as a HoloViews object.

        The controls are `field`, `component` and `part`, and in 3D `cut` and `slice`.
        """
        # By name, since the charts lie above the method, which works without them.
        return import_module("pbdw_dist.charts.estimates").plot(self, self._scene, row, controls)
