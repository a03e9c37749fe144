"""A billion estimates with summaries only, against a tenth of them for the memory."""

import numpy as np

from benchmarks.runs import timed_run
from benchmarks.timing import noisy_square, within
from pbdw_dist.study.load import load_study
from pbdw_dist.study.variables import stored_bytes

# Few sensors make estimates cheap, which raises the overhead's share of the time.
SWEEP = {"update": ["variational", "imq"], "N": [3, 4], "M": {"range": [6, 15, 1]}}
SWEEP["snr"] = [0.01, 0.02, 0.05, 0.1]
SEEDS = 25_000


def measure(folder):
    def lean(seeds):
        return noisy_square(**SWEEP, seeds=seeds) | {"store": {"keep": "summaries"}}

    small, *_ = timed_run(folder, lean(SEEDS // 10))  # which also fills the cache
    used, clock, processor, stored, errors = timed_run(folder, lean(SEEDS))
    assert np.isfinite(errors).all()
    work = f"{stored.plan.estimates:,} estimates on two workers"
    yield within(work, used.seconds, clock / 2, "half the blocks' bare time", 1.15)
    yield within("Processor time of all", used.processor, processor, "the blocks'", 1.15)
    yield (
        f"Memory, from a tenth of the seeds: a worker {small.worker:.2f} to {used.worker:.2f} GB, "
        f"the runner {small.runner:.2f} to {used.runner:.2f} GB"
    )
    size, whole = (
        stored.attrs["bytes"],
        stored_bytes(load_study(noisy_square(**SWEEP, seeds=SEEDS)).plan),
    )
    yield (
        f"It takes {size / 1e9:.3f} GB (`check` says {stored_bytes(stored.plan) / 1e9:.3f}), "
        f"1/{whole / size:.0f} of the {whole / 1e9:.1f} GB of every estimate (target 1/50)"
    )
