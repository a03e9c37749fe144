"""A hundred million estimates through `pbdw run`, and how far one scheduler could take that."""

import math
import os
import time
from pathlib import Path
from unittest.mock import patch

import dask
import numpy as np

import pbdw_dist
from benchmarks.timing import faster, noisy_square, pbdw, run, seconds, under, verdict, within
from pbdw_dist.runtime import runner
from pbdw_dist.runtime.dispatch import task_seconds
from pbdw_dist.store.stored import StoredStudy

SWEEP = {"update": ["variational", "imq"], "M": [60, 80, 100, 120, 140]}
SEEDS = 13_334
PRELOAD = [str(Path(__file__).with_name("stopwatch.py"))]


def timed_run(folder, workers):
    """The run's usage, its blocks' bare time, its store and its mean errors."""
    log = folder / "blocks.log"
    log.write_text("")
    settings = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr(PRELOAD), "STOPWATCH": str(log)}
    with patch.dict(os.environ, settings):
        used = run(noisy_square(**SWEEP, seeds=SEEDS), folder, workers)
    stored = StoredStudy.locate("study", folder / "pbdw-workspace", None)
    times, errors = np.loadtxt(log), stored.dataset["e_avg_xi"].values
    assert len(times) == stored.plan.blocks
    pbdw("rm", "study", cwd=folder)
    return used, times.sum(), stored, errors


def runner_seconds(folder, seeds):
    """The processor time of a runner and its scheduler, with tasks cut as for 500 workers."""
    with (
        patch.dict(os.environ, STOPWATCH=os.devnull, HOLLOW="yes"),
        dask.config.set({"distributed.worker.preload": PRELOAD}),
        patch.object(runner, "task_seconds", lambda *_: task_seconds(math.inf, 500)),
    ):
        start = time.process_time()
        pbdw_dist.run(noisy_square(**SWEEP, seeds=seeds), workspace=folder / "hollow")
        return time.process_time() - start


def disk_rate(folder):
    """Bytes a second, for chunks written through to the disk."""
    os.sync()
    chunk, start = os.urandom(2**20), time.perf_counter()
    for number in range(1000):
        (folder / f"chunk{number}").write_bytes(chunk)
    os.sync()
    return 1000 * len(chunk) / (time.perf_counter() - start)


def measure(folder):
    run(noisy_square(**SWEEP, seeds=1), folder)  # fills the cache
    one, bare_one, _, errors_one = timed_run(folder, 1)
    two, bare, stored, errors = timed_run(folder, 2)
    np.testing.assert_array_equal(errors, errors_one)
    assert np.isfinite(errors).all()
    work = f"{stored.plan.estimates:,} estimates on two workers"
    yield within(work, two.seconds, bare / 2, "half the blocks' bare time", 1.3)
    yield faster("The same", two.seconds, one.seconds, "one worker", 1.8)
    yield (
        f"The blocks took {bare / bare_one:.2f}× as much processor time on two workers; at equal "
        f"speed of the cores, two are {one.seconds / two.seconds * bare / bare_one:.2f}× as fast"
    )
    yield under("Memory of a worker", two.worker, 1, "GB") + f"; of the runner {two.runner:.2f} GB"
    block = min(bare, bare_one) / stored.plan.blocks
    _, idle, busy = (runner_seconds(folder, seeds) for seeds in (1, 2, 2 * SEEDS))
    overhead = (busy - idle) / (2 * stored.plan.blocks)
    yield (
        f"Projection: a block takes {seconds(block)} of a worker and {seconds(overhead)} of the "
        f"runner with its scheduler, so one can feed {block / overhead:.0f} workers "
        f"(target 500: {verdict(block / overhead >= 500)})"
    )
    stream, disk = stored.attrs["bytes"] / stored.plan.blocks / block, disk_rate(folder)
    yield (
        f"Projection: a worker writes {stream / 1e6:.1f} MB/s and this disk takes {disk / 1e6:.0f} "
        f"MB/s, so it can take {disk / stream:.0f} workers; 500 need {500 * stream / 1e9:.1f} GB/s"
    )
