import csv
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from readers.sample_meshes import in_space, interleaved, random_values, square

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh, read_mesh
from pbdw_dist.io.snapshots.sequence import open_snapshots
from pbdw_dist.io.writers.field_files import write_fields

MESH = square()
LABELS = ["0.5", "1", "2.5"]
SCALAR, VECTOR = random_values(3, 25, 1), random_values(3, 25, 2)
SUFFIXES = [".npy", ".zarr", ".csv", ".vtu", ".xdmf"]


def write(path, values, labels=LABELS, mesh=MESH, at="points"):
    return write_fields(path, mesh, at, [(labels[:2], values[:2]), (labels[2:], values[2:])])


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("values", [SCALAR, VECTOR, SCALAR * 1j])
def test_numpy_and_xarray_open_what_was_written(tmp_path, values):
    assert write(tmp_path / "f.npy", values) == write(tmp_path / "f.zarr", values) == 3
    assert_array_equal(np.load(tmp_path / "f.npy"), values.squeeze(), strict=True)
    field = xr.open_zarr(tmp_path / "f.zarr", consolidated=False, chunks=None)["field"]
    assert_array_equal(field, values.squeeze())
    assert field.dims[:2] == ("row", "node")
    assert field["label"].values.tolist() == LABELS
    assert_array_equal(field["y"], MESH.points[:, 1])


@pytest.mark.parametrize("values", [VECTOR, VECTOR * (1 - 1j)])
def test_csv_has_exact_values_and_no_formulas(tmp_path, values):
    write(tmp_path / "f.csv", values, ["=1+1", "-2", "a,b"])
    header, *rows = csv.reader((tmp_path / "f.csv").read_text().splitlines())
    assert header[:3] == ["label", "node0.x", "node0.y"]
    assert [row[0] for row in rows] == ["'=1+1", "-2", "a,b"]
    assert_array_equal([list(map(complex, row[1:])) for row in rows], values.reshape(3, -1))


def test_one_row_is_one_vtu_and_a_cloud_gets_vertices(tmp_path, capsys):
    write(tmp_path / "f.vtu", VECTOR[:1] * (1 + 2j), LABELS[:1], Mesh(MESH.points, ()))
    assert [path.name for path in tmp_path.iterdir()] == ["f.vtu"]
    saved = meshio.read(tmp_path / "f.vtu")
    assert saved.cells[0].type == "vertex"
    assert_array_equal(saved.point_data["field_imag"], in_space(2 * VECTOR[0]))
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("labels", "times"), [(LABELS, [0.5, 1, 2.5]), (list("abc"), [1, 2, 3])])
def test_series_carry_their_times(tmp_path, labels, times):
    write(tmp_path / "f.vtu", SCALAR, labels)
    steps = list(ElementTree.parse(tmp_path / "f.pvd").iter("DataSet"))
    assert [float(step.get("timestep")) for step in steps] == times
    last = meshio.read(tmp_path / steps[2].get("file"))
    assert_array_equal(last.point_data["field"], SCALAR[2, :, 0])

    write(tmp_path / "f.xdmf", SCALAR, labels)
    with meshio.xdmf.TimeSeriesReader(tmp_path / "f.xdmf") as reader:
        assert_array_equal(reader.read_points_cells()[1][0].data, MESH.cells[0][1])
        assert [reader.read_data(i)[0] for i in range(3)] == times
        assert_array_equal(reader.read_data(2)[1]["field"], SCALAR[2, :, 0])


@pytest.mark.parametrize(("out", "source"), [("f.vtu", "f.pvd"), ("f.xdmf", "f.xdmf")])
def test_complex_cell_fields_on_a_mixed_mesh_read_back_as_snapshots(tmp_path, out, source):
    interleaved().write(tmp_path / "m.vtu")
    mesh, values = read_mesh(tmp_path / "m.vtu"), random_values(3, 3, 1) * (1 + 2j)
    write(tmp_path / out, values, mesh=mesh, at="cells")
    assert_array_equal(list(open_snapshots(tmp_path / source, mesh)), values)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failure_half_way_changes_nothing(tmp_path, suffix):
    path = tmp_path / f"f{suffix}"
    write(path, SCALAR)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="turn complex"):
        write_fields(path, MESH, "points", [(LABELS, 2 * SCALAR), (LABELS, SCALAR * 1j)])
    assert contents(tmp_path) == before
    write(path, 2 * SCALAR)
    assert contents(tmp_path) != before
    assert contents(tmp_path).keys() == before.keys()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("f.txt", "Choose from .npy"),
        ("absent/f.npy", "does not exist"),
        ("papers.zarr", "not a zarr store"),
        ("snapshots.xdmf", "would replace"),
    ],
)
def test_a_bad_target_is_refused_before_any_work(tmp_path, name, message):
    (tmp_path / "papers.zarr").mkdir()
    (tmp_path / "snapshots.h5").write_text("precious")
    batches = iter([(LABELS, SCALAR)])
    with pytest.raises(InputError, match=message):
        write_fields(tmp_path / name, MESH, "points", batches)
    assert len(list(batches)) == 1
