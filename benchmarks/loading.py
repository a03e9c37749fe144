"""From a user's files to a queued study: a series of tables, and a large grid with land in it."""

import time

import netCDF4
import numpy as np
import pandas as pd

from benchmarks.timing import pbdw, seconds, under
from pbdw_dist.study.load import load_study


def measure(folder):
    yield _tables(folder)
    yield _grid(folder)


def _tables(folder):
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
    return (
        f"A study of 49 tables of 40,000 rows loads in {loading}; pandas parses them in {parsing}"
    )


def _processor_time(function):
    times = []
    for _ in range(2):  # the first pays for imports
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def _grid(folder):
    x = np.linspace(0, 1, 1000)
    land = np.hypot(x - 0.3, x[:, None] - 0.6) < 0.2
    with netCDF4.Dataset(folder / "grid.nc", "w") as file:
        for name, ticks in {"time": np.arange(200.0), "y": x, "x": x}.items():
            file.createDimension(name, len(ticks))
            file.createVariable(name, "f8", (name,))[:] = ticks
        field = file.createVariable("T", "f4", ("time", "y", "x"))
        for step in range(200):
            field[step] = np.where(land, np.nan, np.sin(0.3 * step * x + x[:, None]))
    (folder / "grid.toml").write_text('[problem]\nkind = "data"\nsnapshots = "grid.nc"')
    used = pbdw("submit", "grid.toml", cwd=folder)
    work = f"1,000,000 points × 200 times submitted in {used.seconds:.0f} s; memory"
    return under(work, used.runner, 2, "GB")
