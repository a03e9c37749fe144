"""A hundred million estimates through `pbdw run`, and how far one scheduler could take that."""

import io
import math
import os
import time
from contextlib import redirect_stderr
from pathlib import Path
from unittest.mock import patch

import dask
import numpy as np

import pbdw_dist
from benchmarks.timing import faster, noisy_square, pbdw, run, seconds, under, verdict, within
from pbdw_dist.runtime.run import runner
from pbdw_dist.runtime.run.dispatch import task_seconds
from pbdw_dist.store.files import LocalFiles
from pbdw_dist.store.workspace import locate_study
from pbdw_dist.study.variables import stored_bytes

SWEEP = {"update": ["variational", "imq"], "M": [60, 80, 100, 120, 140]}
SEEDS = 13_334
PRELOAD = [str(Path(__file__).with_name("stopwatch.py"))]


def noisy_study(seeds, keep="all"):
    return noisy_square(**SWEEP, seeds=seeds) | {"store": {"keep": keep}}


def timed_run(folder, tables, workers=2):
    """The run's usage, its blocks' clock and processor time, its store and its mean errors."""
    log = folder / "blocks.log"
    log.write_text("")
    settings = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr(PRELOAD), "STOPWATCH": str(log)}
    with patch.dict(os.environ, settings):
        used = run(tables, folder, workers)
    stored = locate_study("study", folder / "pbdw-workspace", None)
    times, errors = np.loadtxt(log), stored.dataset["e_avg_xi"].values
    assert len(times) == stored.plan.blocks
    pbdw("rm", "study", cwd=folder)
    return used, *times.sum(axis=0), stored, errors


def hollow_run(folder, keep, seeds, pause):
    """With tasks cut for 500 workers: seconds of the runner with its scheduler, and of the clock;
    the blocks; and apart from those, the seconds of the closing pass over the store's files.
    """
    with (
        patch.multiple(LocalFiles, size=lambda *_: 0, tidy=lambda *_: None),
        patch.dict(os.environ, STOPWATCH=os.devnull, PAUSE=str(pause)),
        dask.config.set({"distributed.worker.preload": PRELOAD}),
        patch.object(runner, "task_seconds", lambda *_: task_seconds(math.inf, 500)),
        redirect_stderr(io.StringIO()),
    ):
        start = np.array([time.process_time(), time.perf_counter()])
        study = pbdw_dist.run(noisy_study(seeds, keep), workspace=folder / "hollow")
        spent = [time.process_time(), time.perf_counter()] - start
    files, start = LocalFiles(folder / "hollow/store/studies"), time.process_time()
    files.tidy(study.attrs["id"])
    files.size(study.attrs["id"])
    return *spent, study.attrs["total"], time.process_time() - start


def runner_cost(folder, keep):
    """A block's seconds in the sweep and in the closing pass, and the share spent on polling."""
    hollow_run(folder, keep, 1, 0)
    runs = np.array([hollow_run(folder, keep, *each) for each in [(2, 0), (3, 2), (4 * SEEDS, 0)]])
    extra = runs[1:] - runs[0]
    polling, per_block = np.linalg.solve(extra[:, 1:3], extra[:, 0])
    return per_block, extra[1, 3] / extra[1, 2], polling


def disk_rate(folder):
    """Bytes a second, for chunks written through to the disk."""
    os.sync()
    chunk, start = os.urandom(2**20), time.perf_counter()
    for number in range(1000):
        (folder / f"chunk{number}").write_bytes(chunk)
    os.sync()
    return 1000 * len(chunk) / (time.perf_counter() - start)


def measure(folder):
    run(noisy_study(1), folder)  # fills the cache
    one, bare_one, processor, _, errors_one = timed_run(folder, noisy_study(SEEDS), 1)
    two, bare, _, stored, errors = timed_run(folder, noisy_study(SEEDS))
    np.testing.assert_array_equal(errors, errors_one)
    assert np.isfinite(errors).all()
    work = f"{stored.plan.estimates:,} estimates on two workers"
    yield within(work, two.seconds, bare / 2, "half the blocks' bare time", 1.3)
    yield faster("The same", two.seconds, one.seconds, "one worker", 1.8)
    yield (
        f"The blocks took {bare / bare_one:.2f}× as long on two workers; at equal "
        f"speed of the cores, two are {one.seconds / two.seconds * bare / bare_one:.2f}× as fast"
    )
    yield under("Memory of a worker", two.worker, 1, "GB") + f"; of the runner {two.runner:.2f} GB"
    yield from projections(folder, stored.plan, processor)


def projections(folder, plan, processor):
    """From the processor time of that plan's blocks."""
    block = processor / plan.blocks
    overhead, closing, polling = runner_cost(folder, plan.study.store.keep)
    fed = (1 - polling) * block / overhead
    yield (
        f"Projection: a block takes {seconds(block)} of a worker and {seconds(overhead)} of the "
        f"runner with its scheduler, which polls for {polling:.0%} of its time, so one can feed "
        f"{fed:.0f} workers (target 500: {verdict(fed >= 500)}). "
        f"Closing a study takes another {seconds(closing)} a block"
    )
    stream, disk = stored_bytes(plan) / processor, disk_rate(folder)
    yield (
        f"Projection: a worker writes {stream / 1e6:.3g} MB/s and this disk takes {disk / 1e6:.0f} "
        f"MB/s, so it can take {disk / stream:.0f} workers; 500 need {500 * stream / 1e6:,.0f} MB/s"
    )
