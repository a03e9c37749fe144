"""Small meshes and fields with known values, for the tests of readers and writers."""

import meshio
import numpy as np

from pbdw_dist.io.meshes.mesh import Mesh


def square(cells: int = 4) -> Mesh:
    """The unit square in quadrilaterals."""
    side = np.linspace(0, 1, cells + 1)
    points = np.column_stack([axis.ravel() for axis in np.meshgrid(side, side)])
    corners = np.arange((cells + 1) ** 2).reshape(cells + 1, -1)[:-1, :-1].ravel()
    return Mesh(points, (("quad", corners[:, None] + [0, 1, cells + 2, cells + 1]),))


def triangles(cells: int = 4) -> Mesh:
    grid = square(cells)
    quads = grid.cells[0][1]
    return Mesh(grid.points, (("triangle", np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])),))


def in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def as_meshio(mesh: Mesh, **data) -> meshio.Mesh:
    return meshio.Mesh(in_space(mesh.points), list(mesh.cells), **data)


def interleaved() -> meshio.Mesh:
    """A triangle, a boundary line, a quadrilateral and a triangle; `id` counts them from 10."""
    points = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], dtype=float)
    cells = [
        ("triangle", [[0, 1, 4]]),
        ("line", [[0, 1]]),
        ("quad", [[1, 2, 5, 4]]),
        ("triangle", [[0, 4, 3]]),
    ]
    return meshio.Mesh(in_space(points), cells, cell_data={"id": [[10.0], [11.0], [12.0], [13.0]]})


def random_values(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=shape)
