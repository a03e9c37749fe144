"""A preload script for Dask workers, which logs the processor time of each block.

A shared machine's speed can change twofold within a minute, so a run's bare compute time is taken
inside that very run. With $HOLLOW set, blocks compute nothing, and only the overhead remains.
"""

import os
import time
from pathlib import Path


def dask_setup(worker):
    from pbdw_dist.runtime import tasks

    compute = (lambda *_, **__: {}) if os.environ.get("HOLLOW") else tasks.compute_block

    def timed(*arguments, **options):
        start = time.thread_time()
        values = compute(*arguments, **options)
        with Path(os.environ["STOPWATCH"]).open("a") as log:
            print(time.thread_time() - start, file=log)
        return values

    tasks.compute_block = timed
