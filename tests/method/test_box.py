import numpy as np
import pytest
from direct import cases, random
from hypothesis import given, strategies
from scipy import optimize

from pbdw_dist.method.priors.box import Box, BoxSolver


def in_parts(matrix):
    """The real matrix that acts on real and imaginary parts, which alternate."""
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


@given(cases(), strategies.sampled_from([1e-6, 1e-2, 10.0]), strategies.integers(2, 14))
def test_the_box_equals_scipys_bounded_least_squares(case, xi, m):
    L_z, L_eta, is_complex = case.L_z[:m], case.L_eta[:m, :m], np.iscomplexobj(case.Z)
    (m, N), weights = L_z.shape, case.rng.uniform(0.5, 2, len(L_z))
    box, y = Box.around(random(case.rng, (3, N), is_complex)), 3 * random(case.rng, m, is_complex)
    solver = BoxSolver(box, L_z, L_eta, np.eye(m), weights, np.arange(m), m)
    x = solver.coefficients(y[:, None], np.array([xi]))[0, :, 0]

    A = np.vstack([weights[:, None] * np.hstack([L_eta, L_z]), np.sqrt(xi * m) * np.eye(m, m + N)])
    b = np.append(weights * y, np.zeros(m))
    A, b, x = (in_parts(A), b.view(float), x.copy().view(float)) if is_complex else (A, b, x)
    free = np.full(len(x) - len(box.centre), np.inf)
    low, high = np.append(-free, box.centre - box.reach), np.append(free, box.centre + box.reach)
    best = optimize.lsq_linear(A, b, (low, high), method="bvls", tol=1e-14).x
    assert ((low - 1e-12 <= x) & (x <= high + 1e-12)).all()
    if m >= N:
        np.testing.assert_allclose(x, best, atol=1e-7 * abs(best).max())
    else:  # the least is not unique
        assert np.linalg.norm(A @ x - b) <= np.linalg.norm(A @ best - b) + 1e-6 * np.linalg.norm(b)


def test_the_box_is_the_snapshots_range_with_a_margin():
    box = Box.around(np.array([[1 + 4j], [3 + 0j], [2 - 16j]]))
    assert (box.centre - box.reach).tolist() == pytest.approx([0.9, -17])
    assert (box.centre + box.reach).tolist() == pytest.approx([3.1, 5])
