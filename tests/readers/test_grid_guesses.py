"""Arrays that say little of their axes and masks: read rightly, or with a word of doubt."""

import re

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from readers.test_grid_files import TIME, X, Y, assert_wave, planar, read, save, wave

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.snapshots.opening import own_mesh
from pbdw_dist.io.snapshots.sequence import open_snapshots

VALUES = wave(TIME[:, None, None], Y[:, None], X)
SEA = np.arange(30).reshape(5, 6) % 7 > 0


def read_series(source, missing=None):
    with listening() as remarks:
        mesh = own_mesh(source, None)
        found = open_snapshots(source, mesh, missing=missing)
        return mesh, np.array([found.with_blanks(i) for i in range(len(found))]), remarks


@pytest.mark.parametrize("naming", ["scales", "scales elsewhere", "labels"])
def test_hdf5_names_its_dimensions_in_its_own_ways(tmp_path, naming):
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file["tasks/u"] = VALUES[:, :, :5].transpose(0, 2, 1)
        for axis, name, ticks in zip(file["tasks/u"].dims, "txy", (TIME, X[:5], Y), strict=True):
            place = f"scales/{name}_1f" if naming == "scales elsewhere" else name
            file[place] = ticks
            if naming != "scales":
                axis.label = name
            if naming != "labels":
                file[place].make_scale()
                axis.attach_scale(file[place])
    mesh, values, stack, remarks = read(tmp_path / "u.h5")
    assert_wave(mesh, values)
    assert (stack.times, remarks) == (TIME.tolist(), [])


def test_nodes_are_matched_by_place_where_only_the_field_names_its_dimensions(tmp_path):
    points = np.random.default_rng(0).random((9, 2))
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file["x"], file["y"] = x, y = points[::-1].T
        file["u"] = wave(TIME[:, None], y, x)
        file["u"].dims[0].label, file["u"].dims[1].label = "time", "node"
    assert_wave(*read(tmp_path / "u.h5", Mesh(points, ()))[:2])


def test_coordinates_may_have_a_group_of_their_own(tmp_path):
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file["fields/u"], file["grid/x"], file["grid/y"] = VALUES, X, Y
    assert_wave(*read(tmp_path / "u.h5")[:2])


def test_files_of_a_pattern_may_each_hold_several_snapshots(tmp_path):
    for number, span in enumerate((slice(3), slice(3, 7))):
        save(tmp_path / f"{number}.nc", planar().isel(time=span).rename(time="month"))
        np.savez(tmp_path / f"{number}.npz", u=VALUES, x=X, y=Y)
        np.save(tmp_path / f"{number}.npy", VALUES)
    assert_wave(*read_series(tmp_path / "*.nc")[:2])
    mesh, values, _ = read_series(tmp_path / "*.npz")
    assert_wave(mesh, values[7:])
    _, values, (said,) = read_series(tmp_path / "*.npy")
    assert len(values) == 2
    assert re.search("it is one snapshot.* as runs", said)


@pytest.mark.parametrize("count", [5, 6])
def test_as_many_snapshots_as_points_on_an_axis_leave_a_doubt(tmp_path, count):
    saved = {"u": VALUES[:count].transpose(1, 2, 0), "x": X, "y": Y, "t": TIME[:count]}
    scipy.io.savemat(tmp_path / "u.mat", saved)
    (said,) = read(tmp_path / "u.mat")[3]
    assert f"its axes are {'snapshot, x, y' if count == 5 else 'y, x, snapshot'}" in said


@pytest.mark.parametrize(
    "saved",
    [
        {"u": VALUES.reshape(7, -1), "x": X, "y": Y},
        {"u": VALUES, "x": np.arange(7.0), "y": np.arange(6.0)},  # the cells' edges
    ],
)
def test_coordinates_that_do_not_fit_are_not_passed_over(tmp_path, saved):
    np.savez(tmp_path / "u.npz", **saved)
    with pytest.raises(InputError, match=r"Save it as \(snapshot, "):
        read(tmp_path / "u.npz")


def test_axes_in_different_units_are_remarked_on(tmp_path):
    data = planar()
    data["x"].attrs["units"], data["y"].attrs["units"] = "km", "m"
    assert "'x' in km" in read(save(tmp_path / "u.nc", data))[3][0]


@pytest.mark.parametrize("name", ["u.nc", "u.zarr", "u.npz"])
@pytest.mark.parametrize("mask", [SEA, ~SEA])
def test_a_mask_blanks_the_side_on_which_the_field_is_filled_in(tmp_path, name, mask):
    if name == "u.npz":
        np.savez(tmp_path / name, u=VALUES * SEA, x=X, y=Y, mask=mask)
    else:
        fields = {"u": (("time", "y", "x"), VALUES * SEA), "land_mask": (("x", "y"), mask.T)}
        save(tmp_path / name, planar().assign(fields))
    _, values, _, (said,) = read(tmp_path / name)
    assert_array_equal(values.reshape(VALUES.shape), np.where(SEA, VALUES, np.nan))
    assert "outside the domain" in said


@pytest.mark.parametrize(("name", "values"), [("lsm", VALUES), ("boundary_mask", VALUES * SEA)])
def test_a_mask_that_only_describes_the_domain_is_not_applied(tmp_path, name, values):
    np.savez(tmp_path / "u.npz", u=values, x=X, y=Y, **{name: 1 * SEA})
    _, found, _, (said,) = read(tmp_path / "u.npz")
    assert_array_equal(found.reshape(values.shape), values)
    assert "not applied" in said


def test_the_advice_on_short_integers_without_a_fill_value_works(tmp_path):
    save(tmp_path / "u.nc", planar().drop_vars("u"))
    with netCDF4.Dataset(tmp_path / "u.nc", "a") as file:
        packed = file.createVariable("u", "i2", ("time", "y", "x"))
        packed.scale_factor, packed.add_offset = np.float32(3e-4), np.float32(2.1)
        packed[:] = np.ma.masked_array(VALUES, np.broadcast_to(~SEA, VALUES.shape))
    (said,) = read_series(tmp_path / "u.nc")[2]
    values = read_series(tmp_path / "u.nc", [float(said.split("= ")[-1][:-1])])[1]
    assert_allclose(values.reshape(VALUES.shape), np.where(SEA, VALUES, np.nan), atol=3e-4)


def test_a_maps_mask_holds_at_every_level(tmp_path):
    values = VALUES[:, None] + np.arange(3)[:, None, None]
    fields = {"u": (("time", "depth", "y", "x"), values * SEA), "mask": (("x", "y"), SEA.T)}
    save(tmp_path / "u.nc", planar().assign_coords(depth=[0, 5, 9]).assign(fields))
    found = read(tmp_path / "u.nc")[1]
    assert_array_equal(found.reshape(values.shape), np.where(SEA, values, np.nan))


def test_a_few_members_of_an_ensemble_are_no_vector(tmp_path):
    with pytest.raises(InputError, match="'member' is one too many"):
        read(save(tmp_path / "u.nc", planar().expand_dims(member=3, axis=-1)))


@pytest.mark.parametrize("name", ["out_d01_2025-03-01", "history.0001"])
def test_netcdf_is_known_without_its_extension(tmp_path, name):
    assert_wave(*read_series(save(tmp_path / name, planar()))[:2])


@pytest.mark.parametrize(("unit", "step"), [("hr", 3600), ("days since 0000-00-00", 86400)])
def test_a_step_in_time_is_known_without_a_calendar(tmp_path, unit, step):
    data = planar()
    data["time"].attrs["units"] = unit
    stack = read(save(tmp_path / "u.nc", data))[2]
    assert (stack.times, stack.in_seconds) == ((step * TIME).tolist(), True)


@pytest.mark.parametrize(("name", "level"), [("v", 850), ("u", 500)])
def test_a_pattern_does_not_join_different_fields_or_levels(tmp_path, name, level):
    save(tmp_path / "a.nc", planar().expand_dims(level=[850], axis=1))
    other = planar().rename(u=name).expand_dims(level=[level], axis=1)
    save(tmp_path / "b.nc", other)
    with pytest.raises(InputError, match="Both start at one time"):
        read_series(tmp_path / "*.nc")
    save(tmp_path / "b.nc", other.assign_coords(time=TIME + 7))
    (said,) = read_series(tmp_path / "*.nc")[2]
    assert "taken as one field" in said
