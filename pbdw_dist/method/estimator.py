"""Whole fields from readings, on plain arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbdw_dist.errors import InputError
from pbdw_dist.method import arguments, quantities
from pbdw_dist.method.arguments import NoiseLevel, Steps
from pbdw_dist.method.estimate import Estimate, Scene
from pbdw_dist.method.faults import suspects
from pbdw_dist.method.fitting import XI_GRID, Fit, checked_grid, fit_rows
from pbdw_dist.method.geometry import Geometry, read
from pbdw_dist.method.kernels import KERNELS, Kernel
from pbdw_dist.method.knowledge import Knowledge
from pbdw_dist.method.labels import in_order
from pbdw_dist.method.model import SensedModel
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.setup import Setup, setup_from_snapshots
from pbdw_dist.method.solver import UNUSUAL, Probe
from pbdw_dist.method.update_basis import update_basis
from pbdw_dist.method.update_labels import parse_update
from pbdw_dist.method.updates import alternatives


class Estimator:
    """PBDW for one background, one list of sensors and one update.

    background: (mode, node[, component]), any basis of the background space.
    space: the nodes' coordinates (node, axis), or a `Space` for its H¹ product and wide sensors.
    sensors: locations (sensor, axis), or node numbers.
    update: as in a study file. `kernels` adds names for functions of the scaled distance.
    sigma: each sensor's noise level, to weight its readings.
    xi_grid: the values that a rule chooses among.

    For a prior, use `Estimator.from_snapshots`.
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
        modes = arguments.numbers(background, "The background")
        geometry = arguments.space_for(space, modes, "The background", "mode")
        points = arguments.locations(sensors, geometry.nodes)
        M, levels = len(points), None if sigma is None else np.asarray(sigma, float)
        if (names is not None and len(names) != M) or (
            levels is not None and (levels.shape != (M,) or not (levels > 0).all())
        ):
            raise InputError(f"Give one name and one positive sigma for each of the {M} sensors.")
        own = {name.lower(): Kernel(function) for name, function in (kernels or {}).items()}
        if (choice := parse_update(update, {**KERNELS, **own})).prior.name != "flat":
            raise InputError("A prior is learnt from snapshots. Use Estimator.from_snapshots.")
        self._build(
            Setup(
                Knowledge(arguments.columns(modes, geometry)),
                geometry,
                ReadingRows.at(geometry, points, sigma=levels),
                choice,
                has_components=modes.ndim == 3,
                width=width,
                names=() if names is None else tuple(names),
                xi_grid=checked_grid(xi_grid),
            )
        )

    @classmethod
    def from_snapshots(
        cls,
        snapshots: ArrayLike,
        space: ArrayLike | Geometry,
        sensors: ArrayLike,
        update: str = "none(prior=mixture)",
        *,
        N: int | None = None,
        noise: NoiseLevel | None = None,
        parameters: Any = None,
    ) -> "Estimator":
        """Learn from snapshots (snapshot, node[, component]), or from a list of such runs.

        sensors: as for `Estimator`, or how many to place.
        update: with `history`, the snapshots are evenly spaced in time within each run.
        N: how many modes. Default: up to 40, or under the flat prior half the readings.
        noise: the readings' standard deviation. Default: 1% of the snapshots' fluctuation.
        parameters: one row for each snapshot or run, to estimate them too.
        """
        given = snapshots, space, sensors, parse_update(update)
        return cls.__new__(cls)._build(setup_from_snapshots(*given, N, noise, parameters))

    def estimate(
        self,
        readings: ArrayLike | Steps,
        xi: float | str = "loo",
        *,
        noise: NoiseLevel | None = None,
    ) -> np.ndarray:
        """The field for readings ([row,] sensor[, component]), in which NaN is a missing one.

        `xi` is a number, or the rule "loo" or "likelihood", which chooses for each row. `noise` is
        the readings' standard deviation, if it is not what the prior was learnt for. With history,
        the rows follow each other in time.
        """
        windows, lead = self._windows(readings)
        fields = np.empty((len(windows), self._bases[0].shape[1]), self._type(windows))
        for rows, fit, x in self._fits(windows, xi, noise):
            basis = self._bases[fit.model if fit else 0]
            if len(rows) == len(fields):  # the usual case, which needs no second copy
                np.matmul(x[: len(basis)].T, basis, out=fields)
            else:
                fields[rows] = x[: len(basis)].T @ basis
        return self._as_given(fields, lead)

    def explain(
        self,
        readings: ArrayLike | Steps,
        xi: float | str = "loo",
        *,
        noise: NoiseLevel | None = None,
    ) -> Estimate:
        """Like `estimate`, with the field's parts, its error bars, and what else the rows tell."""
        windows, lead = self._windows(readings)
        count, m, N = len(windows), len(self._rows), self._knowledge.L_z.shape[1]
        size, p = self._bases[0].shape[1], len(self.parameter_names)
        background, update = np.full((2, count, size), np.nan, self._type(windows))
        misfits = np.full((count, *self._reads.shape), np.nan, background.dtype)
        std, parameters = np.full((count, size + p), np.nan), np.full((count, p), np.nan)
        chosen, unusual = np.full(count, np.nan), np.zeros(count, bool)
        for rows, fit, x in self._fits(windows, xi, noise):
            if fit is None:
                continue
            psi, Z = np.split(self._bases[fit.model], [-N])
            eta, z, rest = np.split(x, [len(psi), len(psi) + N])
            update[rows], background[rows], parameters[rows] = eta.T @ psi, z.T @ Z, rest.T.real
            chosen[rows], unusual[rows] = fit.xi, fit.solver.verdicts(fit.y) == UNUSUAL
            std[rows] = np.sqrt(fit.solver.variance(fit.y, fit.xi, self._probe(fit.model))).T
            now = self._rows[fit.present[:m]]
            missed = fit.solver.misfits(fit.y, fit.xi)[: len(now)].T * now.scale
            misfits[rows[:, None], now.sensor, now.component] = missed
        background, update = self._as_given(background, lead), self._as_given(update, lead)
        return Estimate(
            field=background + update,
            background=background,
            update=update,
            xi=chosen.reshape(lead),
            misfits=misfits.reshape(*lead, *self._readings_shape),
            std=self._as_given(std[:, :size], lead),
            unusual=unusual.reshape(lead),
            parameters=parameters.reshape(*lead, p),
            parameters_std=std[:, size:].reshape(*lead, p),
            _scene=self._scene,
        )

    def suspects(
        self, readings: ArrayLike | Steps, *, noise: NoiseLevel | None = None
    ) -> list[str]:
        """The names of sensors that disagree with the rest over these rows, worst first."""
        found = suspects(self._models(noise), self._windows(readings)[0], self._xi_grid)
        return [self.names[index] for index in found]

    def _build(self, setup: Setup) -> "Estimator":
        space, rows, knowledge = setup.space, setup.rows, setup.knowledge
        M, J = len(rows.points), space.components
        self.sensors = rows.points
        self._places = dict(zip(space.axes, rows.points.T, strict=False))
        self.names = setup.names or tuple(f"s{i + 1}" for i in range(M))
        self.parameter_names = setup.parameter_names
        self._scene = Scene(space, self.sensors, self.names, self.parameter_names)
        self._reads = np.zeros((M, J), bool)
        self._reads[rows.sensor, rows.component] = True
        self._quantities, self._rows, self._prior = space.quantities, rows, setup.update.prior
        self._field_shape = (len(space.nodes), J)[: 1 + setup.has_components]
        self._readings_shape = (M, J)[: 1 + setup.has_components]
        self._xi_grid, self._outside = setup.xi_grid, knowledge.outside
        self._noise = np.zeros((len(rows), 1)) if setup.noise is None else setup.noise
        sensors = rows.matrix(space, setup.width)
        self._knowledge = knowledge.sensed(sensors)
        self._bases, self._updates, self._unspanned = [], [], []
        for choice in alternatives(setup.update):
            psi, span = update_basis(choice, space, rows, setup.width)
            self._bases.append(np.vstack([psi.T, knowledge.basis.T]))
            self._updates.append((read(sensors, psi), D := span.unit_penalty(len(rows))))
            self._unspanned.append(span.unspanned(psi, D))
        self._by_noise: dict[bytes, list[SensedModel]] = {}
        if self._models(None)[0].solver(np.ones(len(rows) * self._prior.history, bool)) is None:
            raise InputError(
                f"These {M} sensors cannot tell {knowledge.basis.shape[1]} background modes apart. "
                "Use more sensors, or fewer and independent modes."
            )
        return self

    def _models(self, noise: NoiseLevel | None) -> list[SensedModel]:
        """One for each scale. A prior is learnt anew for other noise, and the last few are kept."""
        fields = [each.name for each in self._quantities]
        sigma = (
            self._noise if noise is None else arguments.noise_of(noise, self._rows, fields)[:, None]
        )
        key, known = sigma.tobytes() * self._prior.learnt, self._knowledge
        if (models := self._by_noise.get(key)) is None:
            prior = known.prior(self._prior, sigma)
            models = [SensedModel(self._rows, known.L_z, *pair, prior) for pair in self._updates]
            self._by_noise = dict([*self._by_noise.items(), (key, models)][-3:])
        return models

    def _fits(
        self, windows: np.ndarray, xi: float | str, noise: NoiseLevel | None
    ) -> Iterator[tuple[np.ndarray, Fit | None, np.ndarray]]:
        """Rows with their fit and coefficients. Those that have no fit come last, with NaN."""
        left = np.ones(len(windows), bool)
        for fit in fit_rows(self._models(noise), windows, xi, self._xi_grid):
            left[fit.rows] = False
            yield fit.rows, fit, fit.coefficients()
        if left.any():
            yield np.flatnonzero(left), None, np.full((len(self._bases[0]), left.sum()), np.nan)

    def _probe(self, model: int) -> Probe:
        outside = 0.0 if self._outside is None else self._outside
        probe = Probe(self._bases[model].T, self._unspanned[model], outside)
        return probe.with_parameters(len(self.parameter_names))

    def _windows(self, readings: ArrayLike | Steps) -> tuple[np.ndarray, tuple[int, ...]]:
        """Each row's readings and then those of its history, and the shape before the sensors."""
        now, lead = self._by_row(readings.now if isinstance(readings, Steps) else readings)
        history, m = self._prior.history, len(self._rows)
        windows = np.full((len(now), history, m), np.nan, self._type(now))
        for lag in range(history):
            if lag and isinstance(readings, Steps):
                windows[:, lag] = self._by_row(readings.past[:, lag - 1])[0]
            elif lag < len(now):
                windows[lag:, lag] = now[: len(now) - lag]
        return windows.reshape(len(now), history * m), lead

    def _by_row(self, readings: ArrayLike) -> tuple[np.ndarray, tuple[int, ...]]:
        labels, shape, rows = quantities.labels(self._quantities), self._readings_shape, self._rows
        units = [self._quantities[k].unit for k in quantities.owners(self._quantities)]
        labelled = in_order(readings, self.names, labels, self._reads, units, self._places)
        values = arguments.numbers(labelled, "Readings")
        if labelled is not readings and shape[1:] == (1,):
            values = values[..., None]
        whole = values.shape[-len(shape) :] == shape
        if not whole and len(rows) == len(self.names):  # each sensor reads one value
            shape = shape[:1]
        lead = values.shape[: -len(shape)]
        if values.shape[len(lead) :] != shape or len(lead) > 1:
            raise InputError(
                f"Readings have the shape {values.shape}. Give {shape} for one time, or one row "
                "like that for each time: transpose them if the sensors are in rows."
            )
        if np.isinf(values).any():
            raise InputError("A reading is infinite. Use NaN to leave it out.")
        values = values.reshape(-1, int(np.prod(shape)))
        now = (values[:, self._reads.ravel()] if whole else values) / rows.scale
        if self._prior.learnt and np.iscomplexobj(now) and not np.iscomplexobj(self._bases[0]):
            raise InputError("The readings are complex, but the snapshots were real.")
        return now, lead

    def _type(self, readings: np.ndarray) -> np.dtype:
        return np.result_type(readings, self._bases[0])

    def _as_given(self, fields: np.ndarray, lead: tuple[int, ...]) -> np.ndarray:
        """(row, unknown) in the shape and the units of the user's fields."""
        fields = fields.reshape(*lead, *self._field_shape)
        scales = quantities.scales(self._quantities)
        return fields if (scales == 1).all() else fields * scales


# These two serve the package alone. As methods they would be part of the public API.


def estimator_of(setup: Setup) -> Estimator:
    """From parts that are checked already."""
    return Estimator.__new__(Estimator)._build(setup)


def at_node(whole: Estimator, node: int) -> Estimator:
    """The same estimates at one node alone, for a long log."""
    J, narrow = whole._reads.shape[1], copy(whole)
    own = slice(node * J, (node + 1) * J)
    narrow._bases = [basis[:, own] for basis in whole._bases]
    narrow._unspanned = [None if each is None else each[own] for each in whole._unspanned]
    narrow._outside = None if whole._outside is None else whole._outside[own]
    narrow._field_shape = (1, *whole._field_shape[1:])
    return narrow
