"""One block: a sensor set at one M, for some seeds, over every SNR, ξ and truth."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pbdw_dist.compute.sensor_set import SensorSet, UpdateSpace
from pbdw_dist.method import bounds, stability
from pbdw_dist.method.noise import NOISE_MODELS, draw
from pbdw_dist.method.rules import RULES, least, validation_count
from pbdw_dist.method.solver import Solver, factorise, reading_weights
from pbdw_dist.method.streams import Stream
from pbdw_dist.method.sweep import Readings, Sweep
from pbdw_dist.study.model import Study

Values = dict[str, np.ndarray]


def truth_numbers(study: Study) -> np.ndarray:
    """Each truth's place in the noise streams. It follows the parameters, not the list's order."""
    texts = (json.dumps(parameters, sort_keys=True).encode() for parameters in study.truths)
    return np.array([int(hashlib.sha256(text).hexdigest()[:15], 16) for text in texts], np.uint64)


@dataclass(frozen=True)
class Observed:
    """A sensor set's first M sensors, with their synthetic readings for some seeds."""

    study: Study
    sensor_set: SensorSet
    M: int
    seeds: np.ndarray
    truths: np.ndarray

    @property
    def J(self) -> int:
        return self.sensor_set.components

    @property
    def m(self) -> int:
        return self.M * self.J

    @cached_property
    def spare(self) -> np.ndarray:
        """Which points of the pool validate."""
        return np.flatnonzero(self.sensor_set.occupied >= self.M)[: validation_count(self.M)]

    @property
    def spare_rows(self) -> np.ndarray:
        return (self.spare[:, None] * self.J + np.arange(self.J)).ravel()

    @cached_property
    def clean(self) -> tuple[np.ndarray, np.ndarray]:
        """Training and validation readings, (sensor, component, truth)."""
        seen, shape = self.sensor_set.truths, (-1, self.J, len(self.truths))
        return seen.sensors[: self.m].reshape(shape), seen.pool[self.spare_rows].reshape(shape)

    @cached_property
    def levels(self) -> list[np.ndarray]:
        noise = self.study.noise
        levels = NOISE_MODELS[noise.model](*self.clean, self.sensor_set.sigma[: self.M])
        return [noise.sigma * level for level in levels]

    @cached_property
    def training(self) -> Readings:
        return self._readings(self.clean[0], self.levels[0], Stream.NOISE, np.arange(self.M))

    @cached_property
    def validation(self) -> Readings:
        return self._readings(self.clean[1], self.levels[1], Stream.VALIDATION_NOISE, self.spare)

    def _readings(
        self, clean: np.ndarray, level: np.ndarray, stream: Stream, ranks: np.ndarray
    ) -> Readings:
        y = clean.reshape(-1, len(self.truths)).T
        if not any(self.study.sweep.snr):  # every seed is the same, so one stands for all
            return Readings(y, np.zeros_like(y[:, None], order="C"))
        return Readings(
            y, draw(level, stream, self.truths, self.seeds, ranks, self.study.noise.dof)
        )


def compute_block(observed: Observed, with_constants: bool = True) -> Values:
    """The block's variables, by name. One that is missing is not defined there.

    Only `with_constants` are those computed that do not depend on the seeds.
    """
    sensor_set, M, m = observed.sensor_set, observed.M, observed.m
    L_z = sensor_set.background.sensors[:m]
    if m < L_z.shape[1]:
        return {}
    weights = reading_weights(sensor_set.sigma[:M], observed.J)
    solvers = [
        solver
        for variant in sensor_set.variants
        if (
            solver := factorise(
                L_z, _L_eta(observed, variant), variant.span.unit_penalty(M), weights
            )
        )
    ]
    values = _constants(observed, solvers[0] if solvers else None) if with_constants else {}
    if not solvers:
        return values
    tried = [_estimates(observed, *pair) for pair in zip(sensor_set.variants, solvers, strict=True)]
    estimates = tried[0] if len(tried) == 1 else _best_scale(tried, sensor_set.variants)
    return values | estimates | _by_rule(observed.study, estimates, solvers[0].depends_on_xi)


def _L_eta(observed: Observed, variant: UpdateSpace) -> np.ndarray:
    return variant.psi.sensors[: observed.m, : variant.span.ranks[observed.M]]


def _estimates(observed: Observed, variant: UpdateSpace, solver: Solver) -> Values:
    settings, sensor_set = observed.study.sweep, observed.sensor_set
    rank, N = variant.span.ranks[observed.M], sensor_set.background.sensors.shape[1]
    # Where ξ makes no difference, one value stands for all, so that round-off cannot choose.
    xi = np.array(settings.xi if solver.depends_on_xi else [0.0])
    sweep = Sweep(solver, observed.training, np.array(settings.snr), xi)
    values = {
        name: sweep.error(frame.leading(rank, N))
        for name, frame in zip(("error_l2", "error_h1"), variant.frames, strict=False)
    }
    spare = np.hstack([variant.psi.pool[:, :rank], sensor_set.background.pool])[observed.spare_rows]
    values["mse"] = sweep.holdout(spare, observed.validation, observed.J)
    if "loo" in settings.rules or len(sensor_set.variants) > 1:
        values["loo_score"] = sweep.loo(observed.J)
    if "likelihood" in settings.rules:
        values["likelihood_score"] = sweep.likelihood()
    return values


def _best_scale(tried: list[Values], variants: list[UpdateSpace]) -> Values:
    """Leave-one-out picks the scale of each estimate, whatever rule then picks ξ."""
    chosen = least(np.array([values["loo_score"] for values in tried]), 0)[0]
    picked = {name: np.choose(chosen, [values[name] for values in tried]) for name in tried[0]}
    return picked | {"scale_chosen": np.array([variant.scale for variant in variants])[chosen]}


def _by_rule(study: Study, estimates: Values, depends_on_xi: bool) -> Values:
    xi, rules = np.array(study.sweep.xi), study.sweep.rules
    snr, seeds, _, truths = estimates["error_l2"].shape
    e_avg = np.full((snr, seeds, len(rules), 2), np.nan)
    xi_chosen = np.empty((snr, seeds, len(rules), truths))
    for r, rule in enumerate(rules):
        scores = estimates[RULES[rule].score]
        index = least(scores, 2)
        unscored = np.isnan(scores[:, :, 0])
        xi_chosen[:, :, r] = np.where(unscored, np.nan, xi[index[:, :, 0]])
        # Without a score there is still an estimate if there was nothing to choose.
        unknown = unscored & (depends_on_xi and len(xi) > 1)
        for n, name in enumerate(("error_l2", "error_h1")):
            if name in estimates:
                errors = np.take_along_axis(estimates[name], index, 2)[:, :, 0]
                e_avg[:, :, r, n] = np.where(unknown, np.nan, errors).mean(axis=2)
    return {"e_avg": e_avg, "xi_chosen": xi_chosen}


def _constants(observed: Observed, solver: Solver | None) -> Values:
    settings, sensor_set, m = observed.study.sweep, observed.sensor_set, observed.m
    variant, snr = sensor_set.variants[0], np.array(settings.snr)
    L_z, L_eta = sensor_set.background.sensors[:m], _L_eta(observed, variant)
    rank, N = L_eta.shape[1], L_z.shape[1]
    frame = variant.frames[-1]
    beta, lebesgue = stability.constants(L_z, L_eta, frame.R[:rank, -N:], sensor_set.K[:m, :m])
    training, validation = (np.abs(level) ** 2 for level in observed.levels)
    variance = (validation if len(validation) else training).sum(axis=1).mean(axis=0)
    values = {
        "beta": np.array(beta),
        "lebesgue": np.array(lebesgue),
        "noise_variance": snr[:, None] ** 2 * variance,
    }
    the_papers = len(sensor_set.variants) == 1 and not variant.span.kernel.size and rank == m
    if settings.bounds and the_papers and solver and solver.s.all():
        y = sensor_set.truths.sensors[:m]
        free = bounds.noise_free(solver, frame.leading(rank, N), L_z, L_eta, y, beta, lebesgue)
        noisy = bounds.noisy(solver, L_eta, y, training.reshape(m, -1), snr, np.array(settings.xi))
        for name, pair in zip(("noise_free", "bias", "mean_square"), (free, *noisy), strict=True):
            values |= {f"{name}_error": pair.error, f"{name}_bound": pair.bound}
    return values
