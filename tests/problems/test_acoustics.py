import numpy as np
import pytest
from scipy.special import erf

from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.problems.helmholtz2d import Helmholtz2d
from pbdw_dist.problems.helmholtz3d import Helmholtz3d


def norm(matrix, field):
    return np.sqrt(np.vdot(field, matrix @ field).real)


def closed_form(x, y, mu, bias):
    """The square's solution, which is a function of x plus one of y."""
    a, c = 1 + 0.01j * mu, 1.3 * np.pi
    k = mu / np.sqrt(a)
    exponential, cosine = -mu / (a + mu**2), bias * 0.65 * mu / (a * c**2 - mu**2)

    def of_x(t):
        return -2 * t**2 / mu + 4 * a / mu**3 + bias / 2 * exponential * np.exp(-t)

    def of_y(t):
        return exponential * np.exp(t) + cosine * np.cos(c * t)

    def with_hard_walls(particular, t):
        left, right = ((particular(end + 1e-5) - particular(end - 1e-5)) / 2e-5 for end in (0, 1))
        return particular(t) + (right * np.cos(k * t) - left * np.cos(k - k * t)) / k / np.sin(k)

    return with_hard_walls(of_x, x) + with_hard_walls(of_y, y)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_square_converges_at_the_rate_of_its_elements(order):
    points = np.random.default_rng(0).random((4000, 2))
    exact, errors = closed_form(*points.T, mu=4.5, bias=0.7), []
    for cells in (8, 16) if order > 2 else (32, 64):
        problem = Helmholtz2d(cells=cells, order=order)
        values = problem.space.functionals(points, 0) @ problem.solve(mu=4.5, bias=0.7)
        errors.append(np.linalg.norm(values - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize(("bias", "l2", "h1"), [(0, 0.472532, 1.173323), (1, 0.513014, 1.575112)])
def test_the_square_matches_the_reference_norms(bias, l2, h1):
    problem = Helmholtz2d()
    field = problem.solve(mu=5.8, bias=bias)
    norms = [norm(problem.space.mass, field), norm(problem.space.gram, field)]
    assert norms == pytest.approx([l2, h1], rel=2e-6)


@pytest.mark.parametrize("cells", [1, 5, 7])
def test_any_cell_count_gives_the_rooms_exact_shape(cells):
    space = Helmholtz3d(cells=cells, order=1).space
    assert space.volume == pytest.approx(26.75)
    points = np.array([[0.49, 0.26, 0.99], [0.51, 0.26, 0.99], [0, 0.5, 0.5], [0, 0.3, 1.01]])
    assert space.contains(points).tolist() == [False, True, True, True]


@pytest.mark.parametrize("bias", [0, 5])
def test_the_rooms_mean_balances_its_source(bias):
    def source_in(box):
        ends = np.array(box) - np.array([[-0.1 * bias], [2], [1]])
        return 10 * np.prod(np.diff(erf(ends)) * np.sqrt(np.pi) / 2)

    total = source_in([[-1.5, 1.5], [0, 3], [0, 3]]) - source_in([[-0.5, 0.5], [0.25, 0.5], [0, 1]])
    problem = Helmholtz3d(cells=6)
    integral = (problem.space.mass @ problem.solve(mu=0.3, bias=bias)).sum()
    assert integral == pytest.approx(-total / (2 * np.pi * 0.3) ** 2, rel=1e-5)


@pytest.mark.parametrize("mu", [1e-9, 1e200])
def test_a_singular_solve_is_an_error_that_names_mu(mu):
    with pytest.raises(PbdwError, match=r"mu = 1e[-+]\d+ "):
        Helmholtz2d(cells=4).solve(mu=mu, bias=0)


@pytest.mark.parametrize(("kind", "order"), [(Helmholtz2d, 5), (Helmholtz3d, 3)])
def test_an_order_without_an_element_is_refused(kind, order):
    with pytest.raises(InputError, match=f"from 1 to {order - 1}") as caught:
        kind(order=order)
    assert caught.value.key == "problem.order"


@pytest.mark.full
def test_the_room_matches_the_reference_norms():
    problem = Helmholtz3d()
    norms = [norm(problem.space.mass, problem.solve(mu=mu, bias=0)) for mu in (0.1, 0.3, 0.5)]
    assert len(problem.space.nodes) == 15_569
    assert norms == pytest.approx([23.897, 9.9203, 24.180], rel=1e-4)
