import numpy as np
import pytest
import pyvista as pv
from scipy.spatial.transform import Rotation
from space.sample_meshes import KINDS, SECOND_ORDER, box_mesh, moved

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh, read_mesh
from pbdw_dist.space.meshspace import space_from_mesh


@pytest.mark.parametrize("kind", KINDS)
def test_products_are_exact_for_a_linear_field_on_distorted_cells(kind):
    space = space_from_mesh(box_mesh(kind, warp=0.1))
    x = space.nodes[:, 0]
    assert space.volume == pytest.approx(1, rel=1e-12)
    assert x @ space.mass @ x == pytest.approx(1 / 3, rel=1e-12)
    assert x @ space.gram @ x == pytest.approx(4 / 3, rel=1e-12)
    assert np.linalg.eigvalsh(space.mass.toarray()).min() > 1e-6


@pytest.mark.parametrize("kind", [kind for kind in SECOND_ORDER if kind != "pyramid13"])
def test_second_order_cells_hold_a_quadratic_field(kind):
    space = space_from_mesh(box_mesh(kind))
    d = len(space.axes)
    field = space.nodes.sum(axis=1) ** 2
    points = np.random.default_rng(0).random((50, d))
    assert space.functionals(points, 0) @ field == pytest.approx(points.sum(axis=1) ** 2)
    assert field @ (space.gram - space.mass) @ field == pytest.approx(4 * d * (d / 12 + d * d / 4))


def test_a_curved_cell_has_the_area_under_its_parabola_and_holds_the_bulge():
    points = np.array([[0, 0], [1, 0], [0, 1], [0.5, -0.3], [0.5, 0.5], [0, 0.5]])
    space = space_from_mesh(Mesh(points, (("triangle6", np.arange(6)[None]),)))
    assert space.volume == pytest.approx(0.5 + 2 / 3 * 0.3)
    assert space.contains(np.array([[0.25, -0.22], [0.25, -0.23]])).tolist() == [True, False]


def test_mixed_cells_and_polygons_share_their_nodes(tmp_path):
    points = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1], [1, 2], [3, 0], [3, 1.0]])
    points = np.vstack([points, [4, 0.5]])
    faces = [[0, 1, 4, 3], [1, 2, 5, 4], [3, 5, 6], [2, 7, 9, 8, 5]]
    surface = pv.PolyData.from_irregular_faces(np.pad(points, ((0, 0), (0, 1))), faces)
    surface.cast_to_unstructured_grid().save(tmp_path / "m.vtu")
    mesh = read_mesh(tmp_path / "m.vtu")
    assert space_from_mesh(mesh).volume == pytest.approx(4.5)
    by_cell = space_from_mesh(mesh, "cells")
    assert by_cell.mass.diagonal() == pytest.approx([1, 1, 1, 1.5])
    assert by_cell.nodes[3] == pytest.approx([(2.5 + 0.5 * (3 + 1 / 3)) / 1.5, 0.5])
    assert by_cell.functionals(np.array([[3.9, 0.5]]), 0).toarray().tolist() == [[0, 0, 0, 1]]


def test_polygons_that_are_not_convex_have_the_area_of_the_shoelace_formula():
    rng = np.random.default_rng(0)
    for size in range(5, 14):
        angles = 2 * np.pi * (np.arange(size) + rng.uniform(0, 0.9, (20, size))) / size
        corners = rng.uniform(0.1, 1, angles.shape) * np.exp(1j * angles)
        areas = (corners.conj() * np.roll(corners, -1, axis=1)).imag.sum(axis=1) / 2
        places = (corners + 3 * np.arange(20)[:, None]).ravel()
        points = Rotation.random(rng=rng).apply(np.c_[places.real, places.imag, 0 * places.real])
        mesh = Mesh(points, (("polygon", np.arange(20 * size).reshape(20, -1)[:, ::-1]),))
        assert space_from_mesh(mesh, "cells").mass.diagonal() == pytest.approx(areas)


def prism(plan):
    """One polyhedron of unit height."""
    n = len(plan)
    walls = [[i, (i + 1) % n, (i + 1) % n + n, i + n] for i in range(n)]
    faces = [list(range(n))[::-1], list(range(n, 2 * n)), *walls]
    loops = np.array([[node for face in faces for node in (*face, face[0])]])
    return Mesh(
        np.array([[x, y, z] for z in (0.0, 1.0) for x, y in plan]), (("polyhedron", loops),)
    )


def test_a_concave_polyhedron_has_its_volume_or_a_remark_says_how_far_off_it_is():
    thin_l = prism([(0, 0), (9, 0), (9, 1), (1, 1), (1, 9), (0, 9)])
    for at in ("points", "cells"):
        assert space_from_mesh(thin_l, at).volume == pytest.approx(17)
    u = prism([(0, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2)])
    with pytest.warns(UserWarning, match="too large") as caught:
        volume = space_from_mesh(u, "cells").volume
    assert f"{volume / 5 - 1:.1%}" in str(caught[0].message)


def test_a_node_in_the_middle_of_a_polygons_side_stays_in_the_space():
    points = np.array([[0, 0], [1, 0], [2, 0], [2, 1], [2, 2], [0, 2.0]])
    space = space_from_mesh(Mesh(points, (("polygon", np.arange(6)[None]),)))
    assert (len(space.nodes), space.volume) == (6, pytest.approx(4))


@pytest.mark.parametrize("at", ["points", "cells"])
@pytest.mark.parametrize("kind", ["triangle", "quad9", "hexahedron"])
def test_nothing_depends_on_units_or_origin(kind, at):
    mesh = box_mesh(kind, 3, warp=0.1)
    metres = space_from_mesh(mesh, at)
    millimetres = space_from_mesh(moved(mesh, 1000 * mesh.points + 1e6), at)
    d = len(metres.axes)
    assert millimetres.volume == pytest.approx(1000**d)
    assert abs(millimetres.gram - metres.gram).max() < 1e-10
    uniform = np.random.default_rng(1).random((5, d + 1))
    points = metres.sample(uniform)
    assert millimetres.sample(uniform) == pytest.approx(1000 * points + 1e6, abs=1e-7)
    for width in (0, 0.03):
        there = millimetres.functionals(1000 * points + 1e6, 1000 * width)
        assert abs(there - metres.functionals(points, width)).max() < 1e-9


@pytest.mark.parametrize(("kind", "axes"), [("quad", "xz"), ("quad", "yz"), ("line", "y")])
def test_a_flat_mesh_loses_the_axes_it_does_not_use(kind, axes):
    flat = box_mesh(kind)
    points = 7 + 1e-8 * np.random.default_rng(0).random((len(flat.points), 3))
    points[:, ["xyz".index(axis) for axis in axes]] = flat.points
    space = space_from_mesh(moved(flat, points))
    assert space.axes == tuple(axes)
    assert np.array_equal(space.nodes, flat.points)


@pytest.mark.parametrize("kind", ["line", "triangle", "quad"])
def test_a_tilted_mesh_has_the_matrices_and_sensors_of_the_flat_one(kind):
    mesh = box_mesh(kind, 3, warp=0.1)
    d = mesh.points.shape[1]
    frame = Rotation.from_rotvec([0.4, 0.5, 0.6]).as_matrix()
    flat, tilted = space_from_mesh(mesh), space_from_mesh(moved(mesh, mesh.points @ frame[:d]))
    assert abs(tilted.mass - flat.mass).max() < 1e-13
    assert abs(tilted.scalar_stiffness - flat.scalar_stiffness).max() < 1e-12
    points = np.random.default_rng(0).random((5, d))
    for width in (0, 0.1):
        rows = tilted.functionals(points @ frame[:d], width)
        assert abs(rows - flat.functionals(points, width)).max() < 1e-5
    assert not tilted.contains(points @ frame[:d] + 0.01 * frame[2]).any()


@pytest.mark.parametrize("jitter", [0, 1e-7])
def test_twin_nodes_stray_nodes_and_empty_or_repeated_cells_give_the_clean_mesh(jitter):
    mesh = box_mesh("triangle")
    n, cells = len(mesh.points), mesh.cells[0][1].copy()
    cells[0] += n
    points = np.vstack([mesh.points, mesh.points + jitter, [[np.nan, 50]]])
    cells = np.vstack([cells, [[0, 1, 2], [3, 3, 4], cells[5, ::-1]]])
    clean, space = space_from_mesh(mesh), space_from_mesh(Mesh(points, (("triangle", cells),)))
    assert abs(space.gram - clean.gram).max() < 1e-14
    assert space.rows.tolist() == list(range(n))
    assert space.node_of[cells[0]].tolist() == (cells[0] - n).tolist()
    assert space.node_of[-1] == -1


def test_a_boundary_layer_is_not_merged_and_its_points_are_found():
    mesh = box_mesh("triangle", 12)
    points = mesh.points.copy()
    points[:, 1] **= 7
    space = space_from_mesh(moved(mesh, points))
    assert len(space.nodes) == len(points)
    probes = np.random.default_rng(0).random((200, 2)) ** [1, 7]
    assert space.functionals(probes, 0) @ space.nodes == pytest.approx(probes, rel=1e-6)


@pytest.mark.parametrize("kind", ["line", "quad", "hexahedron"])
def test_cell_data_has_centroids_volumes_and_two_point_differences(kind):
    space = space_from_mesh(box_mesh(kind, 4), "cells")
    d, x = len(space.axes), space.nodes[:, 0]
    assert (space.at, space.continuous, space.has_gradient) == ("cells", False, True)
    assert np.unique(x.round(12)).tolist() == [0.125, 0.375, 0.625, 0.875]
    assert space.mass.toarray() == pytest.approx(np.eye(4**d) / 4**d)
    assert x @ (space.gram - space.mass) @ x == pytest.approx(0.75)  # centroid to centroid
    assert space.functionals(np.full((1, d), 0.26), 0) @ x == pytest.approx([0.375])


def test_a_wide_sensor_on_cell_data_weighs_by_volume():
    mesh = Mesh(np.array([[0.0], [1], [4]]), (("line", np.array([[0, 1], [1, 2]])),))
    rows = space_from_mesh(mesh, "cells").functionals(np.array([[0.5]]), 2.0)
    weights = np.array([1, 3 * np.exp(-0.5)])
    assert rows.toarray()[0] == pytest.approx(weights / weights.sum())


def test_a_cloud_takes_means_over_its_points():
    grid = box_mesh("quad", 4).points
    space = space_from_mesh(Mesh(np.vstack([grid, grid[3]]), ()), components=2)
    assert (space.volume, space.has_gradient, space.continuous) == (1, False, False)
    assert space.node_of[-1] == 3
    assert space.gram.toarray() == pytest.approx(np.eye(50) / 25)
    assert space.riesz(np.ones((50, 1))) == pytest.approx(25)
    point = np.array([[0.3, 0.45]])
    for width in (0, 1e-9):
        assert (space.functionals(point, width) @ space.nodes).tolist() == [[0.25, 0.5]]
    weights = np.exp(-np.square(grid - point).sum(axis=1) / 2 / 0.2**2)
    assert space.functionals(point, 0.2).toarray()[0] == pytest.approx(weights / weights.sum())
    probes = np.array([[0.37, 0.62], [1.4, 0.5], [1e300, 0]])
    assert space.contains(probes).tolist() == [True, False, False]


SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])


@pytest.mark.parametrize(
    ("points", "kind", "cells", "words"),
    [
        (SQUARE, "quad", [[0, 1, 3, 2]], "Cell 0 .* crosses itself"),
        (SQUARE, "quad", [[1, 2, 3, 4]], "name points 1 to 4"),
        (SQUARE, "tetra", [[0, 1, 2, 3]], "extend along 2 axes"),
        (SQUARE, "triangle", [[0, 2, 2]], "Every cell .* is flat"),
        (SQUARE, "quad5", [[0, 1, 2, 3, 0]], "'quad5' cells"),
        (np.where(SQUARE == 1, np.inf, 0), "quad", [[0, 1, 2, 3]], "Point 1 .* not a finite"),
    ],
)
def test_an_unusable_mesh_is_named(points, kind, cells, words):
    with pytest.raises(InputError, match=words) as caught:
        space_from_mesh(Mesh(points, ((kind, np.array(cells)),)))
    assert caught.value.key == "problem.mesh"


def test_cell_data_needs_cells():
    with pytest.raises(InputError, match="only points"):
        space_from_mesh(Mesh(SQUARE, ()), "cells")
