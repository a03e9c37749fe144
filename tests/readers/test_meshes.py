import meshio
import numpy as np
import pytest
import scipy.io
import skfem
from numpy.testing import assert_allclose, assert_array_equal
from readers.sample_meshes import as_meshio, in_space, interleaved, square, triangles

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import read_mesh, read_points

FORMATS = [
    ("m.vtu", {}),
    ("m.vtk", {"binary": False}),
    ("m.msh", {"file_format": "gmsh22", "binary": False}),
    ("m.msh", {"file_format": "gmsh"}),
    ("m.msh", {"file_format": "ansys", "binary": False}),
    ("m.xdmf", {}),
    ("m.xdmf", {"data_format": "XML"}),
    ("m.off", {}),
    ("m.ply", {"binary": False}),
    ("m.dat", {}),
]


@pytest.mark.parametrize(("name", "options"), FORMATS)
def test_a_mesh_is_read_whole_or_refused_and_never_prints(tmp_path, capsys, name, options):
    path, mesh = tmp_path / name, triangles()
    meshio.write(path, as_meshio(mesh), **options)
    capsys.readouterr()
    assert_allclose(read_mesh(path).points[:, :2], mesh.points)
    assert_array_equal(read_mesh(path).cells[0][1], mesh.cells[0][1])
    content = path.read_bytes()
    for length in range(0, len(content) * 9 // 10, len(content) // 20):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match=name):
            read_mesh(path)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["m.vtu", "m.xdmf"])
def test_boundary_cells_go_and_blocks_of_one_type_are_joined(tmp_path, name):
    interleaved().write(tmp_path / name)
    mesh = read_mesh(tmp_path / name)
    assert [(kind, block.tolist()) for kind, block in mesh.cells] == [
        ("triangle", [[0, 1, 4], [0, 4, 3]]),
        ("quad", [[1, 2, 5, 4]]),
    ]
    assert mesh.cell_count == 3


def test_repeated_and_unused_nodes_keep_their_numbers(tmp_path):
    points = in_space(np.array([[9, 9], [0, 0], [1, 0], [0, 1], [0, 1]], dtype=float))
    meshio.Mesh(points, [("triangle", [[1, 2, 4]])]).write(tmp_path / "m.vtu")
    assert_array_equal(read_mesh(tmp_path / "m.vtu").points, points)


def test_a_mesh_file_given_as_points_is_a_point_cloud(tmp_path):
    as_meshio(square()).write(tmp_path / "m.vtu")
    cloud = read_points(tmp_path / "m.vtu", None)
    assert (cloud.points[:, :2].tolist(), cloud.cells) == (square().points.tolist(), ())


def test_vertices_alone_are_a_point_cloud(tmp_path):
    meshio.Mesh(np.eye(3), [("vertex", [[0], [1], [2]])]).write(tmp_path / "m.vtu")
    assert read_mesh(tmp_path / "m.vtu").cells == ()


@pytest.mark.parametrize(
    ("points", "cell", "message"),
    [(np.eye(3), [0, 1, 3], "uses node 3"), (np.diag([1, np.nan, 1]), [0, 1, 2], "y of node 1")],
)
def test_an_invalid_mesh_is_refused(tmp_path, points, cell, message):
    meshio.Mesh(points, [("triangle", [cell])]).write(tmp_path / "m.vtu")
    with pytest.raises(InputError, match=message):
        read_mesh(tmp_path / "m.vtu")


def test_a_file_in_pieces_is_read_whole(tmp_path):
    as_meshio(square()).write(tmp_path / "m.vtu")
    text = (tmp_path / "m.vtu").read_text()
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid>")]
    (tmp_path / "m.vtu").write_text(text.replace(piece, 2 * piece))
    assert read_mesh(tmp_path / "m.vtu").cell_count == 32


@pytest.fixture
def from_arrays(tmp_path):
    def read(points, cells):
        np.save(tmp_path / "p.npy", points)
        np.save(tmp_path / "c.npy", cells)
        return read_points(tmp_path / "p.npy", tmp_path / "c.npy")

    return read


POINTS, CELLS = triangles().points, triangles().cells[0][1]


@pytest.mark.parametrize(
    ("points", "cells"),
    [
        (POINTS, CELLS),
        (POINTS.T, CELLS.T + 1.0),
        (POINTS.T, np.vstack([CELLS.T + 1, np.ones(32)])),
        (np.c_[1:26, POINTS], np.c_[1:33, CELLS + 1]),
        (np.vstack([POINTS, [[5, 5]]]), CELLS + 1),
    ],
    ids=["plain", "transposed from 1", "with regions", "with numbers", "from 1 with an orphan"],
)
def test_connectivity_is_understood_as_solvers_save_it(from_arrays, points, cells):
    mesh = from_arrays(points, cells)
    assert_array_equal(mesh.points[:25], POINTS)
    assert [(kind, block.tolist()) for kind, block in mesh.cells] == [("triangle", CELLS.tolist())]


def test_the_cell_type_follows_the_true_dimension(from_arrays):
    x, y = POINTS.T
    quads, tets = square().cells[0][1], skfem.MeshTet().refined(1)
    curved = skfem.MeshTri2.from_mesh(skfem.MeshTri().refined(2))
    dome = np.column_stack([*curved.doflocs, (curved.doflocs**2).sum(axis=0) / 4])
    cases = [
        ("quad", np.column_stack([x, x + y, y]), quads),
        ("quad", np.column_stack([np.cos(x), np.sin(x), y]), quads),
        ("tetra", tets.p.T, tets.t.T),
        ("triangle6", dome, curved.dofs.element_dofs.T),
        ("line", np.arange(7.0), np.c_[0:6, 1:7]),
        ("line3", np.c_[0:5, 0:5], [[0, 2, 1], [2, 4, 3]]),
    ]
    assert [from_arrays(p, c).cells[0][0] for _, p, c in cases] == [kind for kind, _, _ in cases]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (CELLS + 2, "from 2 to 26, but there are 25 points"),
        (CELLS + 0.5, "no node's number"),
        (np.tile(CELLS, 4), "12 nodes per cell"),
        ([[1, 2, 6]], "may count from 0 or from 1"),
    ],
)
def test_doubtful_connectivity_is_refused(from_arrays, cells, message):
    with pytest.raises(InputError, match=message):
        from_arrays(POINTS, cells)


def test_one_matlab_file_gives_both_points_and_cells(tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", {"p": POINTS.T, "t": CELLS.T + 1.0, "u": np.ones(25)})
    mesh = read_points(tmp_path / "m.mat", tmp_path / "m.mat")
    assert_array_equal(mesh.points[mesh.cells[0][1]], POINTS[CELLS])


def test_tables_may_number_their_nodes_freely(tmp_path):
    (tmp_path / "p.csv").write_text("Node;Y;X\n30;1;0\n10;0;0\n20;0;1,5\n")
    (tmp_path / "c.txt").write_text("10 20 30\n")
    mesh = read_points(tmp_path / "p.csv", tmp_path / "c.txt")
    assert mesh.points[mesh.cells[0][1]].tolist() == [[[0, 0], [1.5, 0], [0, 1]]]
    assert read_points(tmp_path / "p.csv", None).cell_count == 0
