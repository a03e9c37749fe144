"""From a series of tables with two fields to the snapshots that a study stores."""

import time

import numpy as np
import pandas as pd

from benchmarks.timing import seconds
from pbdw_dist.study.load import load_study


def measure(folder):
    x, y = np.random.default_rng(0).random((2, 40_000))
    for k in range(49):
        table = pd.DataFrame({"x": x, "y": y, "p": np.sin(k * x + y), "T": np.cos(x + k * y)})
        table.to_csv(folder / f"step{k}.csv", index=False)
    problem = {"kind": "data", "snapshots": folder / "step*.csv", "field": ["p", "T"]}

    def ours():
        loaded = load_study({"problem": problem})
        for parameters in loaded.plan.snapshots:
            loaded.fields.supplied(parameters)

    def theirs():
        for path in folder.glob("step*.csv"):
            pd.read_csv(path)

    loading, parsing = (seconds(_processor_time(each)) for each in (ours, theirs))
    yield (
        f"A study of 49 tables of 40,000 rows loads in {loading}; pandas parses them in {parsing}"
    )


def _processor_time(function):
    times = []
    for _ in range(2):  # the first pays for imports
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)
