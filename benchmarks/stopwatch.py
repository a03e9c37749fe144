"""A preload script for Dask workers, which logs each block's clock and processor time.

A shared machine's speed can change twofold within a minute, so a run's bare compute time is taken
inside that very run. With $PAUSE set, a block only sleeps that long, and the overhead remains.
"""

import os
import time
from pathlib import Path


def dask_setup(worker):
    from pbdw_dist.runtime.worker import tasks

    def pause(*_, **__):
        time.sleep(float(os.environ["PAUSE"]))
        return {}

    compute = pause if "PAUSE" in os.environ else tasks.compute_block

    def timed(*arguments, **options):
        clock, processor = time.perf_counter(), time.thread_time()
        values = compute(*arguments, **options)
        with Path(os.environ["STOPWATCH"]).open("a") as log:
            print(time.perf_counter() - clock, time.thread_time() - processor, file=log)
        return values

    tasks.compute_block = timed
