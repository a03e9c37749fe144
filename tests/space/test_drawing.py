import numpy as np
import pytest
import skfem
from space.sample_meshes import box_mesh, moved

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.problems.helmholtz3d import Helmholtz3d
from pbdw_dist.problems.junction import Junction
from pbdw_dist.space.meshspace import space_from_mesh
from pbdw_dist.space.raster import outline, raster
from pbdw_dist.space.space import Space


def shown_points(space, image):
    return (image.matrix @ space.nodes)[image.inside.ravel()]


def pixels(image):
    return np.stack(np.meshgrid(image.x, image.y), axis=-1)[image.inside]


def perimeter(space):
    return np.linalg.norm(np.diff(outline(space), axis=1), axis=2).sum()


def test_the_junction_is_drawn_in_true_shape():
    space = Junction(cells=2).space
    image = raster(space, size=100)
    assert (image.inside.shape, image.axes, image.cut) == ((65, 100), ("x", "y"), None)
    assert image.inside.sum() * 0.05**2 == pytest.approx(5, rel=0.01)
    assert shown_points(space, image) == pytest.approx(pixels(image))
    assert perimeter(space) == pytest.approx(6 + 2 * np.hypot(3, 1.5) + 2 * np.hypot(3, 0.75))


def test_a_slice_of_the_room_shows_the_cut_out():
    space = Helmholtz3d(cells=2).space
    assert raster(space, size=4).cut == ("z", 1.5)
    image = raster(space, ("y", 0.4), size=30)
    assert (image.axes, (~image.inside).sum()) == (("x", "z"), 100)
    assert shown_points(space, image) == pytest.approx(np.insert(pixels(image), 1, 0.4, axis=1))
    assert perimeter(space) == pytest.approx(12 * 3 + 4 * 2.25)


@pytest.mark.parametrize(("cut", "words"), [(("z", 2), "from 0 to 1"), (("t", 0), "no axis 't'")])
def test_a_cut_that_misses_is_named(cut, words):
    with pytest.raises(InputError, match=words):
        raster(space_from_mesh(box_mesh("tetra")), cut)


@pytest.mark.parametrize("kind", ["tetra10", "hexahedron", "wedge", "pyramid"])
def test_the_outline_of_a_cube_is_its_twelve_edges(kind):
    assert perimeter(space_from_mesh(box_mesh(kind, warp=0.1))) == pytest.approx(12)


def test_the_outline_follows_curved_cells():
    space = Space.from_basis(skfem.Basis(skfem.MeshTri2.init_circle(2), skfem.ElementTriP2()))
    assert perimeter(space) == pytest.approx(64 * np.sin(np.pi / 32))


def test_a_line_is_one_row_of_pixels():
    space = space_from_mesh(box_mesh("line3"))
    image = raster(space, size=8)
    assert (image.inside.shape, image.axes) == ((1, 8), ("x", ""))
    assert image.matrix @ space.nodes[:, 0] ** 2 == pytest.approx(image.x**2)


def test_clouds_and_cell_data_show_the_nearest_value():
    cells = space_from_mesh(box_mesh("quad", 4), "cells")
    cloud = space_from_mesh(Mesh(cells.nodes, ()))
    for space in (cells, cloud):
        image = raster(space, size=12)
        assert image.inside.all()
        assert shown_points(space, image) == pytest.approx((pixels(image) // 0.25 + 0.5) / 4)
    assert outline(cloud).shape == (0, 2, 2)


def test_a_surface_is_seen_from_the_side_that_shows_most():
    mesh = box_mesh("triangle")
    space = space_from_mesh(moved(mesh, mesh.points @ [[2, 1, 0], [0, 0, 0.5]]))
    image = raster(space, size=16)
    assert image.axes == ("x", "z") and image.inside.all()
    assert shown_points(space, image) == pytest.approx(pixels(image) @ [[1, 0.5, 0], [0, 0, 1]])


def test_a_curve_colours_the_pixels_it_passes_through():
    mesh = box_mesh("line", 5)
    space = space_from_mesh(moved(mesh, mesh.points @ [[1.0, 1.0]]))
    image = raster(space, size=10)
    assert np.array_equal(image.inside, np.eye(10))
    assert shown_points(space, image) == pytest.approx(pixels(image), abs=0.05)
