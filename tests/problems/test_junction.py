import numpy as np
import pytest
import skfem

from pbdw_dist.errors import PbdwError
from pbdw_dist.modelling.navier_stokes import SteadyFlow
from pbdw_dist.problems.junction import Junction

INLET, UPPER, LOWER = (0, 0, 1), (5, 2, 2.5), (5, -0.75, -0.25)


@pytest.fixture(scope="module")
def junction():
    return Junction(cells=4)


def flux(space, field, x, bottom, top):
    """By two Gauss points on each of 16 pieces, which is exact for these meshes."""
    y = (np.arange(16)[:, None] + 0.5 + np.array([-1, 1]) / np.sqrt(12)).ravel() / 16
    points = np.column_stack([np.full(32, x), bottom + (top - bottom) * y])
    return (top - bottom) * (space.functionals(points, 0) @ field[::2]).mean()


def test_a_straight_channel_carries_poiseuille_flow():
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 6, 19), np.linspace(0, 1, 4))
    flow = SteadyFlow(mesh, given=lambda x: x[0] < 6)
    x, y = flow.basis.doflocs
    exact = np.column_stack([4 * y * (1 - y), 0 * y])
    found = flow.solve(100, exact.ravel()).reshape(-1, 2)
    assert found[x < 2] == pytest.approx(exact[x < 2], abs=1e-5)
    # The parabola has shear stress, so an outlet free of the symmetric stress must bend it.
    assert abs(found[x == 6, 1]).max() > 1e-2


def test_kovasznay_flow_converges_at_fourth_order():
    re, errors = 40, []
    rate = re / 2 - np.hypot(re / 2, 2 * np.pi)
    for refinements in (3, 4):
        flow = SteadyFlow(skfem.MeshTri().refined(refinements), given=lambda x: x[0] < 2)
        x, y = flow.basis.doflocs
        wake = np.exp(rate * x + 2j * np.pi * y)
        exact = np.column_stack([1 - wake.real, rate / (2 * np.pi) * wake.imag]).ravel()
        errors.append(np.sqrt(np.mean((flow.solve(re, exact) - exact) ** 2)))
    assert errors[1] < 1e-5
    assert np.log2(errors[0] / errors[1]) > 3.7


def test_what_flows_in_flows_out(junction):
    field = junction.solve(re=200, bias=1)
    inlet, upper, lower = (flux(junction.space, field, *end) for end in (INLET, UPPER, LOWER))
    assert inlet == pytest.approx(2 / 3)
    assert upper + lower == pytest.approx(inlet, abs=1e-12)


def test_riesz_vectors_conserve_mass_and_vanish_on_the_walls_alone(junction):
    space = junction.space
    sensor = space.functionals(np.array([[1.9, 0.4]]), 0.05).toarray()[0]
    field = space.riesz(np.kron(sensor, [1, 0])[:, None])[:, 0]
    inlet, upper, lower = (flux(space, field, *end) for end in (INLET, UPPER, LOWER))
    assert min(inlet, upper, lower) > 1e-4
    assert upper + lower == pytest.approx(inlet, rel=1e-10)
    assert abs(space.constraint @ field).max() < 1e-14
    s = np.linspace(0, 3, 11)
    walls = [(s * 2 / 3, 0 * s), (s * 2 / 3, 1 + 0 * s), (2 + s, 1 + s / 2), (2 + s, -s / 4)]
    walls += [(2 + s, 0.5 + s / 2), (2 + s, 0.5 - s / 4)]
    assert abs(space.functionals(np.hstack(walls).T, 0) @ field.reshape(-1, 2)).max() < 1e-14


def test_an_odd_cell_count_gives_the_same_shape():
    assert Junction(cells=3).space.volume == pytest.approx(5)


def test_a_solve_that_does_not_converge_names_its_re():
    with pytest.raises(PbdwError, match=r"Re = 1e\+09 did not converge"):
        Junction(cells=2).solve(re=1e9, bias=0)


@pytest.mark.full
@pytest.mark.parametrize(
    ("re", "expected"),
    [
        (50, [0.29099, 1.70226, 10.011]),
        (200, [0.30058, 1.69901, 10.195]),
        (350, [0.30467, 1.69654, 10.385]),
    ],
)
def test_the_junction_matches_the_reference_flux_and_norms(re, expected):
    problem = Junction()
    space, field = problem.space, problem.solve(re=re, bias=0)
    norms = [np.sqrt(field @ product @ field) for product in (space.mass, space.gram)]
    assert len(field) == 23_906
    assert [flux(space, field, *UPPER), *norms] == pytest.approx(expected, rel=1e-4)
