"""A user's 500 snapshots on 200,000 nodes."""

import numpy as np
import skfem

from benchmarks.timing import run, under


def bumps(folder, columns, rows):
    """Write 500 snapshots on a mesh of triangles, and give the study's table for them."""
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1, columns), np.linspace(0, 1, rows))
    np.save(folder / "points.npy", mesh.p.T)
    np.save(folder / "cells.npy", mesh.t.T)
    shape = 500, columns * rows
    snapshots = np.lib.format.open_memmap(folder / "snapshots.npy", "w+", float, shape)
    for row, centre in enumerate(np.random.default_rng(0).uniform(size=(500, 2, 1))):
        snapshots[row] = np.exp(-10 * ((mesh.p - centre) ** 2).sum(axis=0))
    snapshots.flush()
    files = {"points": "points.npy", "connectivity": "cells.npy", "snapshots": "snapshots.npy"}
    return {"kind": "data", **files}


def measure(folder):
    sweep = {"update": ["none", "variational", "imq"], "N": [10, 30], "M": [50, 100]}
    used = run({"problem": bumps(folder, 500, 400), "sweep": sweep}, folder)
    yield under(
        f"Six sensor sets in {used.seconds:.0f} s; memory of a worker", used.worker, 4, "GB"
    )
    yield f"Memory of the runner, which reads the files: {used.runner:.2f} GB"
