import json
import tracemalloc
from itertools import permutations

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from readers.sample_meshes import interleaved, random_values, square

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.lazy import LazyArray
from pbdw_dist.io.meshes.mesh import Mesh, read_mesh
from pbdw_dist.io.snapshots import array_stacks
from pbdw_dist.io.snapshots.sequence import open_snapshots

MESH = square()
VALUES = random_values(7, 25)


def read_all(path, mesh=MESH, field=None):
    return np.array(list(open_snapshots(path, mesh, field)))


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, compression="gzip")


def save_matlab_73(path, values):
    pairs = np.rec.fromarrays([values.real.T, values.imag.T], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["u"] = pairs if np.iscomplexobj(values) else values.T
        file["u"].attrs["MATLAB_class"] = b"double"
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "u.npy": np.save,
    "fortran.npy": lambda path, values: np.save(path, np.asfortranarray(values)),
    "u.npz": lambda path, values: np.savez(path, points=MESH.points, u=values, note="text"),
    "packed.npz": lambda path, values: np.savez_compressed(path, u=values),
    "u.mat": lambda path, values: scipy.io.savemat(path, {"u": values, "dt": 0.1}),
    "v73.mat": save_matlab_73,
    "u.h5": lambda path, values: save_hdf5(path, **{"run/u": values, "x": MESH.points[:, 0]}),
    "u.zarr": lambda path, values: zarr.save_array(path, values),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("values", [VALUES, VALUES * (1 + 2j), random_values(7, 25, 2)])
@pytest.mark.parametrize("transposed", [False, True])
def test_every_container_gives_back_what_was_saved(tmp_path, name, values, transposed):
    SAVERS[name](tmp_path / name, values.T if transposed else values)
    snapshots = open_snapshots(tmp_path / name, MESH)
    assert_array_equal(np.array(list(snapshots)), values.reshape(7, 25, -1))
    assert (snapshots.at, snapshots.is_complex) == ("points", np.iscomplexobj(values))
    assert snapshots.components == values.size // VALUES.size


@pytest.mark.parametrize("name", sorted(SAVERS.keys() - {"u.zarr"}))
def test_a_truncated_container_is_refused(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, VALUES)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=name):
        read_all(path)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_axes_are_told_apart_by_their_lengths(tmp_path, order):
    values = random_values(7, 25, 3)
    np.save(tmp_path / "u.npy", values.transpose(order))
    assert_array_equal(read_all(tmp_path / "u.npy"), values)


def test_a_square_array_has_its_snapshots_in_rows(tmp_path):
    np.save(tmp_path / "u.npy", random_values(25, 25))
    with pytest.warns(UserWarning, match="rows are taken for snapshots"):
        assert_array_equal(read_all(tmp_path / "u.npy")[..., 0], random_values(25, 25))


@pytest.mark.parametrize(
    ("shape", "message"),
    [((7, 24), "25 nodes and 16 cells"), ((25, 2, 3), "which axis"), ((7, 25, 12), "at most 9")],
)
def test_a_shape_that_does_not_fit_is_refused(tmp_path, shape, message):
    np.save(tmp_path / "u.npy", np.ones(shape))
    with pytest.raises(InputError, match=message):
        read_all(tmp_path / "u.npy")


@pytest.mark.parametrize("saved", [[10, 11, 12, 13], [10, 12, 13]])
def test_cell_values_in_the_files_order_follow_their_cells(tmp_path, saved):
    interleaved().write(tmp_path / "m.vtu")
    np.save(tmp_path / "u.npy", [saved])
    snapshots = open_snapshots(tmp_path / "u.npy", read_mesh(tmp_path / "m.vtu"))
    assert (snapshots.at, snapshots[0].ravel().tolist()) == ("cells", [10, 13, 12])


@pytest.mark.parametrize("kind", ["scipy", "h5netcdf", 2, 3])
@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_packed_values_are_scaled_and_fill_values_refused(tmp_path, kind, dtype):
    data = xr.Dataset({"u": (("time", "node"), 300 + VALUES)})
    data["u"][5, 3] = np.nan
    encoding = {"u": {"dtype": dtype, "scale_factor": 1e-3, "add_offset": 300.0, "_FillValue": 7}}
    path = tmp_path / ("u.nc" if isinstance(kind, str) else "u.zarr")
    if isinstance(kind, str):
        data.to_netcdf(path, engine=kind, encoding=encoding)
    else:
        data.to_zarr(path, zarr_format=kind, encoding=encoding, consolidated=False)
    snapshots = open_snapshots(path, MESH)
    assert_allclose(snapshots[1][:, 0], 300 + VALUES[1], rtol=0, atol=5.01e-4)
    if dtype == "int16":
        assert snapshots.precision == pytest.approx(5e-4 / 302, rel=0.01)
    with pytest.raises(InputError, match="snapshot 5: node 3 has no value"):
        snapshots[5]


def test_several_fields_are_listed_and_one_is_chosen(tmp_path):
    save_hdf5(tmp_path / "u.h5", **{"flow/p": VALUES, "flow/T": 2 * VALUES})
    with pytest.raises(InputError, match="several fields: 'flow/T', 'flow/p'"):
        read_all(tmp_path / "u.h5")
    with pytest.raises(InputError, match="Did you mean 'flow/p'"):
        read_all(tmp_path / "u.h5", field="flow/pp")
    assert open_snapshots(tmp_path / "u.h5", MESH, "T").field == "flow/T"
    assert_array_equal(read_all(tmp_path / "u.h5", field="/flow/p")[..., 0], VALUES)


def test_one_array_per_step_is_chosen_by_a_pattern(tmp_path):
    save_hdf5(tmp_path / "u.h5", **{f"u/{5 * i}": values for i, values in enumerate(VALUES)})
    with pytest.raises(InputError, match=r"'u/\*'"):
        read_all(tmp_path / "u.h5")
    assert_array_equal(read_all(tmp_path / "u.h5", field="u/*")[..., 0], VALUES)


def test_pickles_are_never_loaded(tmp_path):
    class Trace:
        def __reduce__(self):
            return type(tmp_path).touch, (tmp_path / "loaded",)

    np.save(tmp_path / "u.npy", np.array([Trace()] * 25))
    np.savez(tmp_path / "u.npz", u=np.array([Trace()] * 25))
    zarr.save_array(tmp_path / "u.zarr", VALUES, zarr_format=2)
    metadata = tmp_path / "u.zarr" / ".zarray"
    metadata.write_text(
        json.dumps(json.loads(metadata.read_text()) | {"compressor": {"id": "pickle"}})
    )
    for name, message in [("u.npy", "objects"), ("u.npz", "no array"), ("u.zarr", "pickle")]:
        with pytest.raises(InputError, match=message):
            read_all(tmp_path / name)
    assert not (tmp_path / "loaded").exists()


def test_a_marker_is_refused_by_place_unless_its_node_is_unused(tmp_path):
    values = VALUES.copy()
    values[2, 24], values[4, 24] = 1e30, np.nan
    np.save(tmp_path / "u.npy", values)
    with pytest.raises(InputError, match=r"u.npy, snapshot 2: node 24 is 1e\+30"):
        read_all(tmp_path / "u.npy")
    without_corner = Mesh(MESH.points, (("quad", MESH.cells[0][1][:-1]),))
    assert_array_equal(read_all(tmp_path / "u.npy", without_corner)[:, :24, 0], VALUES[:, :24])


@pytest.mark.parametrize(
    ("values", "precision"),
    [(VALUES, 2.2e-16), (VALUES.astype("f4"), 6e-8), (VALUES.astype("f4").astype("f8"), 6e-8)],
)
def test_precision_is_that_of_the_values(tmp_path, values, precision):
    np.save(tmp_path / "u.npy", values)
    assert open_snapshots(tmp_path / "u.npy", MESH).precision / precision == pytest.approx(1, 0.02)


def test_an_array_stored_by_node_is_passed_over_once_per_slab(monkeypatch):
    monkeypatch.setattr(array_stacks, "SLAB_BYTES", 3 * 25 * 8)
    reads = []
    array = LazyArray((25, 7), VALUES.dtype, lambda i: reads.append(i) or VALUES.T[i], (1, 7))
    reader = array_stacks.SlabReader(array, row=0, snapshot=1)
    assert_array_equal([reader.read(i)[:, 0] for i in range(7)], VALUES)
    assert len(reads) == 3


@pytest.mark.parametrize("name", ["u.npy", "u.npz", "packed.npz"])
def test_snapshots_are_not_loaded_whole(tmp_path, name):
    values = np.ones((200, 5000))
    SAVERS[name](tmp_path / name, values)
    tracemalloc.start()
    total = sum(u.sum() for u in open_snapshots(tmp_path / name, Mesh(np.ones((5000, 1)), ())))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == values.size
    assert peak < values.nbytes / 4
