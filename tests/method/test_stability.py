"""The paper's Lemma 2.1, and β and the Lebesgue constant against their definitions."""

import numpy as np
import pytest
from direct import Case, cases, norm
from hypothesis import given
from scipy import linalg

from pbdw_dist.method import stability
from pbdw_dist.method.orthonormal import GrowingBasis


class Ours:
    """((·,·)) from this package's own basis and interpolation, given a skewed basis of U_M."""

    def __init__(self, case: Case):
        m = len(case.L)
        basis = GrowingBasis(case.product, m)
        for function in (case.psi @ case.rng.normal(size=(m, m))).T:
            basis.add(function)
        self.psi, self.L_eta = basis.vectors, case.L @ basis.vectors
        self.inverse = stability.interpolation(self.L_eta)
        self.interpolation = self.psi @ self.inverse @ case.L
        rest = np.eye(len(case.G)) - self.interpolation
        self.rest = rest.T @ case.G @ rest
        self.triple = self.rest + self.interpolation.T @ case.G @ self.interpolation
        K, C = case.L @ np.linalg.solve(case.G, case.L.T), self.psi.T @ case.G @ case.Z
        self.beta, self.lebesgue = stability.constants(case.L_z, self.L_eta, C, K)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


@given(cases())
def test_lemma_1_the_two_norms_agree_on_the_update_space(case):
    u = case.psi @ case.rng.normal(size=(len(case.L), 3))
    close(norm(u, Ours(case).triple), norm(u, case.G))


@given(cases())
def test_lemma_2_the_product_can_be_written_on_the_readings(case):
    ours = Ours(case)
    close(ours.rest + case.L.T @ ours.inverse.T @ ours.inverse @ case.L, case.triple)


@given(cases())
def test_lemma_3_the_norms_are_equivalent(case):
    ours = Ours(case)
    ratios = linalg.eigvalsh(ours.triple, case.G)
    assert ratios[0] >= 0.5
    assert ratios[-1] <= 2 + 3 * ours.lebesgue**2


@given(cases())
def test_lemma_4_the_sensors_representers_lie_in_the_update_space(case):
    ours = Ours(case)
    close((ours.psi @ ours.L_eta.T).T @ ours.triple, case.L)


@given(cases(variational=True))
def test_lemma_5_the_variational_update_keeps_the_product(case):
    ours = Ours(case)
    close(ours.triple, case.G)
    assert ours.lebesgue == pytest.approx(1, rel=1e-9)


@given(cases())
def test_lemma_6_the_projection_is_the_interpolation(case):
    ours = Ours(case)
    weighted = case.psi.T @ case.triple
    close(ours.interpolation, case.psi @ np.linalg.solve(weighted @ case.psi, weighted))


@given(cases())
def test_beta_is_the_cosine_of_the_largest_angle_in_the_triple_product(case):
    root = linalg.cholesky(case.triple)
    Z, psi = linalg.orth(root @ case.Z), linalg.orth(root @ case.psi)
    assert Ours(case).beta == pytest.approx(linalg.svdvals(psi.T @ Z)[-1], rel=1e-7)


@given(cases())
def test_the_least_stable_mode_attains_beta(case):
    A = np.linalg.solve(case.L_eta, case.L_z)
    beta, z = stability.least_stable(A, case.psi.T @ case.G @ case.Z)
    mode = case.Z @ z
    assert norm(case.interpolation @ mode, case.G) / norm(mode, case.triple) == pytest.approx(beta)


@given(cases())
def test_the_lebesgue_constant_is_the_norm_of_the_interpolation(case):
    root = linalg.cholesky(case.G)
    expected = np.linalg.norm(root @ case.interpolation @ np.linalg.inv(root), 2)
    assert Ours(case).lebesgue == pytest.approx(expected, rel=1e-8)
