import meshio
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from readers.sample_meshes import as_meshio, in_space, interleaved, random_values, square

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh, read_mesh
from pbdw_dist.io.snapshots.sequence import open_snapshots

MESH = square()
VALUES = random_values(4, 25, 3)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".npy"])
@pytest.mark.parametrize("steps", [(1, 2, 10, 100), (1e-05, 0.125, 0.5, 2)])
def test_a_pattern_is_read_in_natural_order(tmp_path, suffix, steps):
    folder = tmp_path / "run[1]"
    folder.mkdir()
    for step, values in zip(steps, VALUES, strict=True):
        if suffix == ".npy":
            np.save(folder / f"u_{step}.npy", values)
        else:
            as_meshio(MESH, point_data={"U": values}).write(folder / f"u_{step}{suffix}")
    snapshots = open_snapshots(folder / f"u_*{suffix}", MESH)
    assert_array_equal(list(snapshots), VALUES)
    assert f"u_{steps[2]}{suffix}" in snapshots.where(2)


def test_steady_cases_may_share_a_time_and_differ_in_name(tmp_path):
    for name, values in zip("abcd", VALUES, strict=True):
        np.savez(tmp_path / f"{name}.npz", t=0.0, **{f"u_{name}": values})
    with pytest.warns(UserWarning, match="taken as one field"):
        assert_array_equal(list(open_snapshots(tmp_path / "*.npz", MESH)), VALUES)


def test_an_odd_file_in_a_series_is_named_when_it_is_read(tmp_path):
    as_meshio(MESH, point_data={"U": VALUES[0]}).write(tmp_path / "u0.vtu")
    as_meshio(MESH, point_data={"U": VALUES[1, :, 0]}).write(tmp_path / "u1.vtu")
    as_meshio(square(2), point_data={"U": VALUES[2, :9]}).write(tmp_path / "u2.vtu")
    (tmp_path / "u3.vtu").write_text("<VTKFile")
    snapshots = open_snapshots(tmp_path / "u*.vtu", MESH)
    for i, message in enumerate(["has 1 real value", "another mesh", "cut short"], 1):
        with pytest.raises(InputError, match=f"u{i}.vtu.*{message}"):
            snapshots[i]


def test_a_source_that_names_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="No file matches"):
        open_snapshots(tmp_path / "*.vtu", MESH)
    with pytest.raises(InputError, match="Give a pattern"):
        open_snapshots(tmp_path, MESH)


def test_nodes_numbered_otherwise_are_matched_by_place(tmp_path):
    order = np.random.default_rng(1).permutation(25)
    shuffled = Mesh(MESH.points[order], (("quad", np.argsort(order)[MESH.cells[0][1]]),))
    as_meshio(shuffled, point_data={"U": VALUES[0, order]}).write(tmp_path / "u.vtu")
    assert_array_equal(open_snapshots(tmp_path / "u.vtu", MESH)[0], VALUES[0])


@pytest.mark.parametrize("name", ["u.vtu", "u.xdmf"])
def test_cell_data_follows_regrouped_cells(tmp_path, name):
    interleaved().write(tmp_path / name)
    snapshots = open_snapshots(tmp_path / name, read_mesh(tmp_path / name))
    assert (snapshots.at, snapshots[0].ravel().tolist()) == ("cells", [10, 13, 12])


@pytest.fixture
def series(tmp_path, monkeypatch):
    def write(data_format):
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)  # where meshio puts the numbers
            with meshio.xdmf.TimeSeriesWriter("u.xdmf", data_format) as writer:
                writer.write_points_cells(in_space(MESH.points), list(MESH.cells))
                for time, values in enumerate(VALUES):
                    writer.write_data(time, point_data={"U": values, "p": values[:, 0].copy()})
        return tmp_path / "u.xdmf"

    return write


@pytest.mark.parametrize("data_format", ["HDF", "XML", "Binary"])
def test_an_xdmf_series_gives_its_mesh_and_fields_from_any_folder(series, data_format):
    path = series(data_format)
    mesh = read_mesh(path)
    assert_array_equal(mesh.cells[0][1], MESH.cells[0][1])
    assert_array_equal(list(open_snapshots(path, mesh, "U")), VALUES)
    with pytest.raises(InputError, match="several fields: 'U', 'p'"):
        open_snapshots(path, mesh)


def test_an_xdmf_series_without_its_data_names_the_missing_file(series):
    path = series("HDF")
    path.with_suffix(".h5").unlink()
    for read in (read_mesh, lambda path: open_snapshots(path, MESH, "U")):
        with pytest.raises(InputError, match=r"u\.h5, which is missing"):
            read(path)
