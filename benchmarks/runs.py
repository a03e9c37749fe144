"""A hundred million estimates through `pbdw run`, and how far one scheduler could take that."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.timing import faster, noisy_square, pbdw, run, seconds, under, within
from pbdw_dist.runtime.offline import Offline
from pbdw_dist.runtime.tuning import tune_process
from pbdw_dist.store.chunks import Tiles
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.block import Observed, compute_block, truth_numbers

SWEEP = {"update": ["variational", "imq"], "M": [60, 80, 100, 120, 140]}
SEEDS, SAMPLED = 13_334, 6


def opened(folder):
    return StoredStudy.locate("study", folder / "pbdw-workspace", None)


def bare_seconds(folder):
    """All blocks in one process, without Dask or a store, scaled up from a sample of each kind."""
    tune_process()
    offline = Offline(opened(folder))
    plan, tiles, spent = offline.plan, Tiles(offline.stored), 0.0
    for index in plan.sets():
        sensor_set, numbers = offline.sensor_set(index), truth_numbers(plan.study)
        for tile in (tile for tile in plan.tiles(index) if 1 <= tile.part <= SAMPLED):
            (M,), start = plan.sensor_counts(tile), time.perf_counter()
            observed = Observed(plan.study, sensor_set, M, plan.seeds_of(tile.part), numbers)
            values = compute_block(observed, with_constants=False)
            spent += time.perf_counter() - start
            np.testing.assert_array_equal(values["error_l2"], tiles.read(tile)["error_l2"][0])
    return spent * SEEDS / (SAMPLED * plan.tiling.seeds)


def disk_rate(folder):
    """Bytes a second, for chunks written through to the disk."""
    chunk, start = os.urandom(2**20), time.perf_counter()
    for number in range(1000):
        (folder / f"chunk{number}").write_bytes(chunk)
    os.sync()
    return 1000 * len(chunk) / (time.perf_counter() - start)


def measure(folder):
    run(noisy_square(**SWEEP, seeds=1), folder)
    idle = run(noisy_square(**SWEEP, seeds=2), folder)
    study = noisy_square(**SWEEP, seeds=SEEDS)
    one = run(study, folder, workers=1)
    pbdw("rm", "study", cwd=folder)
    two = run(study, folder)
    bare, stored = bare_seconds(folder), opened(folder)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        paired = np.mean(list(pool.map(bare_seconds, [folder] * 2)))
    work = f"{stored.plan.estimates:,} estimates on two workers"
    yield within(work, two.seconds, bare / 2, "half the blocks' bare time", 1.3)
    yield faster("The same", two.seconds, one.seconds, "one worker", 1.8)
    yield f"Two bare processes at once are {2 * bare / paired:.2f}× as fast as one, on this machine"
    yield under("Memory of a worker", two.worker, 1, "GB") + f"; of the runner {two.runner:.2f} GB"
    per_block = (two.runner_cpu - idle.runner_cpu) / stored.plan.blocks
    block = bare / stored.plan.blocks
    yield (
        f"Projection: a block takes {seconds(block)} of a worker and {seconds(per_block)} of the "
        f"runner with its scheduler, so one can feed {block / per_block:.0f} workers"
    )
    os.sync()
    stream, disk = stored.attrs["bytes"] / bare, disk_rate(folder)
    yield (
        f"Projection: a worker writes {stream / 1e6:.1f} MB/s and this disk takes {disk / 1e6:.0f} "
        f"MB/s, so it can take {disk / stream:.0f} workers; 500 need {500 * stream / 1e9:.1f} GB/s"
    )
