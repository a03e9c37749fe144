import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from readers import growing_file
from readers.growing_file import LAYOUT, NODES, rows

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.writers.appending import FieldLog
from pbdw_dist.io.writers.batches import FieldBatch

SUFFIXES = [".csv", ".npy", ".zarr", ".nc"]


def read(path):
    if path.suffix == ".npy":
        return np.load(path)
    if path.suffix == ".csv":
        return pd.read_csv(path, index_col=0).to_numpy()
    options = {"engine": "zarr", "consolidated": False} if path.suffix == ".zarr" else {}
    data = xr.load_dataset(path, **options)
    assert_array_equal(data["std"], data["field"])
    assert data["label"].values.tolist() == rows(0, len(data["label"])).labels
    return data["field"].values


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_restart_after_a_kill_loses_and_repeats_no_row(tmp_path, suffix):
    path = tmp_path / f"f{suffix}"
    command = [sys.executable, growing_file.__file__, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
        for _ in range(3):
            promised = int(writer.stdout.readline())
        time.sleep(0.003)  # into the next append
        writer.kill()
    log = FieldLog(path, LAYOUT)
    assert log.rows >= promised
    assert log.last_label == (None if suffix == ".npy" else f"é {log.rows - 1}")
    log.append(rows(log.rows, log.rows + 2))
    assert_array_equal(read(path), rows(0, log.rows).fields[:, :, 0])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_half_written_row_is_dropped(tmp_path, suffix):
    path = tmp_path / f"f{suffix}"
    FieldLog(path, LAYOUT).append(rows(0, 2))
    if suffix == ".zarr":
        zarr.open_array(path / "field").append(np.ones((3, NODES)))
    else:
        path.write_bytes(path.read_bytes() + b'"two\nlines",1.5,2.')
    log = FieldLog(path, LAYOUT)
    assert log.rows == 2
    log.append(rows(2, 3))
    assert_array_equal(read(path), rows(0, 3).fields[:, :, 0])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_fields_of_another_study_are_not_added(tmp_path, suffix):
    path = tmp_path / f"f{suffix}"
    FieldLog(path, LAYOUT).append(rows(0, 2))
    other = replace(LAYOUT, mesh=Mesh(LAYOUT.mesh.points[:5], ()))
    with pytest.raises(InputError, match="holds other fields"):
        FieldLog(path, other).append(FieldBatch(["a"], np.ones((1, 5, 1)), std=np.ones((1, 5, 1))))
    assert len(read(path)) == 2
