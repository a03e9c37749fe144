import numpy as np
import pytest
import skfem
from scipy.integrate import quad
from scipy.stats import kstest, truncnorm
from space.sample_meshes import KINDS, box_mesh, moved

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.problems.junction import Junction
from pbdw_dist.space.meshspace import space_from_mesh
from pbdw_dist.space.space import Space


@pytest.mark.parametrize("kind", KINDS)
def test_a_gaussian_reads_the_mean_of_a_truncated_normal(kind):
    space = space_from_mesh(box_mesh(kind, warp=0.08))
    d = len(space.axes)
    points = np.array([[0.41, 0.52, 0.33], [0, 0, 0], [1, 0.5, 0.003]])[:, :d]
    for width in (1e-4, 0.02, 0.2, 5.0):
        means = truncnorm.mean(-points / width, (1 - points) / width, points, width)
        rows = space.functionals(points, width)
        assert rows.sum(axis=1) == pytest.approx(1, abs=1e-13)
        assert rows @ space.nodes == pytest.approx(means, abs=1e-5 * min(width, 1))


@pytest.mark.parametrize("width", [1e-3, 0.03, 0.3])
def test_each_weight_is_the_integral_of_its_hat_function(width):
    ticks, point = np.linspace(0, 1, 5), np.array([0.25 + width / 2, 1 - width])

    def means(centre):
        breaks = np.clip([*ticks, centre - 8 * width, centre + 8 * width], 0, 1)

        def integrand(x, hat):
            return np.interp(x, ticks, hat) * np.exp(-(((x - centre) / width) ** 2) / 2)

        sums = np.array([quad(integrand, 0, 1, (hat,), points=breaks)[0] for hat in np.eye(5)])
        return sums / sums.sum()

    row = space_from_mesh(box_mesh("quad", 4)).functionals(point[None], width).toarray()[0]
    assert row == pytest.approx(np.outer(*map(means, point)).ravel(), abs=2e-6)


def test_cubic_weights_match_a_fine_quadrature_of_the_whole_mesh():
    basis = skfem.Basis(skfem.MeshTri().refined(3), skfem.ElementTriP3(), intorder=19)
    point, width = np.array([0.31, 0.02]), 0.04
    bell = np.exp(
        -np.square(basis.global_coordinates() - point[:, None, None]).sum(0) / 2 / width**2
    )
    load = skfem.LinearForm(lambda v, _: bell * v).assemble(basis)
    row = Space.from_basis(basis).functionals(point[None], width).toarray()[0]
    assert abs(row - load / load.sum()).sum() < 1e-5


def test_a_gaussian_is_accurate_on_stretched_cells():
    mesh = box_mesh("triangle", 4)
    space = space_from_mesh(moved(mesh, mesh.points * [1, 1e-3]))
    mean = space.functionals(np.array([[0.0, 0.0]]), 1e-4) @ space.nodes
    assert mean[0] == pytest.approx([1e-4 * np.sqrt(2 / np.pi)] * 2, rel=1e-5)


@pytest.mark.parametrize("width", [1e-300, 1e-12, 1e300])
def test_extreme_widths_give_the_point_value_or_the_mean(width):
    space = space_from_mesh(box_mesh("triangle"))
    reading = space.functionals(np.array([[0.2, 0.1]]), width) @ space.nodes
    assert reading[0] == pytest.approx([0.2, 0.1] if width < 1 else [0.5, 0.5])


@pytest.mark.parametrize("kind", KINDS)
def test_point_values_reproduce_the_coordinates(kind):
    space = space_from_mesh(box_mesh(kind, warp=0.08))
    points = np.random.default_rng(0).random((300, len(space.axes)))
    points[:50, 0] = 1
    assert space.functionals(points, 0) @ space.nodes == pytest.approx(points, abs=1e-10)
    assert np.array_equal(space.functionals(space.nodes, 0).toarray(), np.eye(len(space.nodes)))


@pytest.mark.parametrize("kind", ["line3", "triangle6", "quad", "tetra10", "hexahedron"])
def test_rows_and_samples_do_not_depend_on_their_company(kind):
    space = space_from_mesh(box_mesh(kind, 3, warp=0.1))
    uniform = np.random.default_rng(0).random((13, len(space.axes) + 1))
    points = space.sample(uniform)
    assert np.array_equal(points, np.vstack([space.sample(row[None]) for row in uniform]))
    for width in (0, 0.05):
        alone = [space.functionals(point[None], width).toarray() for point in points]
        assert np.array_equal(space.functionals(points, width).toarray(), np.vstack(alone))


@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", "wedge", "pyramid"])
def test_samples_are_uniform_over_uneven_cells(kind):
    space = space_from_mesh(box_mesh(kind, warp=0.2))
    points = space.sample(np.random.default_rng(0).random((20_000, len(space.axes) + 1)))
    assert min(kstest(column, "uniform").pvalue for column in points.T) > 1e-3


def test_samples_are_uniform_within_a_tapered_cell():
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 0.0]])
    space = space_from_mesh(Mesh(corners, (("quad", np.arange(4)[None]),)))
    points = space.sample(np.random.default_rng(0).random((5000, 3)))
    assert kstest(points[:, 0] ** 2, "uniform").pvalue > 1e-3


def test_rounded_wall_points_are_inside_and_the_gap_between_branches_is_not():
    space = Junction(cells=4).space
    s = np.arange(1, 21) / 7
    wall = np.column_stack([2 + s, 0.5 + s / 2])
    rounded = np.char.mod("%.6g", wall).astype(float)
    assert space.contains(rounded).all()
    for width in (0, 1e-7):
        assert space.functionals(rounded, width) @ space.nodes == pytest.approx(wall, abs=1e-4)
    assert not space.contains(np.vstack([wall - [0, 0.002], [np.nan, 0]])).any()


@pytest.mark.parametrize(
    ("points", "width", "words"),
    [
        ([[0.5, 0.5], [2, 0.5]], 0, r"\(2, 0.5\) is outside"),
        ([[2, 0.5]], 0.01, "outside"),
        ([[0.5, np.nan]], 0, "finite"),
        ([[0.5, 0.5, 0]], 0, "columns x, y"),
        ([[0.5, 0.5]], -1, "0 or more"),
    ],
)
def test_a_bad_sensor_is_named(points, width, words):
    with pytest.raises(InputError, match=words):
        space_from_mesh(box_mesh("quad")).functionals(np.array(points), width)
