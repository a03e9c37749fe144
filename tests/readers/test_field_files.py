import csv
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import pyvista as pv
import xarray as xr
from numpy.testing import assert_array_equal
from readers.sample_meshes import in_space, interleaved, random_values, square

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh, read_mesh
from pbdw_dist.io.snapshots.sequence import open_snapshots
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.io.writers.field_files import write_estimates
from pbdw_dist.method.quantities import Quantity, unnamed

MESH = square()
LABELS = ["0.5", "1", "2.5"]
SCALAR, VECTOR = random_values(3, 25, 1), random_values(3, 25, 2)
SUFFIXES = [".npy", ".nc", ".zarr", ".csv", ".vtu", ".xdmf"]


LAYOUT = FieldLayout(MESH, "points", ("x", "y"), unnamed(1, ("x", "y")))


def write(path, values, labels=LABELS, mesh=MESH, at="points", axes=("x", "y")):
    layout = FieldLayout(mesh, at, axes, unnamed(values.shape[2], axes))
    batches = [FieldBatch(labels[:2], values[:2]), FieldBatch(labels[2:], values[2:])]
    return write_estimates(path, layout, batches)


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
        write_estimates(path, LAYOUT, [FieldBatch(LABELS, u) for u in (2 * SCALAR, SCALAR * 1j)])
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
    batches = iter([FieldBatch(LABELS, SCALAR)])
    with pytest.raises(InputError, match=message):
        write_estimates(tmp_path / name, LAYOUT, batches)
    assert len(list(batches)) == 1


def read_with_vtk(path):
    """The last row of a series, through the reader that ParaView uses."""
    reader = pv.get_reader(path.with_suffix(".pvd") if path.suffix == ".vtu" else path)
    reader.set_active_time_value(reader.time_values[-1])
    found = reader.read()
    return (found[0] if isinstance(found, pv.MultiBlock) else found), reader.time_values


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
def test_vectors_on_an_upright_mesh_point_along_its_axes(tmp_path, suffix):
    upright = Mesh(np.insert(MESH.points[:, :2], 1, 0.0, axis=1), MESH.cells)
    for name in (f"f{suffix}", "f.csv"):
        write(tmp_path / name, VECTOR, mesh=upright, axes=("x", "z"))
    found, _ = read_with_vtk(tmp_path / f"f{suffix}")
    assert_array_equal(found.points, upright.points)
    assert_array_equal(found["field"], np.insert(VECTOR[2], 1, 0.0, axis=1))
    assert (tmp_path / "f.csv").read_text().startswith("label,node0.x,node0.z,node1.x,")


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
@pytest.mark.parametrize("count", [4, 6, 9])
def test_any_number_of_components_is_written(tmp_path, suffix, count):
    values = random_values(3, 25, count)
    for name in (f"f{suffix}", "f.csv"):
        write(tmp_path / name, values)
    assert_array_equal(read_with_vtk(tmp_path / f"f{suffix}")[0]["field"], values[2])
    header, *rows = csv.reader((tmp_path / "f.csv").read_text().splitlines())
    assert (header[count], len(header)) == (f"node0.{count - 1}", len(rows[0]))


def explained(count):
    fields, parameters = random_values(3, 25, count), random_values(3, 2)
    dates = np.array(["2024-03-01", "2024-03-01T00:00:00.5", "2024-03-02"], "datetime64[ms]")
    unusual = np.array([False, False, True])
    return FieldBatch(LABELS, fields, dates, abs(fields), unusual, parameters, abs(parameters))


PRESSURE, VELOCITY = Quantity("p", unit="Pa"), Quantity("U", ("x", "y"), "m/s")


@pytest.mark.parametrize("name", ["f.nc", "f.zarr"])
def test_xarray_finds_each_field_and_what_was_learnt_of_each_row(tmp_path, name):
    batch = explained(3)
    layout = FieldLayout(MESH, "points", ("x", "y"), (PRESSURE, VELOCITY), ("angle", "Mach"))
    write_estimates(tmp_path / name, layout, [batch])
    options = {"engine": "zarr", "consolidated": False} if name == "f.zarr" else {}
    data = xr.load_dataset(tmp_path / name, **options)
    assert_array_equal(data["p"], batch.fields[..., 0])
    assert_array_equal(data["U_std"].sel(component="y"), batch.std[..., 2])
    assert (data["p"].units, data["U"].units) == ("Pa", "m/s")
    assert_array_equal(data["p"]["time"], batch.times)
    assert_array_equal(data["unusual"].values, batch.unusual, strict=True)
    assert_array_equal(data["parameters"].sel(parameter="Mach"), batch.parameters[:, 1])
    assert_array_equal(data["parameters_std"], batch.parameters_std)


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
def test_paraview_finds_each_field_and_its_deviation(tmp_path, suffix):
    batch, path = explained(3), tmp_path / f"f{suffix}"
    layout = FieldLayout(MESH, "points", ("x", "y"), (PRESSURE, VELOCITY), ("angle", "Mach"))
    write_estimates(path, layout, [batch])
    found, times = read_with_vtk(path)
    assert list(times) == [0, 0.5, 86400]
    assert_array_equal(found["p_std"], batch.std[2, :, 0])
    assert_array_equal(found["U"], in_space(batch.fields[2, :, 1:]))
    if suffix == ".vtu":
        assert_array_equal(found.field_data["parameters"], batch.parameters[2:])
        assert found.field_data["unusual"].tolist() == [1]

    layout = FieldLayout(MESH, "points", ("x", "y"), (PRESSURE,), ("angle", "Mach"))
    write_estimates(path, layout, [explained(1)])
    assert set(read_with_vtk(path)[0].point_data) == {"field", "std"}


@pytest.mark.parametrize("suffix", [".nc", ".vtu", ".xdmf"])
def test_a_fields_name_keeps_its_brackets(tmp_path, suffix):
    batch, path = explained(2), tmp_path / f"f{suffix}"
    fields = (Quantity("Y(O2)"), Quantity("c[1]"))
    write_estimates(path, FieldLayout(MESH, "points", ("x", "y"), fields, ("a", "b")), [batch])
    found = xr.load_dataset(path).isel(time=2) if suffix == ".nc" else read_with_vtk(path)[0]
    assert_array_equal([found["Y(O2)"], found["c[1]"]], batch.fields[2].T)
