"""The offline stage on a worker: each piece comes from the cache, or is computed into it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pbdw_dist.compute.layouts import place
from pbdw_dist.compute.sensor_set import SensorSet
from pbdw_dist.compute.sites import SensorList, Sites
from pbdw_dist.errors import DamagedError, InputError, PbdwError
from pbdw_dist.method.background import (
    AffineFamily,
    Background,
    in_x,
    pod,
    pod_of,
    pod_product,
    weak_greedy,
)
from pbdw_dist.method.columns import Columns
from pbdw_dist.method.priors.statistics import (
    SnapshotStatistics,
    factored_statistics,
    snapshot_statistics,
)
from pbdw_dist.modelling.protocol import STEP, Problem
from pbdw_dist.runtime.protocol import Step
from pbdw_dist.runtime.worker.spreading import SpreadFactors
from pbdw_dist.space.space import Space
from pbdw_dist.store.cache import SPACE, Cache, sites_entry, snapshot_entry
from pbdw_dist.store.checksums import pack
from pbdw_dist.store.sensor_sets import SetInputs, sensor_set, set_entry
from pbdw_dist.store.stored import SITES_FILE, StoredStudy
from pbdw_dist.study.identity import digest
from pbdw_dist.study.model import Parameters, describe
from pbdw_dist.study.plan import SetIndex
from pbdw_dist.study.solved import build_problem, kernels_of, space_of


class OfflineStage:
    def __init__(self, stored: StoredStudy) -> None:
        self.stored, self.plan, self.study = stored, stored.plan, stored.study
        self._cache = Cache(stored.files, self.plan.problem_key)
        self.sensor_set = lru_cache(2)(self._sensor_set)
        self._last_run: tuple[Parameters, np.ndarray] | None = None  # steps are read in turn

    @cached_property
    def problem(self) -> Problem:
        return build_problem(self.study.problem)

    @cached_property
    def space(self) -> Space:
        if self.study.problem.kind == "data":
            with suppress(DamagedError):
                return self.stored.space
        arrays = self._cache.ensure(
            SPACE,
            dict[str, np.ndarray],
            lambda: space_of(self.problem, self.study.problem).to_arrays(),
        )
        return Space.from_arrays(arrays)

    @cached_property
    def sites(self) -> Sites:
        """From the study's copy, or else from the cache's."""
        try:
            return self.stored.sites
        except DamagedError:
            sensors = self.study.sensors
            lists = self._cache.get(
                sites_entry(sensors.file, sensors.candidates), dict[str, SensorList]
            )
        if lists is None:
            raise PbdwError("The copy of the sensor file is damaged. Run the study's file again.")
        self.stored.files.write(f"{self.stored.folder}/{SITES_FILE}", pack(lists))
        return self.study.sites(lists)

    def snapshot(self, parameters: Parameters) -> tuple[np.ndarray, bool]:
        """The field, and whether it had to be solved for."""
        if not self.plan.steps:
            return self.solution(parameters)
        wanted, solved = self.plan.solve_of(parameters), False
        if (last := self._last_run) is None or last[0] != wanted:
            run, solved = self.solution(wanted)
            last = self._last_run = wanted, run
        return last[1][int(parameters[STEP])], solved

    def solution(
        self, parameters: Parameters, start: np.ndarray | None = None
    ) -> tuple[np.ndarray, bool]:
        """A solve's field or run, and whether it was new. `start` is the chain's previous one."""
        if (field := self._cache.get(snapshot_entry(parameters), np.ndarray)) is not None:
            return field, False
        self._cache.put(snapshot_entry(parameters), field := self._solve(parameters, start))
        return field, True

    @cached_property
    def spread(self) -> SpreadFactors | None:
        """For training snapshots that are too many to factorise at once."""
        training, folder = self.study.training_parameters, f"factors/{self.stored.id}"
        spread = SpreadFactors(
            self._cache,
            folder,
            self.space,
            len(training),
            lambda some: self.columns(training[some]),
        )
        return spread if spread.blocks > 2 else None

    def spread_stages(self) -> dict[str, list[Step]]:
        """What all workers can do towards the background and the statistics, if those are due."""
        if not self.spread:
            return {}
        due = [self._background_entry] * (self.study.background.method == "pod")
        due += [self._statistics_entry] * self.plan.needs_statistics
        return {} if all(map(self._cache.has, due)) else self.spread.stages()

    @property
    def _background_entry(self) -> str:
        study = self.study
        return f"backgrounds/{digest(study.background.method, study.training, study.sweep.N[-1])}"

    @property
    def _statistics_entry(self) -> str:
        """The truths count, since complex ones make the statistics complex."""
        study = self.study
        return f"statistics/{digest(study.training, study.sweep.N, study.truth)}"

    def background(self, stepped: Callable[[bool], None] = lambda solved: None) -> Background:
        """At the largest N. `stepped` is told of each snapshot that the weak greedy takes."""
        study, N = self.study, self.study.sweep.N[-1]
        training = study.training_parameters

        def picked(index: int) -> np.ndarray:
            field, solved = self.snapshot(training[index])
            stepped(solved)
            return field

        def compute() -> Background:
            space, precision = self.space, study.problem.precision
            if study.background.method != "pod":
                return weak_greedy(self._affine(training), picked, space, N)
            if self.spread:
                found = pod_of(self.spread.factors(pod_product(space)), N, precision)
            else:
                found = pod(self.columns(training), pod_product(space), N, precision)
            return in_x(found, space)

        background = self._cache.ensure(self._background_entry, Background, compute)
        if (rank := background.modes.shape[1]) < N:
            raise InputError(
                f"N = {N} is above the rank of the snapshots, which is {rank}. Further modes would "
                "be made of rounding: lower N.",
                "sweep.N",
            )
        return background

    @cached_property
    def fields(self) -> tuple[np.ndarray, Columns]:
        """The background's modes and the truths, as columns of one type."""
        modes, wanted = self.background().modes, self.study.truths
        dtype = np.result_type(modes, *{self.snapshot(each)[0].dtype for each in wanted})

        def load(some: slice) -> np.ndarray:
            return np.ascontiguousarray(self.columns(wanted[some]), dtype)

        truths = Columns(len(modes), len(wanted), load).kept_if_few()
        return np.ascontiguousarray(modes, dtype), truths

    def statistics(self) -> SnapshotStatistics:
        study, training = self.study, self.study.training_parameters

        def compute() -> SnapshotStatistics:
            space, N, dtype = self.space, study.sweep.N, self.fields[0].dtype
            known = study.parameter_values(training), study.ages(), study.problem.precision
            if not self.spread:
                snapshots = self.columns(training).astype(dtype, copy=False)
                return snapshot_statistics(snapshots, space, N, *known)
            factors = self.spread.factors(space.gram)
            return factored_statistics(
                replace(factors, R=factors.R.astype(dtype)), space, N, *known
            )

        return self._cache.ensure(self._statistics_entry, SnapshotStatistics, compute)

    def _sensor_set(self, index: SetIndex) -> SensorSet:
        def compute() -> SensorSet:
            inputs = SetInputs(self.space, self.sites, kernels_of(self.study), *self.fields)
            return sensor_set(self.stored, index, inputs, place)

        return self._cache.ensure(set_entry(self.plan, index), SensorSet, compute)

    def _solve(self, parameters: Parameters, start: np.ndarray | None) -> np.ndarray:
        problem: Any = self.problem
        if start is not None and hasattr(problem, "solve_from"):
            field = np.asarray(problem.solve_from(start, **parameters))
        else:
            field = np.asarray(problem.solve(**parameters))
        space = problem.space
        size, run = space.gram.shape[0], (self.plan.steps,) if self.plan.steps else ()
        shapes = (*run, size), (*run, len(space.nodes), space.components)
        if field.shape not in shapes or not np.isfinite(field).all():
            rows = f"{run[0]} rows, one for each of `snapshot_times`, of " if run else ""
            in_time = not run and field.shape[1:] in shapes
            raise PbdwError(
                f"The solve at {describe(parameters)} must give {rows}{size} finite values, one "
                f"for each node and component. It gave the shape {field.shape}, or NaN."
                + " A class that returns a run needs `snapshot_times`."
                * in_time
            )
        return field.reshape(shapes[0]).astype(np.result_type(field, float), order="C")

    def columns(self, parameters: list[Parameters]) -> np.ndarray:
        columns = np.empty((self.space.gram.shape[0], len(parameters)), order="F")
        for index, each in enumerate(parameters):
            field, _ = self.snapshot(each)
            columns = columns.astype(np.result_type(columns, field), copy=False)
            columns[:, index] = field
        return columns

    def _affine(self, training: list[Parameters]) -> AffineFamily:
        operators, loads, weights = self.problem.affine()  # type: ignore[attr-defined]
        pairs = [weights(**{k: v for k, v in each.items() if k != "bias"}) for each in training]
        return AffineFamily(
            operators, loads, *(np.array(side) for side in zip(*pairs, strict=True))
        )
