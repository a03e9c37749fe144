"""Snapshots from CSV files, beside pandas' time to parse the same files."""

import numpy as np
import pandas as pd

from benchmarks.timing import fastest, within
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.snapshots.sequence import open_snapshots


def measure(folder):
    random = np.random.default_rng(0)
    points = random.uniform(size=(40_000, 3))
    order = random.permutation(len(points))
    for name, rows, digits in (("17 digits", slice(None), None), ("shuffled", order, "%.9e")):
        table = pd.DataFrame(points, columns=list("xyz")).assign(T=random.normal(size=40_000))
        text = table.iloc[rows].to_csv(index=False, float_format=digits)
        for step in range(49):
            (folder / f"{name}{step}.csv").write_text(text)
        yield _compared(f"49 files of 40,000 rows, {name}", folder, f"{name}*.csv", points)
    for step in range(2):
        np.savetxt(folder / f"wide{step}.csv", random.normal(size=(200, 4000)), "%.9g", ",")
    yield _compared("2 files of 200 × 4,000 values", folder, "wide*.csv", points[:4000])


def _compared(work, folder, pattern, points):
    ours, theirs = fastest(
        lambda: list(open_snapshots(folder / pattern, Mesh(points, ()))),
        lambda: [pd.read_csv(path) for path in folder.glob(pattern)],
        repeats=3,
    )
    return within(work, ours, theirs, "pandas", 3)
