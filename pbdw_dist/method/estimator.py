"""Whole fields from readings, on plain arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method.fitting import Fit, Model, checked_grid, fit_rows, suspects
from pbdw_dist.method.geometry import Geometry, Points, observation, read
from pbdw_dist.method.kernels import KERNELS, Kernel
from pbdw_dist.method.solver import reading_weights
from pbdw_dist.method.update_basis import update_basis
from pbdw_dist.method.updates import alternatives, parse_update

XI_GRID = (0.0, *np.logspace(-10, 2, 25))


@dataclass(frozen=True)
class Estimate:
    """Fields are (row, node[, component]), without the rows for a single vector of readings.

    `misfits` has the readings' shape: each reading less what the other sensors predict for it.
    A row whose readings do not fix the background is NaN throughout.
    """

    field: np.ndarray
    background: np.ndarray
    update: np.ndarray
    xi: np.ndarray
    misfits: np.ndarray


class Estimator:
    """PBDW for one background, one list of sensors and one update.

    background: (mode, node[, component]), any basis of the background space.
    space: the nodes' coordinates (node, axis), or a `Space` for its H¹ product and wide sensors.
    sensors: locations (sensor, axis), or node numbers.
    update: as in a study file. `kernels` adds names for functions of the scaled distance.
    sigma: each sensor's noise level, to weight its readings.
    xi_grid: the values that a rule chooses among.
    """

    def __init__(
        self,
        background: ArrayLike,
        space: ArrayLike | Geometry,
        sensors: ArrayLike,
        update: str = "imq",
        *,
        width: float = 0.0,
        kernels: Mapping[str, Callable[[np.ndarray], np.ndarray]] | None = None,
        sigma: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        xi_grid: ArrayLike = XI_GRID,
    ) -> None:
        modes = _numbers(background, "The background")
        geometry = _geometry(space, modes)
        self.sensors = _locations(sensors, geometry.nodes)
        M, J = len(self.sensors), geometry.components
        self.names = tuple(f"s{i + 1}" for i in range(M)) if names is None else tuple(names)
        levels = np.ones(M) if sigma is None else np.asarray(sigma, float)
        if len(self.names) != M or levels.shape != (M,) or not (levels > 0).all():
            raise InputError(f"Give one name and one positive sigma for each of the {M} sensors.")
        self._field_shape, self._readings_shape = modes.shape[1:], (M, *modes.shape[2:])
        self._xi_grid = checked_grid(xi_grid)
        Z = modes.reshape(len(modes), -1).T
        rows = observation(geometry, self.sensors, width)
        own = {name.lower(): Kernel(function) for name, function in (kernels or {}).items()}
        self._bases, self._models = [], []
        for choice in alternatives(parse_update(update, {**KERNELS, **own})):
            psi, span = update_basis(choice, geometry, self.sensors, width)
            model = Model(
                read(rows, Z), read(rows, psi), span.unit_penalty(M), reading_weights(levels, J), J
            )
            self._bases.append(np.vstack([psi.T, Z.T]))
            self._models.append(lru_cache(32)(model.solver))
        self._N = len(modes)
        if self._models[0](np.ones(M, bool).tobytes()) is None:
            raise InputError(
                f"These {M} sensors cannot tell {self._N} background modes apart. "
                "Use more sensors, or fewer and independent modes."
            )

    def estimate(self, readings: ArrayLike, xi: float | str = "loo") -> np.ndarray:
        """The field for readings ([row,] sensor[, component]), in which NaN leaves a sensor out.

        `xi` is a number, or the rule "loo" or "likelihood", which chooses for each row.
        """
        rows, lead = self._rows(readings)
        fit = fit_rows(self._models, rows, xi, self._xi_grid, with_misfits=False)
        return self._fields(fit, slice(None)).reshape(*lead, *self._field_shape)

    def explain(self, readings: ArrayLike, xi: float | str = "loo") -> Estimate:
        """Like `estimate`, with the field's two parts, the ξ used and the leave-one-out misfits."""
        rows, lead = self._rows(readings)
        fit = fit_rows(self._models, rows, xi, self._xi_grid, with_misfits=True)
        background, update = (
            self._fields(fit, part).reshape(*lead, *self._field_shape)
            for part in (slice(-self._N, None), slice(-self._N))
        )
        misfits = fit.misfits.reshape(*lead, *self._readings_shape)
        return Estimate(background + update, background, update, fit.xi.reshape(lead), misfits)

    def suspects(self, readings: ArrayLike) -> list[str]:
        """The names of sensors that disagree with the rest over these rows, worst first."""
        found = suspects(self._models, self._rows(readings)[0], self._xi_grid)
        return [self.names[index] for index in found]

    def _rows(self, readings: ArrayLike) -> tuple[np.ndarray, tuple[int, ...]]:
        """The readings as (row, sensor, component), and the shape that stood before the sensors."""
        values, shape = _numbers(self._in_order(readings), "Readings"), self._readings_shape
        lead = values.shape[: -len(shape)]
        if values.shape[len(lead) :] != shape or len(lead) > 1:
            raise InputError(
                f"Readings have the shape {values.shape}. Give {shape} for one time, or one row "
                "like that for each time: transpose them if the sensors are in rows."
            )
        if np.isinf(values).any():
            raise InputError("A reading is infinite. Use NaN to leave a sensor out.")
        return values.reshape(-1, shape[0], int(np.prod(shape[1:]))), lead

    def _in_order(self, readings: Any) -> ArrayLike:
        """A pandas table or series labelled with the sensors' names is matched by name."""
        labels = getattr(readings, "axes", [[]])[-1]
        if set(self.names).isdisjoint(labels):
            return readings
        for label in labels:
            if label not in self.names:
                raise InputError(f"There is no sensor {label!r}. {suggest(str(label), self.names)}")
        return readings.reindex(self.names, axis=readings.ndim - 1)

    def _fields(self, fit: Fit, part: slice) -> np.ndarray:
        if len(self._bases) == 1:
            return fit.coefficients[0][:, part] @ self._bases[0][part]
        dtype = np.result_type(fit.coefficients[0], self._bases[0])
        fields = np.empty((len(fit.xi), self._bases[0].shape[1]), dtype)
        for index, (x, basis) in enumerate(zip(fit.coefficients, self._bases, strict=True)):
            fields[fit.model == index] = x[fit.model == index, part] @ basis[part]
        return fields


def _numbers(given: ArrayLike, what: str) -> np.ndarray:
    """Real or complex doubles, with NaN for masked values and for None."""
    try:
        kind = complex if np.iscomplexobj(given) else float
        return np.ma.filled(np.ma.asarray(given, kind), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers.") from None


def _geometry(space: ArrayLike | Geometry, modes: np.ndarray) -> Geometry:
    J = modes.shape[2] if modes.ndim == 3 else 1
    geometry: Geometry
    if isinstance(space, Geometry):
        geometry = space
    else:
        nodes = np.asarray(space, float)
        geometry = Points(nodes.reshape(len(nodes), -1), J)
    count = len(geometry.nodes)
    if modes.ndim not in (2, 3) or (modes.shape[1], J) != (count, geometry.components):
        raise InputError(
            f"The background has the shape {modes.shape}. Give one row for each mode, with a value "
            f"for each of the {count} nodes: (mode, node), or (mode, node, component)."
        )
    if not np.isfinite(modes).all():
        raise InputError("The background holds NaN or infinite values. Remove those nodes.")
    return geometry


def _locations(sensors: ArrayLike, nodes: np.ndarray) -> np.ndarray:
    given = np.asarray(sensors)
    if given.ndim == 1 and given.dtype.kind in "iu" and ((given >= 0) & (given < len(nodes))).all():
        given = nodes[given]
    if given.shape[1:] != nodes.shape[1:] or not len(given) or not np.isfinite(given).all():
        raise InputError(
            f"Give the sensors as node numbers below {len(nodes)}, or as finite locations shaped "
            f"(sensor, {nodes.shape[1]})."
        )
    if len(np.unique(given, axis=0)) < len(given):
        raise InputError("Two sensors have the same location. Keep one, with their mean reading.")
    return given.astype(float)
