import numpy as np
import pytest
from direct import cases, make_case, norm, saddle, saddle_matrix
from hypothesis import given
from scipy import linalg

from pbdw_dist.method import bounds, stability
from pbdw_dist.method.flat import factorise
from pbdw_dist.method.reduced_norm import reduced_norm


def solver_of(case, weights=None):
    m = len(case.L)
    return factorise(
        case.L_z, case.L_eta, np.eye(m), np.ones(m) if weights is None else weights, np.arange(m)
    )


@given(cases())
def test_the_noise_free_bounds_hold_and_are_the_papers(case):
    truths, G = case.fields(2), case.G
    K = case.L @ np.linalg.solve(G, case.L.T)
    beta, lebesgue = stability.constants(case.L_z, case.L_eta, case.psi.T @ G @ case.Z, K)
    found = bounds.noise_free(
        solver_of(case),
        reduced_norm(case.psi, case.Z, truths, case.product),
        case.L_z,
        case.L_eta,
        case.L @ truths,
        beta,
        lebesgue,
    )
    assert (found.error <= found.bound).all()
    search = np.hstack(
        [case.Z, case.psi @ linalg.null_space(case.Z.conj().T @ case.triple @ case.psi)]
    )
    missed = truths - case.estimate(case.L @ truths, 0.0)
    for column, (product, constant) in enumerate(
        [(case.triple, 1), (G, np.sqrt(4 + 6 * lebesgue**2))]
    ):
        root = linalg.cholesky(product)
        nearest = search @ np.linalg.lstsq(root @ search, root @ truths)[0]
        bound = constant / beta * norm(truths - nearest, product)
        np.testing.assert_allclose(found.bound[:, column], bound / norm(truths, G), rtol=1e-6)
        np.testing.assert_allclose(
            found.error[:, column], norm(missed, product) / norm(truths, G), rtol=1e-6
        )


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_noisy_bounds_hold_by_monte_carlo(is_complex, weighted):
    case, draws, snr = make_case(5, is_complex), 40_000, 0.5
    xi, (real, imaginary) = np.array([0, 1e-2, 1.0]), (0.3, 0.8 * is_complex)
    w = case.rng.uniform(0.5, 2, (12, 1)) if weighted else np.ones((12, 1))
    y, variances = case.L @ case.fields(1), np.full((12, 1), real**2 + imaginary**2)
    bias, square = bounds.noisy(
        solver_of(case, w[:, 0]), case.L_eta, y, variances, np.array([snr]), xi
    )
    noise = snr * np.tensordot([real, 1j * imaginary], case.rng.normal(size=(2, 12, draws)), 1)
    L_z, L_eta = w * case.L_z, w * case.L_eta
    optimal = np.vstack(saddle(L_z, L_eta, w * y, 0.0))
    for x, value in enumerate(xi):
        misses = np.vstack(saddle(L_z, L_eta, w * (y + noise), value)) - optimal
        squares = np.linalg.norm(misses, axis=0) ** 2
        chance = 4 * squares.std() / np.sqrt(draws)
        assert square.error[0, x, 0] == pytest.approx(squares.mean(), abs=chance)
        assert squares.mean() <= square.bound[0, x, 0] + chance
        chance = 4 * np.sqrt(misses.var(axis=1).sum() / draws)
        assert bias.error[x, 0] == pytest.approx(np.linalg.norm(misses.mean(axis=1)), abs=chance)
        assert np.linalg.norm(misses.mean(axis=1)) <= bias.bound[x, 0] + chance
        s_min = linalg.svdvals(saddle_matrix(L_z, L_eta, value))[-1]
        assert bias.bound[x, 0] == pytest.approx(value * 12 / s_min * np.linalg.norm(optimal[:12]))
