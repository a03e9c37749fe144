"""The per-estimate variables of a study that keeps only summaries, computed again on demand.

Whole blocks are recomputed, with the sweep's own seeds and code, so the values are the sweep's.
"""

import itertools
import threading
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pbdw_dist.compute.block import compute_block
from pbdw_dist.compute.layouts import Placement
from pbdw_dist.compute.observed import Observed, Values
from pbdw_dist.compute.sensor_set import SensorSet
from pbdw_dist.method import arguments
from pbdw_dist.method.columns import Columns
from pbdw_dist.method.kernels import KERNELS
from pbdw_dist.store.cache import Cache
from pbdw_dist.store.chunks import TileFiles
from pbdw_dist.store.kernel_tables import tabulated
from pbdw_dist.store.sensor_sets import SetInputs, sensor_set, set_entry
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID, SET
from pbdw_dist.study.plan import SetIndex, Tile
from pbdw_dist.study.variables import ESTIMATE, left_out

DIMS = SET + ESTIMATE
REMEMBERED_BYTES = 100_000_000  # a view's charts read several variables of the same blocks
_recent: dict[tuple[str, Tile, int], Values] = {}
_lock = threading.Lock()


def dims_of(stored: StoredStudy, name: str) -> tuple[str, ...] | None:
    """The dimensions of a variable, stored or left out. None if the study has none such yet."""
    if name in left_out(stored.plan):
        return DIMS
    return tuple(map(str, stored.dataset[name].dims)) if name in stored.dataset else None


def values_at(stored: StoredStudy, name: str, where: Mapping[str, Any]) -> np.ndarray:
    """The variable at a slice or a list of positions for each dimension that `where` names."""
    if name not in left_out(stored.plan):
        return stored.dataset[name].variable.isel(where).values
    plan = stored.plan
    wanted = [np.arange(len(plan.labels(dim)))[where.get(dim, slice(None))] for dim in DIMS]
    *grid, snr, seeds, xi, truths = wanted
    values = np.full([len(each) for each in wanted], np.nan)
    parts, within = np.divmod(seeds, plan.tiling.seeds)
    for at, part in itertools.product(np.ndindex(values.shape[: len(GRID)]), np.unique(parts)):
        *index, M = (int(positions[i]) for positions, i in zip(grid, at, strict=True))
        run, row = divmod(M, plan.tiling.M)
        if name in (block := _block(stored, Tile(tuple(index), run, int(part)), row)):
            own = parts == part
            values[at][:, own] = block[name][np.ix_(snr, within[own], xi, truths)]
    return values


def _block(stored: StoredStudy, tile: Tile, row: int) -> Values:
    """Empty until the sweep has finished that block."""
    if stored.attrs["state"] != "done":
        receipt = TileFiles(stored).receipt(tile)
        if receipt is None or receipt["done"][row] != 1:
            return {}
    with _lock:
        key = stored.path, tile, row
        block = _recent[key] = _recent.pop(key) if key in _recent else _compute(stored, tile, row)
        while len(_recent) > 1 and _remembered() > REMEMBERED_BYTES:
            del _recent[next(iter(_recent))]
        return block


def _remembered() -> int:
    return sum(array.nbytes for block in _recent.values() for array in block.values())


def _compute(stored: StoredStudy, tile: Tile, row: int) -> Values:
    stored.check_runnable()
    plan, seeds = stored.plan, stored.plan.seeds_of(tile.part)
    prior, M = plan.prior_of(tile.set), plan.sensor_counts(tile)[row]
    with threadpool_limits(1):  # as on a worker, since threads change the rounding
        sensors, truths = _sensor_set(stored, tile.set), plan.truths(prior.history)
        observed = Observed(plan.settings, prior, sensors, M, seeds, truths)
        block = compute_block(observed, with_constants=False)
    shape = len(plan.settings.snr), len(seeds), len(plan.settings.xi), plan.truth_count
    return {name: np.broadcast_to(block[name], shape) for name in left_out(plan) if name in block}


@lru_cache(4)
def _sensor_set(stored: StoredStudy, index: SetIndex) -> SensorSet:
    """From the cache, or else from the study alone, where a table stands for a user's kernel."""
    plan, label = stored.plan, stored.plan.choice(index).update
    if found := Cache(stored.files, plan.problem_key).get(set_entry(plan, index), SensorSet):
        return found
    kernels, space, dataset = dict(KERNELS), stored.space, stored.dataset
    if (kernel := label.partition("(")[0]) in stored.study.kernels:
        kernels[kernel] = tabulated(stored, label)

    def columns(name: str, some: slice) -> np.ndarray:
        return np.ascontiguousarray(arguments.columns(dataset[name][some].values, space))

    modes = columns("background", slice(plan.choice(index).N))
    truths = Columns(len(modes), plan.truth_count, partial(columns, "truth_field")).kept_if_few()
    inputs = SetInputs(space, stored.sites, kernels, modes, truths)
    return sensor_set(stored, index, inputs, lambda _: Placement(dataset["sensors"][index].values))
