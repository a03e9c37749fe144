import pickle
import subprocess
import sys

import numpy as np
import pytest
import skfem
from scipy import sparse
from scipy.linalg import null_space
from skfem.models import laplace, mass
from space.sample_meshes import box_mesh

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.space.meshspace import space_from_mesh
from pbdw_dist.space.riesz import riesz_map
from pbdw_dist.space.space import Space

TRIANGLES = skfem.MeshTri().refined(1)
BASES = {
    "line": lambda: skfem.Basis(skfem.MeshLine().refined(2), skfem.ElementLineP2()),
    "cubic": lambda: skfem.Basis(TRIANGLES, skfem.ElementTriP3()),
    "quartic": lambda: skfem.Basis(TRIANGLES, skfem.ElementTriP4()),
    "quad": lambda: skfem.Basis(skfem.MeshQuad().refined(1), skfem.ElementQuad2()),
    "serendipity": lambda: skfem.Basis(skfem.MeshQuad().refined(1), skfem.ElementQuadS2()),
    "tetra": lambda: skfem.Basis(skfem.MeshTet().refined(1), skfem.ElementTetP2()),
    "hex": lambda: skfem.Basis(skfem.MeshHex().refined(1), skfem.ElementHex2()),
    "wedge": lambda: wedge_basis(),
}
SPACES = {
    "constrained": lambda: constrained_space(np.random.default_rng(0)),
    "cells": lambda: space_from_mesh(box_mesh("triangle"), "cells"),
    "cloud": lambda: space_from_mesh(Mesh(box_mesh("quad").points, ())),
    "solid": lambda: space_from_mesh(box_mesh("wedge15", warp=0.1), components=3),
}


def wedge_basis():
    """With a rule of its own, since scikit-fem 12's finds half of a wedge's volume."""
    heights = 0.5 + np.array([-1, 1]) / np.sqrt(12)
    points = np.array([[x, y, z] for x, y in ((0.5, 0), (0.5, 0.5), (0, 0.5)) for z in heights])
    rule = points.T, np.full(6, 1 / 12)
    return skfem.Basis(TRIANGLES * skfem.MeshLine(), skfem.ElementWedge1(), quadrature=rule)


def constrained_space(rng):
    basis = skfem.Basis(TRIANGLES, skfem.ElementTriP2())
    rows = rng.standard_normal((4, 2 * basis.N))
    redundant = sparse.csr_array(np.vstack([rows, rows[0] + rows[1], 0 * rows[0]]))
    return Space.from_basis(basis, components=2, pinned=[0, 3], constraint=redundant)


@pytest.mark.parametrize("name", BASES)
def test_products_are_those_of_scikit_fem(name):
    basis = BASES[name]()
    space = Space.from_basis(basis)
    assert abs(space.mass - mass.assemble(basis)).max() < 1e-12
    assert abs(space.gram - space.mass - laplace.assemble(basis)).max() < 1e-10


@pytest.mark.parametrize("name", [name for name in BASES if name != "serendipity"])
def test_the_output_mesh_tiles_the_domain_over_every_node(name):
    space = Space.from_basis(BASES[name]())
    linear = space_from_mesh(space.mesh)
    assert linear.volume == pytest.approx(1)
    assert np.array_equal(linear.nodes, space.nodes)


def test_a_curved_basis_keeps_its_area():
    basis = skfem.Basis(skfem.MeshTri2.init_circle(2), skfem.ElementTriP2())
    assert Space.from_basis(basis).volume == pytest.approx(np.pi, rel=1e-4)


@pytest.mark.parametrize("name", SPACES)
def test_the_riesz_map_is_the_dense_solve_on_the_subspace(name):
    space = SPACES[name]()
    size = space.gram.shape[0]
    conditions = np.eye(size)[np.repeat(space.pinned, space.components)]
    if space.constraint is not None:
        conditions = np.vstack([conditions, space.constraint.toarray()])
    z = null_space(conditions) if len(conditions) else np.eye(size)
    loads = np.random.default_rng(1).standard_normal((size, 40, 2)) @ [1, 1j]
    expected = z @ np.linalg.solve(z.T @ space.gram @ z, z.T @ loads)
    assert space.riesz(loads) == pytest.approx(expected, abs=1e-10)
    assert space.riesz(loads.real[:, 0]) == pytest.approx(expected.real[:, 0], abs=1e-10)
    assert space.riesz(loads[:, :0]).shape == (size, 0)


def test_conjugate_gradients_agree_with_the_factors():
    space = space_from_mesh(box_mesh("tetra", 5))
    loads = np.random.default_rng(0).standard_normal((len(space.nodes), 2))
    iterated = riesz_map(space.gram, space.pinned, nodes=space.nodes)(loads)
    assert iterated == pytest.approx(space.riesz(loads), abs=1e-8)


@pytest.mark.parametrize("name", SPACES)
def test_arrays_and_pickles_rebuild_the_space_exactly(name):
    space = SPACES[name]()
    uniform = np.random.default_rng(0).random((4, len(space.axes) + 1))

    def behaviour(s):
        points = s.sample(uniform)
        rows = [s.functionals(points, width).toarray() for width in (0, 0.1)]
        cells = [(kind, block.tolist()) for kind, block in s.mesh.cells]
        facts = [s.axes, s.at, s.components, s.length, s.volume, s.has_gradient, cells]
        return [points, *rows, s.riesz(s.mass.toarray()), s.rows, s.node_of, s.mesh.points, facts]

    expected, arrays = behaviour(space), space.to_arrays()
    assert all(key.isidentifier() and array.dtype.kind in "biuf" for key, array in arrays.items())
    np.testing.assert_equal(behaviour(Space.from_arrays(arrays)), expected)
    np.testing.assert_equal(behaviour(pickle.loads(pickle.dumps(space))), expected)


def test_a_stored_space_and_the_problems_keys_need_no_finite_element_library(tmp_path):
    np.savez(tmp_path / "space.npz", **SPACES["constrained"]().to_arrays())
    script = """if True:
        import pkgutil, sys, numpy
        from pbdw_dist.problems.catalog import BUILT_IN
        assert all(pkgutil.resolve_name(target)().ranges for target in BUILT_IN.values())
        assert "scipy" not in sys.modules
        from pbdw_dist.space.space import Space
        space = Space.from_arrays(numpy.load("space.npz"))
        space.functionals(space.nodes, 0.1), space.riesz(space.mass.toarray())
        assert "skfem" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("element", "arguments", "words"),
    [
        (skfem.ElementVector(skfem.ElementTriP1()), {}, "components=2"),
        (skfem.ElementTriMini(), {}, "Lagrange"),
        (skfem.ElementTriP0(), {}, "Lagrange"),
        (skfem.ElementTriP1(), {"pinned": [99]}, "below 9"),
        (skfem.ElementTriP1(), {"constraint": sparse.eye_array(4)}, "4 columns"),
    ],
)
def test_an_unusable_basis_is_named(element, arguments, words):
    with pytest.raises(InputError, match=words):
        Space.from_basis(skfem.Basis(TRIANGLES, element), **arguments)
