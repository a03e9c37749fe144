"""A study's work: chains of solves, then sensor sets, then tiles of blocks.

A block is one sensor set at one M and one part of the seeds. A tile is the run of blocks that
share a chunk of the store, so that tiny blocks do not each pay for a file.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pbdw_dist.errors import counted
from pbdw_dist.method.kernels import KERNELS, Kernel
from pbdw_dist.method.rules import RULES
from pbdw_dist.method.updates import NoUpdate, Update, alternatives, parse_update
from pbdw_dist.study.identity import digest
from pbdw_dist.study.model import Parameters, Study

CHUNK_VALUES = 131_072  # a megabyte
BATCH_COLUMNS = 4_096  # seeds × truths in one matrix product, which bounds a worker's memory
TILE_SECONDS = 2.0
CHAIN_LENGTH = 10

SetIndex = tuple[int, ...]  # along update, N, width, layout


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
        return f"update={self.update}, N={self.N}, width={self.width:g}, layout={self.layout}"


@dataclass(frozen=True)
class Tile:
    set: SetIndex
    run: int  # which run of M
    part: int  # which part of the seeds


class Plan:
    """Nothing here grows with the size of the grid: sets and tiles are generated one by one."""

    def __init__(self, study: Study, tiling: Tiling | None = None) -> None:
        self.study = study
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
        self.shape = len(sweep.update), len(sweep.N), len(sweep.width), len(self.layouts)
        self.truth_count = math.prod(map(len, study.truth.values()))
        self.per_seed = len(sweep.snr) * len(sweep.xi) * self.truth_count
        self.tiling = tiling or self._tiling()
        self.parts = math.ceil(len(self.seeds) / self.tiling.seeds)
        self.runs = math.ceil(len(sweep.M) / self.tiling.M)
        self.set_count = math.prod(self.shape)
        self.blocks = self.set_count * len(sweep.M) * self.parts
        self.estimates = self.set_count * len(sweep.M) * len(self.seeds) * self.per_seed

    def summary(self) -> str:
        return (
            f"{counted(self.estimates, 'estimate')} in {counted(self.blocks, 'block')}, from "
            f"{counted(self.set_count, 'sensor set')} and {counted(self.solves, 'snapshot')}."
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

    @cached_property
    def snapshots(self) -> list[Parameters]:
        """What can be solved ahead. The weak greedy picks its own snapshots as it goes."""
        study = self.study
        wanted = study.truths + (
            study.training_parameters if study.background.method == "pod" else []
        )
        return list({digest(parameters): parameters for parameters in wanted}.values())

    @property
    def greedy_steps(self) -> int:
        return max(self.study.sweep.N) if self.study.background.method == "greedy" else 0

    @property
    def solves(self) -> int:
        return len(self.snapshots) + self.greedy_steps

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
        sweep = self.study.sweep
        update, N, width, layout = index
        return SetChoice(sweep.update[update], sweep.N[N], sweep.width[width], self.layouts[layout])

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
        scales = len(alternatives(self.updates[self.choice(tile.set).update]))
        seeds = len(self.seeds_of(tile.part))
        return scales * sum(self._block_seconds(M, seeds) for M in self.sensor_counts(tile))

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
        sweep = self.study.sweep.identifying("update", "N", "width", "M")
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
        return digest(self._fields_key, needs)

    def _block_seconds(self, M: int, seeds: int) -> float:
        sweep = self.study.sweep
        noisy = seeds if any(sweep.snr) else 1
        products = noisy * self.truth_count * len(sweep.xi) * M * (M + 50) * 4e-10
        return 2e-3 + 6e-9 * M**3 + products + 5e-8 * seeds * self.per_seed

    def _tiling(self) -> Tiling:
        sweep = self.study.sweep
        fit = min(CHUNK_VALUES // self.per_seed, BATCH_COLUMNS // self.truth_count)
        seeds = _even_length(len(self.seeds), fit)
        in_time = int(TILE_SECONDS / self._block_seconds(sweep.M[-1], seeds))
        Ms = _even_length(len(sweep.M), min(CHUNK_VALUES // (seeds * self.per_seed), in_time))
        per_layout = 2 * len(sweep.M) * len(sweep.snr) * max(len(sweep.xi), 4 * len(sweep.rules))
        return Tiling(seeds, Ms, _even_length(len(self.layouts), CHUNK_VALUES // per_layout))


def _even_length(count: int, most: int) -> int:
    """The length of the fewest equal pieces of `count` that are no longer than `most`."""
    return math.ceil(count / math.ceil(count / max(most, 1)))
