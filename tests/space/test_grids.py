import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.grid import Coordinate, Grid
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.space.meshspace import space_from_mesh
from pbdw_dist.space.raster import aspect, outline, raster
from pbdw_dist.space.space import Space

LON, LAT = np.arange(0.0, 360, 4), np.arange(-88.0, 89, 4)


def globe(lon=LON, lat=LAT, sea=lambda lon, lat: lon == lon, curvilinear=False):
    names = ("j", "i")
    if curvilinear:
        spread = zip(("lon", "lat"), np.meshgrid(lon, lat), strict=True)
        coordinates = tuple(Coordinate(axis, axis, names, values) for axis, values in spread)
    else:
        coordinates = Coordinate("lon", "lon", ("i",), lon), Coordinate("lat", "lat", ("j",), lat)
    grid = Grid(names, (len(lat), len(lon)), coordinates)
    mesh = Mesh(grid.points(), grid.cells(), grid=grid)
    return space_from_mesh(mesh, present=sea(mesh.points[:, 0] % 360, mesh.points[:, 1]))


def ocean(lon, lat):
    """All but one continent, which has a lake of one point."""
    return (abs(lon - 100) > 21) | (abs(lat) > 21) | ((lon == 100) & (lat == 0))


def plate(count=11, with_grid=True):
    grid = Grid.along(*[np.linspace(0, 1, count)] * 2, np.zeros(1))
    return Mesh(grid.points(), grid.cells(), grid=grid if with_grid else None)


@pytest.mark.parametrize("curvilinear", [False, True])
def test_weights_are_areas(curvilinear):
    space = globe(sea=ocean, curvilinear=curvilinear)
    areas = 16 * np.cos(np.radians(space.nodes[:, 1]))
    assert_allclose(space.mass.diagonal(), areas, rtol=2e-3 if curvilinear else 1e-14)
    assert space.axes == ("lon", "lat")


def test_a_grid_from_pole_to_pole_has_the_area_of_the_sphere():
    space = globe(np.arange(0.0, 361, 2), np.arange(-90.0, 91, 2))
    assert space.volume == pytest.approx(360**2 / np.pi, rel=1e-4)
    assert len(space.nodes) == 180 * 91
    assert np.isfinite(space.riesz(np.ones((len(space.nodes), 1)))).all()


def test_gradients_cross_the_date_line():
    """A spherical harmonic of degree one has ∫|∇u|² = 2/R² ∫u², and this one is steepest at 0°."""
    space = globe()
    lon, lat = np.radians(space.nodes.T)
    u = np.cos(lat) * np.sin(lon)
    ratio = (u @ space.scalar_stiffness @ u) / (u @ space.mass @ u)
    assert ratio == pytest.approx(2 * (np.pi / 180) ** 2, rel=2e-3)


@pytest.mark.parametrize(
    ("lon", "lat"), [(np.roll(LON, 17), LAT), (LON - 180, LAT[::-1]), (LON[::-1], LAT)]
)
@pytest.mark.parametrize("width", [0, 6])
def test_the_order_and_convention_of_a_file_change_nothing(lon, lat, width):
    usual, other = globe(sea=ocean), globe(lon, lat, ocean)
    sensors = np.array([[-2.0, 2], [179.9, -30], [358.5, 60], [100, 0]])
    assert (usual.gram != other.gram).nnz == 0
    turned = sensors + np.array([360, 0])
    assert_allclose(
        usual.functionals(sensors, width).toarray(),
        other.functionals(turned, width).toarray(),
        atol=1e-12,
    )
    draws = np.random.default_rng(0).random((9, 3))
    assert_array_equal(usual.wrapped(other.sample(draws)), usual.sample(draws))


def test_distances_and_sensors_cross_the_date_line():
    space = globe()
    assert pdist(space.embedded(np.array([[179.5, 60], [-179.5, 60]]))) == pytest.approx(0.5, 1e-4)
    assert_array_equal(space.nodes[space.functionals([[359.0, 1]], 0).indices], [[0, 0]])
    weights = space.functionals([[0.0, 0]], 5).toarray()[0]
    assert weights @ np.sin(np.radians(space.nodes[:, 0])) == pytest.approx(0, abs=1e-12)
    for ends in ((172, -172), (172, 188), (-188, -172)):
        chosen = space.nodes[space.within(space.nodes, "lon", *ends), 0]
        assert set(chosen) == {172, 176, 180, 184, 188}


def test_land_is_outside_and_a_lake_is_inside():
    inside = globe(sea=ocean).contains([[100, 0], [101, 1], [104, 0], [-260, 12], [0, 0], [0, 91]])
    assert inside.tolist() == [True, True, False, False, True, False]


def test_a_region_across_the_date_line_is_one_piece():
    space = globe(np.r_[-180:-169, 170:180].astype(float), np.arange(55.0, 66))
    picture = raster(space)
    assert picture.inside.all()
    assert (picture.x.min(), picture.x.max()) == pytest.approx((169.5, 190.5), abs=0.1)
    assert aspect(space, ("lon", "lat")) == pytest.approx(11 / 10.5)
    assert space.contains([[-175, 60], [160, 60], [-169, 60]]).tolist() == [True, False, False]


def test_a_map_has_its_land_blank_and_no_seam():
    space = globe(sea=ocean)
    picture = raster(space, size=180)
    lon, lat = np.meshgrid(picture.x, picture.y)
    assert_array_equal(picture.inside, ocean(4 * np.round(lon / 4), 4 * np.round(lat / 4)))
    assert aspect(space, ("lon", "lat")) == 0.5
    coasts = outline(space)
    assert np.linalg.norm(coasts[:, 0] - coasts[:, 1], axis=1).sum() == pytest.approx(4 * 44 + 16)


@pytest.mark.parametrize("with_grid", [False, True])
def test_every_node_with_a_value_counts_beside_a_hole(with_grid):
    mesh = plate(with_grid=with_grid)
    rings = np.round(10 * abs(mesh.points[:, :2] - 0.5).max(axis=1))
    present = (rings == 0) | (rings > 2)
    space = space_from_mesh(mesh, present=present)
    assert_array_equal(space.node_of >= 0, present)
    assert space.volume == pytest.approx(1 - 24 * 0.01)
    assert np.linalg.eigvalsh(space.gram.toarray()).min() > 1e-4
    points = np.array([[0.5, 0.51], [0.12, 0.33], [0.21, 0.5], [0.5, 0.6]])
    assert space.contains(points).tolist() == [True, True, True, False]
    assert_allclose(space.functionals(points[:3], 0) @ space.nodes[:, 0], [0.5, 0.12, 0.2])
    assert space.functionals(points[:1], 0.01) @ space.nodes[:, 1] == pytest.approx(0.5)
    with pytest.raises(InputError, match="outside the domain"):
        space.functionals(points[3:], 0)


def test_cells_and_cloud_points_without_values_are_outside():
    mesh = plate()
    cells = space_from_mesh(mesh, "cells", present=np.arange(100) >= 30)
    assert cells.volume == pytest.approx(0.7)
    assert_array_equal(cells.rows, np.arange(30, 100))
    cloud = space_from_mesh(Mesh(mesh.points, ()), present=np.arange(121) != 60)
    assert (cloud.node_of[60], len(cloud.nodes)) == (-1, 120)
    assert cloud.contains([[0.5, 0.5], [0.4, 0.5]]).tolist() == [False, True]


def test_a_stored_grid_is_the_same_grid():
    space = globe(np.roll(LON, 5), sea=ocean)
    for copy in (Space.from_arrays(space.to_arrays()), pickle.loads(pickle.dumps(space))):
        assert_array_equal(copy.mesh.grid.axes["lon"].values, np.roll(LON, 5))
        assert_array_equal(raster(copy).inside, raster(space).inside)
        assert (copy.gram != space.gram).nnz == 0


@pytest.mark.parametrize("layered", [False, True])
def test_a_slice_of_a_cloud_has_no_holes_but_the_real_one(layered):
    points = np.random.default_rng(0).random((20_000, 3))
    if layered:
        points[:, 2] = np.round(3 * points[:, 2]) / 3
    points = points[np.linalg.norm(points[:, :2] - 0.5, axis=1) > 0.25]
    picture = raster(space_from_mesh(Mesh(points, ())), ("z", 0.45 if layered else 0.5), 100)
    radii = np.hypot(*np.meshgrid(picture.x - 0.5, picture.y - 0.5))
    assert picture.inside[radii > 0.26].all()
    assert not picture.inside[radii < 0.1].any()
