"""Rows of known fields. Run with a path, it appends them there until it is killed."""

import sys
from pathlib import Path

import numpy as np

from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.writers.appending import FieldLog
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.method.quantities import Quantity

NODES = 3000
LAYOUT = FieldLayout(Mesh(np.arange(float(NODES))[:, None], ()), "points", ("x",), (Quantity(),))


def rows(start, stop):
    fields = np.add.outer(np.arange(start, stop), np.arange(NODES) / 4096)[:, :, None]
    return FieldBatch([f"é {row}" for row in range(start, stop)], fields, std=fields)


if __name__ == "__main__":
    growing = FieldLog(Path(sys.argv[1]), LAYOUT)
    while growing.rows < 2000:
        growing.append(rows(growing.rows, growing.rows + 5))
        print(growing.rows, flush=True)
