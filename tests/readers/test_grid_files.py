import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from readers.sample_meshes import random_values

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.grid import Grid
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.snapshots.array_grids import grid_mesh
from pbdw_dist.io.snapshots.array_stacks import array_stacks
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.io.writers.field_files import write_estimates
from pbdw_dist.method.quantities import Quantity
from pbdw_dist.space.meshspace import space_from_mesh
from pbdw_dist.space.space import Space

TIME, Y, X = np.arange(7.0), np.array([5.0, 3, 2, 0, -1]), np.arange(6) / 4
CLOUD = Mesh(random_values(20, 2), ())


def wave(t, y, x):
    return np.sin(t + 3 * x) + y


def planar():
    data = xr.Dataset(coords={"time": TIME, "y": Y, "x": X})
    return data.assign(u=wave(data.time, data.y, data.x))


def sea():
    data = xr.Dataset(
        coords={
            "time": np.arange("2020-01", "2020-08", dtype="datetime64[M]").astype("M8[s]"),
            "zlev": [0.5],
            "Y": ("Y", np.float32([40, 20, 0, -20]), {"units": "degrees_north"}),
            "X": ("X", np.float32([0, 60, 120, 180, 240, 300]), {"units": "degrees_east"}),
        }
    )
    values = random_values(7, 1, 4, 6)
    values[:, :, 1, 2] = np.nan
    data["sst"] = ("time", "zlev", "Y", "X"), values, {"units": "degC"}
    data["time_bnds"] = ("time", "ends"), np.zeros((7, 2))
    data["area"] = ("Y", "X"), np.ones((4, 6))
    return data


def save(path, data):
    if path.suffix == ".zarr":
        data.to_zarr(path, consolidated=False)
    else:
        data.to_netcdf(path, engine="netcdf4")
    return path


def read(path, mesh=None, field=None):
    """The mesh, the values as (snapshot, row, component), the stack and the remarks."""
    with listening() as remarks:
        mesh = mesh or grid_mesh(path, field)
        (stack,) = array_stacks(path, mesh, field, False)
        return mesh, np.array([stack.read(i) for i in range(stack.count)]), stack, remarks


def assert_wave(mesh, values):
    assert_allclose(values[..., 0], wave(TIME[:, None], mesh.points[:, 1], mesh.points[:, 0]))


@pytest.mark.parametrize("name", ["u.nc", "u.zarr"])
@pytest.mark.parametrize("order", [("time", "y", "x"), ("x", "y", "time"), ("y", "time", "x")])
def test_named_dimensions_may_come_in_any_order(tmp_path, name, order):
    mesh, values, stack, remarks = read(save(tmp_path / name, planar().transpose(*order)))
    assert_wave(mesh, values)
    assert (stack.times, remarks) == (TIME.tolist(), [])
    assert space_from_mesh(mesh).volume == pytest.approx(6 * 1.25)


@pytest.mark.parametrize("spread", [False, True])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_plain_arrays_take_the_coordinates_saved_beside_them(tmp_path, order, spread):
    values = planar()["u"].transpose("time", "y", "x").values.transpose(order)
    x, y = (each.T if order[0] == 2 else each for each in np.meshgrid(X, Y)) if spread else (X, Y)
    np.savez(tmp_path / "u.npz", u=values, x=x, y=y)
    scipy.io.savemat(tmp_path / "u.mat", {"u": values, "X": x, "Y": y, "t": TIME})
    for name in ("u.npz", "u.mat"):
        assert_wave(*read(tmp_path / name)[:2])


@pytest.mark.parametrize(
    ("shape", "axes", "components"),
    [((7, 9), "x", 1), ((7, 5, 6), "xy", 1), ((7, 4, 5, 6), "xyz", 1), ((7, 5, 6, 2), "xy", 2)],
)
def test_a_bare_array_is_a_grid_of_unit_steps_and_says_so(tmp_path, shape, axes, components):
    np.save(tmp_path / "u.npy", saved := random_values(*shape))
    mesh, values, _, remarks = read(tmp_path / "u.npy")
    assert mesh.grid.dimensions == tuple(axes[::-1])
    assert_array_equal(values, saved.reshape(7, -1, components))
    assert mesh.points[1].tolist() == [1, 0, 0][: len(axes)]
    assert "x counts 0 to" in remarks[0]


def test_an_upright_grid_keeps_its_axes(tmp_path):
    mesh = read(save(tmp_path / "u.nc", planar().rename(y="depth")))[0]
    assert space_from_mesh(mesh).axes == ("x", "z")


def test_terrain_is_no_axis_and_stations_are_a_cloud_on_the_sphere(tmp_path):
    data = sea().assign(z=(("Y", "X"), random_values(4, 6)))
    stations = data.stack(station=("Y", "X")).reset_index("station").set_coords("z")
    for name, saved, cells in (("grid.nc", data, 15), ("stations.nc", stations, 0)):
        mesh = read(save(tmp_path / name, saved))[0]
        assert (space_from_mesh(mesh).axes, mesh.cell_count) == (("lon", "lat"), cells)


def test_another_file_is_matched_by_its_coordinates(tmp_path):
    mesh, values, *_ = read(save(tmp_path / "a.nc", sea()))
    other = sea().roll(X=2, roll_coords=True).sortby("Y").transpose("time", "X", "Y", ...)
    other["X"] = other["X"].copy(data=(other["X"].values + 180) % 360 - 180)
    assert_array_equal(read(save(tmp_path / "b.nc", other), mesh)[1], values)
    other["Y"] = other["Y"].copy(data=other["Y"].values + 1)
    with pytest.raises(InputError, match="coordinates that are not those"):
        read(save(tmp_path / "c.nc", other), mesh)


@pytest.mark.parametrize("labels", ["coordinates", "numbers", "points"])
def test_shuffled_nodes_are_matched_by_their_labels(tmp_path, labels):
    values, order = random_values(20, 20), np.random.default_rng(0).permutation(20)
    data = xr.Dataset({"u": (("node", "time"), values.T)})
    if labels == "numbers":
        data["node"] = np.arange(1, 21)
    else:
        data["x"], data["y"] = (("node", column) for column in CLOUD.points.T)
    path = save(tmp_path / "u.nc", data.isel(node=order))
    if labels == "points":
        np.savez(path := tmp_path / "u.npz", u=values[:, order], points=CLOUD.points[order])
    assert_array_equal(read(path, CLOUD)[1][..., 0], values)


def test_components_go_by_their_labels(tmp_path):
    u = planar()["u"]
    vector = xr.concat([2 * u, u], xr.DataArray(["y", "x"], dims="direction"))
    _, values, stack, _ = read(save(tmp_path / "u.nc", vector.to_dataset()))
    assert stack.component_names == ("x", "y")
    assert_array_equal(values[..., 1], 2 * values[..., 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.expand_dims(member=4), "'member' is one too many"),
        (lambda data: data.assign_coords(x=[0, 1, 1, 2, 3, 4]), "same value twice"),
        (lambda data: data.assign_coords(y=40 * Y).rename(x="lon", y="lat"), "no latitude"),
        (lambda data: data.assign(v=data["u"]), "several fields"),
    ],
)
def test_a_doubtful_grid_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path / "u.nc", change(planar())))


def write_raw(path, kind, saved, time=None, **attributes):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.createDimension("time", None)
        file.createDimension("node", 20)
        variable = file.createVariable("T", saved.dtype, ("time", "node"))
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[:] = saved
        if time:
            file.createVariable("time", float, ("time",))[:] = np.arange(len(saved))
            file["time"].setncatts(time)
    return path


KINDS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
COUNTS = (np.arange(60).reshape(3, 20) * 1000).astype(np.uint16).view(np.int16)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("saved", "attributes"),
    [
        (COUNTS, {"_Unsigned": "true", "scale_factor": 0.002, "add_offset": 250.0}),
        (COUNTS, {"_Unsigned": "true", "valid_range": np.int16([1000, -20000])}),
        (COUNTS, {"scale_factor": np.float32(0.5), "valid_max": np.int16(9000)}),
        (COUNTS, {"missing_value": np.int16([0, 2000])}),
        (np.float32(COUNTS / 7), {"valid_min": np.float32(1)}),
        (np.where(COUNTS, 1.5, netCDF4.default_fillvals["f8"]), {}),
    ],
)
def test_values_are_those_that_netcdf4_decodes(tmp_path, kind, saved, attributes):
    path = write_raw(tmp_path / "T.nc", kind, saved, **attributes)
    with netCDF4.Dataset(path) as file:
        expected = file["T"][:].astype(float).filled(np.nan)
    assert_allclose(read(path, CLOUD)[1][..., 0], expected, rtol=1e-12)


def test_a_valid_range_in_physical_units_applies_to_the_unpacked_values(tmp_path):
    limits = {"scale_factor": 0.001, "add_offset": 300.0, "valid_range": np.float32([290, 310])}
    values = read(write_raw(tmp_path / "T.nc", "NETCDF4", COUNTS, **limits), CLOUD)[1][..., 0]
    assert_array_equal(np.isnan(values), abs(COUNTS) > 10_000)


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_that_lacks_its_last_value_is_refused(tmp_path, kind):
    path = write_raw(tmp_path / "T.nc", kind, np.ones((3, 20)), units="K")
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match=r"cut short|truncated"):
        read(path, CLOUD)


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ({"units": "days since 1971-01-01", "calendar": "360_day"}, (360 * 86400, 86400, True)),
        ({"units": "hours since 1973-01-01", "calendar": "noleap"}, (1095 * 86400, 3600, True)),
        ({"units": "minutes"}, (0, 60, True)),
        ({"units": "months since 1960-01-01"}, (0, 1, False)),
    ],
)
def test_times_follow_their_calendar(tmp_path, time, expected):
    stack = read(write_raw(tmp_path / "T.nc", "NETCDF4", np.ones((3, 20)), time), CLOUD)[2]
    assert (stack.times[0], stack.times[1] - stack.times[0], stack.in_seconds) == expected


@pytest.mark.parametrize("curvilinear", [False, True])
def test_a_field_goes_out_as_it_came_in(tmp_path, curvilinear):
    data = sea().roll(X=2, roll_coords=True)
    if curvilinear:
        lat, lon = xr.broadcast(data["Y"], data["X"])
        data = data.assign_coords(nav_lon=lon.variable, nav_lat=lat.variable).drop_vars(["X", "Y"])
    mesh, values, stack, _ = read(save(tmp_path / "in.nc", data))
    named = (Quantity(stack.field, unit=stack.unit),)
    space = space_from_mesh(mesh, present=np.isfinite(values[0, :, 0]), named=named)
    space = Space.from_arrays(space.to_arrays())
    layout = FieldLayout(space.mesh, space.at, space.axes, space.quantities)
    batch = FieldBatch(list("abcdefg"), values, data["time"].values, abs(values))
    write_estimates(tmp_path / "out.nc", layout, [batch])
    written = xr.load_dataset(tmp_path / "out.nc").drop_vars("label")
    assert space.axes == ("lon", "lat")
    xr.testing.assert_identical(written["sst"], data["sst"])
    assert_array_equal(written["std"], abs(data["sst"]))


def test_cell_values_of_a_grid_go_out_on_the_cells_centres(tmp_path):
    grid = Grid.along(X, np.arange(3.0), np.zeros(1))
    mesh, values = Mesh(grid.points(), grid.cells(), grid=grid), random_values(7, 2, 5)
    np.save(tmp_path / "u.npy", values)
    _, fields, stack, _ = read(tmp_path / "u.npy", mesh)
    layout = FieldLayout(mesh, stack.at, ("x", "y"), (Quantity(),))
    write_estimates(tmp_path / "out.nc", layout, [FieldBatch(list("abcdefg"), fields)])
    written = xr.load_dataset(tmp_path / "out.nc")["field"]
    assert_array_equal(written.sel(y=1.5, x=0.375), values[:, 1, 1])
