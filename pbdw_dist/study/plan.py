"""A study's work: chains of solves, then sensor sets, then tiles of blocks.

A block is one sensor set at one M and one part of the seeds. A tile is the run of blocks that
share a chunk of the store, so that tiny blocks do not each pay for a file.
"""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pbdw_dist.compute.observed import BlockSettings
from pbdw_dist.compute.synthetic import Truths
from pbdw_dist.errors import counted
from pbdw_dist.method.kernels import KERNELS, Kernel
from pbdw_dist.method.noise import Noise
from pbdw_dist.method.rules import RULES
from pbdw_dist.method.update_labels import parse_update
from pbdw_dist.method.updates import NoUpdate, Prior, Update, alternatives
from pbdw_dist.modelling.protocol import STEP
from pbdw_dist.study.axes import AXES, GRID, SET
from pbdw_dist.study.identity import digest
from pbdw_dist.study.model import Parameters, Study

CHUNK_VALUES = 131_072  # a megabyte
BATCH_COLUMNS = 4_096  # seeds × truths in one matrix product, which bounds a worker's memory
GATHERED = 2_000_000  # mean errors, over a run of M and all seeds, that the runner joins at once
TILE_SECONDS = 2.0
CHAIN_LENGTH = 10

SetIndex = tuple[int, ...]  # along the axes of SET


@dataclass(frozen=True)
class Tiling:
    """The chunk lengths of a store. They are kept with it, so that later releases can resume it."""

    seeds: int
    M: int
    layouts: int


@dataclass(frozen=True)
class SetChoice:
    update: str
    N: int
    width: float
    layout: str

    def __str__(self) -> str:
        return ", ".join(f"{axis}={value}" for axis, value in asdict(self).items())


@dataclass(frozen=True)
class Tile:
    set: SetIndex
    run: int  # which run of M
    part: int  # which part of the seeds


class Plan:
    """Nothing here grows with the size of the grid: sets and tiles are generated one by one.

    A study that was begun in `format_1` goes on in it, with the variables that it had.
    """

    def __init__(self, study: Study, tiling: Tiling | None = None, format_1: bool = False) -> None:
        self.study, self.format_1 = study, format_1
        sweep, sensors = study.sweep, study.sensors
        self.seeds = (
            np.arange(sweep.seeds) if isinstance(sweep.seeds, int) else np.array(sweep.seeds)
        )
        self.layouts = [
            label
            for name in sensors.layout
            for label in (
                [f"random-{i}" for i in range(sensors.trials)] if name == "random" else [name]
            )
        ]
        self.truth_count = math.prod(map(len, study.truth.values()))
        self.shape = tuple(len(self.labels(axis)) for axis in SET)
        self.per_seed = len(sweep.snr) * len(sweep.xi) * self.truth_count
        self.tiling = tiling or self._tiling()
        self.parts = math.ceil(len(self.seeds) / self.tiling.seeds)
        self.runs = math.ceil(len(sweep.M) / self.tiling.M)
        self.set_count = math.prod(self.shape)
        self.blocks = self.set_count * len(sweep.M) * self.parts
        self.estimates = self.set_count * len(sweep.M) * len(self.seeds) * self.per_seed

    def labels(self, axis: str) -> Any:
        """An axis's values, as the store has them."""
        expanded = {"layout": self.layouts, "seed": self.seeds, "truth": range(self.truth_count)}
        if axis in expanded:
            return expanded[axis]
        table, key = str(AXES[axis].key).split(".")
        return getattr(getattr(self.study, table), key)

    def summary(self) -> str:
        solves = counted(self.solves, "snapshot")
        if self.steps:
            solves = f"{counted(self.solves, 'run')} of {self.steps} snapshots"
        return (
            f"{counted(self.estimates, 'estimate')} in {counted(self.blocks, 'block')}, from "
            f"{counted(self.set_count, 'sensor set')} and {solves}."
        )

    @cached_property
    def updates(self) -> dict[str, Update]:
        """By label. Users' kernels are only named here: their code is not loaded."""
        return {label: self._parse(label) for label in self.study.sweep.update}

    def label_for(self, text: str) -> str:
        """The study's own spelling of an update, if it has that update."""
        wanted = self._parse(text)
        return next((label for label, update in self.updates.items() if update == wanted), text)

    def _parse(self, text: str) -> Update:
        return parse_update(
            text, {**KERNELS, **dict.fromkeys(self.study.kernels, Kernel(np.asarray))}
        )

    @property
    def priors(self) -> set[Prior]:
        return {update.prior for update in self.updates.values()}

    @property
    def history(self) -> int:
        return max(prior.history for prior in self.priors)

    @property
    def needs_statistics(self) -> bool:
        return "optimal" in self.layouts or any(prior.learnt for prior in self.priors)

    @property
    def has_all_training(self) -> bool:
        """The weak greedy alone needs only the snapshots that it picks."""
        return (
            self.study.background.method == "pod"
            or self.needs_statistics
            or self.priors != {Prior()}
        )

    @cached_property
    def settings(self) -> BlockSettings:
        sweep, noise = self.study.sweep, self.study.noise
        sigma = [noise.sigma] if isinstance(noise.sigma, float) else [*noise.sigma.values()]
        if isinstance(noise.sigma, dict) and self.study.problem.fields:
            sigma = [noise.sigma.get(name, np.nan) for name in self.study.problem.fields]
        model = Noise(noise.model, tuple(sigma), noise.dof)
        return BlockSettings(
            np.array(sweep.snr), np.array(sweep.xi), tuple(sweep.rules), sweep.bounds, model
        )

    def earlier(self, history: int) -> list[Parameters]:
        """The fields that are no truths, but precede one within this many rows."""
        return self._windows(history)[0][self.truth_count :] if history > 1 else []

    def truths(self, history: int) -> Truths:
        """A field's number in the noise streams follows its parameters, not its place in a list."""
        fields, windows = self._windows(history)
        texts = (json.dumps(parameters, sort_keys=True).encode() for parameters in fields)
        numbers = [int(hashlib.sha256(text).hexdigest()[:15], 16) for text in texts]
        values = self.study.parameter_values(fields[: self.truth_count])
        return Truths(np.array(numbers, np.uint64), windows, values)

    def _windows(self, history: int) -> tuple[list[Parameters], np.ndarray]:
        truths = self.study.truths
        index = {tuple(each.items()): place for place, each in enumerate(truths)}
        windows = np.full((len(truths), history), -1)
        for window, truth in zip(windows, truths, strict=True):
            field: Parameters | None = truth
            for lag in range(history):
                if field is not None:
                    window[lag] = index.setdefault(tuple(field.items()), len(index))
                    field = self.study.before(field)
        return [dict(items) for items in index], windows

    @property
    def steps(self) -> int:
        """How many snapshots one solve gives, if the problem returns runs, and else 0."""
        return len(self.study.training.get(STEP, ())) if self.study.problem.timeline else 0

    def solve_of(self, field: Parameters) -> Parameters:
        """The parameters of the solve that gives this field."""
        return {name: value for name, value in field.items() if not (self.steps and name == STEP)}

    @cached_property
    def snapshots(self) -> list[Parameters]:
        """What can be solved ahead, one for each solve: a snapshot, or a whole run of them.

        The weak greedy picks its own snapshots as it goes.
        """
        study = self.study
        wanted = study.truths + self.earlier(self.history)
        wanted += study.training_parameters if self.has_all_training else []
        return list(
            {digest(parameters): parameters for parameters in map(self.solve_of, wanted)}.values()
        )

    @property
    def greedy_steps(self) -> int:
        return max(self.study.sweep.N) if self.study.background.method == "greedy" else 0

    @property
    def solves(self) -> int:
        return len(self.snapshots) + (0 if self.has_all_training else self.greedy_steps)

    def chains(self) -> Iterator[list[Parameters]]:
        """Neighbouring parameters to solve in turn. The cut never depends on the workers."""
        ordered = sorted(self.snapshots, key=lambda p: (p.get("bias", 0), *p.values()))
        for _, group in itertools.groupby(ordered, lambda p: p.get("bias")):
            while chain := list(itertools.islice(group, CHAIN_LENGTH)):
                yield chain

    def sets(self) -> Iterator[SetIndex]:
        return itertools.product(*map(range, self.shape))

    def tiles(self, index: SetIndex) -> Iterator[Tile]:
        return (Tile(index, run, part) for run in range(self.runs) for part in range(self.parts))

    def choice(self, index: SetIndex) -> SetChoice:
        return SetChoice(**{axis: self.labels(axis)[i] for axis, i in zip(SET, index, strict=True)})

    def prior_of(self, index: SetIndex) -> Prior:
        return self.updates[self.choice(index).update].prior

    def chooses_xi(self, update: str) -> bool:
        return len(self.study.sweep.xi) > 1 and not isinstance(self.updates[update], NoUpdate)

    def sensors_needed(self, update: str, rule: str, M: Any) -> Any:
        """M and the rule's validation sensors, which are not needed with nothing to choose."""
        return RULES[rule].sensors(M) if self.chooses_xi(update) else M

    def sensor_counts(self, tile: Tile) -> list[int]:
        return self.study.sweep.M[tile.run * self.tiling.M : (tile.run + 1) * self.tiling.M]

    def seeds_of(self, part: int) -> np.ndarray:
        return self.seeds[part * self.tiling.seeds : (part + 1) * self.tiling.seeds]

    def seconds(self, tile: Tile) -> float:
        """A rough cost, good enough to size tasks and to tell the time left."""
        update, seeds = self.updates[self.choice(tile.set).update], len(self.seeds_of(tile.part))
        blocks = self.sensor_counts(tile)
        each = (self._block_seconds(M, seeds) + self._prior_seconds(update, seeds) for M in blocks)
        return len(alternatives(update)) * sum(each)

    @cached_property
    def total_seconds(self) -> float:
        firsts = [(update, 0, 0, 0) for update in range(self.shape[0])]
        each = sum(self.seconds(tile) for index in firsts for tile in self.tiles(index))
        return each * math.prod(self.shape[1:])

    @cached_property
    def problem_key(self) -> str:
        return digest(self.study.problem)

    @cached_property
    def _fields_key(self) -> str:
        study = self.study
        truth = list(study.truth.items())
        return digest(study.problem, study.background.method, study.training, truth)

    @cached_property
    def family(self) -> str:
        """Studies of one family give the same block for the same `set_key`, M and part."""
        sweep = self.study.sweep.identifying(*GRID)
        return digest(self._fields_key, self.study.noise, sweep, self.tiling.seeds)

    def set_key(self, index: SetIndex) -> str:
        """All that a sensor set depends on, but for the largest M."""
        study, choice = self.study, self.choice(index)
        sensors = study.sensors
        needs: list[Any] = [str(self.updates[choice.update]), choice.N, choice.width, choice.layout]
        needs += [study.kernels.get(choice.update.partition("(")[0])]
        needs += [sensors.candidates, sensors.region]
        needs += [sensors.tol if choice.layout == "sgreedy" else None]
        needs += [
            sensors.file if choice.layout == "file" or study.noise.model == "sensor" else None
        ]
        if sensors.reads or study.problem.fields:
            needs += [sensors.reads, sensors.file]  # whose sigma weighs one field against another
        if choice.layout == "optimal":
            extends = "file" not in sensors.layout
            needs += [sensors.spacing, sensors.file, extends, study.noise, self.middle_snr]
        return digest(self._fields_key, needs)

    @property
    def middle_snr(self) -> float:
        """The noise level for which "optimal" places sensors, as one set serves all levels."""
        return sorted(self.study.sweep.snr)[len(self.study.sweep.snr) // 2]

    def _prior_seconds(self, update: Update, seeds: int) -> float:
        sweep, prior = self.study.sweep, update.prior
        learning = {"gaussian": 0.1, "mixture": 0.5}.get(prior.name, 0) * prior.history
        each = {"flat": 0, "gaussian": 1e-5}.get(prior.name, 1e-4)
        estimates = seeds * self.per_seed // (len(sweep.xi) if isinstance(update, NoUpdate) else 1)
        return learning * len(sweep.snr) + each * estimates

    def _block_seconds(self, M: int, seeds: int) -> float:
        sweep = self.study.sweep
        noisy = seeds if any(sweep.snr) else 1
        products = noisy * self.truth_count * len(sweep.xi) * M * (M + 50) * 4e-10
        return 2e-3 + 6e-9 * M**3 + products + 5e-8 * seeds * self.per_seed

    def _tiling(self) -> Tiling:
        sweep = self.study.sweep
        fit = min(CHUNK_VALUES // self.per_seed, BATCH_COLUMNS // self.truth_count)
        seeds = _even_length(len(self.seeds), fit)
        slowest = max(self._prior_seconds(update, seeds) for update in self.updates.values())
        in_time = int(TILE_SECONDS / (self._block_seconds(sweep.M[-1], seeds) + slowest))
        most = CHUNK_VALUES // (seeds * self.per_seed)
        if self.study.store.keep == "summaries":
            choices = len(sweep.snr) * len(sweep.rules)
            largest = max(seeds * choices * self.truth_count, self.per_seed)
            most = min(CHUNK_VALUES // largest, GATHERED // (len(self.seeds) * choices))
        Ms = _even_length(len(sweep.M), min(most, in_time))
        per_layout = 2 * len(sweep.M) * len(sweep.snr) * max(len(sweep.xi), 4 * len(sweep.rules))
        return Tiling(seeds, Ms, _even_length(len(self.layouts), CHUNK_VALUES // per_layout))


def _even_length(count: int, most: int) -> int:
    """The length of the fewest equal pieces of `count` that are no longer than `most`."""
    return math.ceil(count / math.ceil(count / max(most, 1)))
