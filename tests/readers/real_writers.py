"""Random meshes with known fields, and the means to save them through VTK and Gmsh."""

from contextlib import contextmanager

import numpy as np
import pyvista as pv
from numpy.testing import assert_allclose
from space.sample_meshes import box_mesh

from pbdw_dist.io.meshes.mesh import read_mesh
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.snapshots.mesh_stacks import mesh_stacks
from pbdw_dist.space.meshspace import space_from_mesh

TIMES = (0.0, 0.5, 2.0)
T = pv.CellType
VTK_TYPES = {
    "line": T.LINE,
    "triangle": T.TRIANGLE,
    "quad": T.QUAD,
    "tetra": T.TETRA,
    "hexahedron": T.HEXAHEDRON,
    "wedge": T.WEDGE,
    "pyramid": T.PYRAMID,
    "line3": T.QUADRATIC_EDGE,
    "triangle6": T.QUADRATIC_TRIANGLE,
    "quad8": T.QUADRATIC_QUAD,
    "quad9": T.BIQUADRATIC_QUAD,
    "tetra10": T.QUADRATIC_TETRA,
    "hexahedron20": T.QUADRATIC_HEXAHEDRON,
    "hexahedron27": T.TRIQUADRATIC_HEXAHEDRON,
    "wedge15": T.QUADRATIC_WEDGE,
    "wedge18": T.BIQUADRATIC_QUADRATIC_WEDGE,
    "pyramid13": T.QUADRATIC_PYRAMID,
}


def in_space(points):
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def words(values):
    return " ".join(map(repr, np.ravel(values).tolist())) + "\n"


def law(places, time=0.0, components=1):
    """A field that differs from place to place and from time to time, as (place, component)."""
    slopes = np.random.default_rng(components).normal(size=(3, components))
    return (1 + time) * in_space(places) @ slopes + 10 * components + time


def centres(mesh):
    return np.array([mesh.points[np.unique(c)].mean(axis=0) for _, b in mesh.cells for c in b])


def shuffled_box(kind, rng, time=0.0, cells=2):
    """The unit box as a VTK grid, warped inside, with its nodes and cells in a random order."""
    mesh = box_mesh(kind, cells, warp=0.08)
    order = rng.permutation(len(mesh.points))
    nodes = rng.permutation(np.argsort(order)[mesh.cells[0][1]])
    listed = np.column_stack([np.full(len(nodes), nodes.shape[1]), nodes])
    points = in_space(mesh.points[order])
    return with_fields(pv.UnstructuredGrid(listed, [VTK_TYPES[kind]] * len(nodes), points), time)


def with_fields(grid, time=0.0):
    middles = [grid.points[np.unique(c.point_ids)].mean(axis=0, dtype=float) for c in grid.cell]
    grid.point_data["T"] = law(np.array(grid.points, float), time)[:, 0]
    grid.point_data["U"] = law(np.array(grid.points, float), time, 3)
    grid.cell_data["c"] = law(np.array(middles), time)[:, 0]
    return grid


def snapshots(path, field, mesh=None):
    (stack,) = mesh_stacks(path, mesh or read_mesh(path), field)
    return stack, np.array([stack.read(i) for i in range(stack.count)])


def assert_right(path, fields=("T", "U", "c"), times=(0.0,), volume=1.0, digits=12, mesh=None):
    """The file's domain has this volume, and its fields follow `law` at each time."""
    with listening():
        mesh = mesh or read_mesh(path)
        space = space_from_mesh(mesh)
        assert_allclose(space.volume, volume, rtol=10.0 ** (1 - digits))
        for name in fields:
            stack, values = snapshots(path, name, mesh)
            places = centres(mesh) if stack.at == "cells" else mesh.points
            expected = [law(places, time, 3 if name == "U" else 1) for time in times]
            assert_allclose(values, expected, rtol=10.0**-digits)
            if len(times) > 1:
                assert_allclose(stack.times, times, rtol=1e-6)
    return mesh


@contextmanager
def gmsh_box(shape, order=1, incomplete=False, rng=None):
    """Gmsh, holding a mesh of the unit square or cube. `rng` scatters the nodes' numbers."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
        model, solid = gmsh.model, shape not in ("triangle", "quad")
        if shape in ("tetra", "pyramid"):
            model.occ.addBox(0, 0, 0, 1, 1, 1)
        else:
            model.occ.addRectangle(0, 0, 0, 1, 1)
        if shape in ("wedge", "hexahedron"):
            model.occ.extrude([(2, 1)], 0, 0, 1, [2], recombine=True)
        model.occ.synchronize()
        if shape in ("quad", "hexahedron", "pyramid"):
            model.mesh.setRecombine(2, 1)
        model.mesh.generate(2 + solid)
        model.mesh.setOrder(order)
        if rng is not None:
            tags = model.mesh.getNodes()[0]
            model.mesh.renumberNodes(tags, 3 * rng.permutation(len(tags)) + 5)
        yield gmsh
    finally:
        gmsh.finalize()
