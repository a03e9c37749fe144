"""The sweep against one saddle solve and one whole field for each estimate."""

import itertools

import numpy as np
import pytest
from direct import cases, least_squares, make_case, norm, random, saddle
from hypothesis import given
from scipy import sparse

from pbdw_dist.method.flat import factorise
from pbdw_dist.method.reduced_norm import reduced_norm
from pbdw_dist.method.sweep import LinearSweep, NoisyReadings

SNR, XI = np.array([0, 0.05, 2.0]), np.array([0, 1e-6, 1e-2, 10.0])


def solver_of(case, rank=None, weights=None, components=1):
    L_eta = case.L_eta[:, :rank]
    weights = np.ones(len(L_eta)) if weights is None else weights
    return factorise(
        case.L_z, L_eta, np.eye(L_eta.shape[1]), weights, np.arange(len(L_eta)) // components
    )


def readings_of(case, sensors, truths, seeds=2):
    shape = truths.shape[1], seeds, len(sensors)
    return NoisyReadings((sensors @ truths).T, random(case.rng, shape, np.iscomplexobj(truths)))


def each_estimate(readings):
    T, S, _ = readings.noise.shape
    for i, s, x, t in itertools.product(range(len(SNR)), range(S), range(len(XI)), range(T)):
        yield (i, s, x, t), readings.clean[t] + SNR[i] * readings.noise[t, s], XI[x]


@given(cases())
def test_errors_and_mse_equal_the_saddle_system_solved_directly(case):
    truths, spare = case.fields(2), case.rng.normal(size=(6, len(case.G)))
    readings, held = readings_of(case, case.L, truths), readings_of(case, spare, truths)
    other = np.diag(case.rng.uniform(0.1, 1, len(case.G)))
    sweep = LinearSweep(solver_of(case), readings, SNR, XI)
    errors = [
        sweep.error(reduced_norm(case.psi, case.Z, truths, sparse.csr_array(G)))
        for G in (case.G, other)
    ]
    mse = sweep.holdout(spare @ np.hstack([case.psi, case.Z]), held, sensors=3)
    for (index, y, xi), (_, y_held, _) in zip(
        each_estimate(readings), each_estimate(held), strict=True
    ):
        field, truth = case.estimate(y, xi), truths[:, index[-1]]
        for error, G in zip(errors, (case.G, other), strict=True):
            assert error[index] == pytest.approx(norm(field - truth, G) / norm(truth, G), rel=1e-7)
        assert mse[index] == pytest.approx(
            np.sum(np.abs(spare @ field - y_held) ** 2) / 3, rel=1e-7
        )


@given(cases())
def test_a_field_in_the_background_is_recovered_exactly_at_every_xi(case):
    truths = case.Z @ random(case.rng, (case.Z.shape[1], 2), np.iscomplexobj(case.Z))
    sweep = LinearSweep(solver_of(case), readings_of(case, case.L, truths), np.zeros(1), XI)
    assert sweep.error(reduced_norm(case.psi, case.Z, truths, case.product)).max() < 1e-11


def test_errors_far_below_the_root_of_machine_precision_keep_their_digits():
    case = make_case(1, True)
    outside = case.fields(1)
    truths = case.Z[:, :1] + 1e-11 * outside
    expected = 1e-11 * norm(case.estimate(case.L @ outside, 0.0) - outside, case.G)
    sweep = LinearSweep(
        solver_of(case), readings_of(case, case.L, truths), np.zeros(1), np.zeros(1)
    )
    error = sweep.error(reduced_norm(case.psi, case.Z, truths, case.product))
    np.testing.assert_allclose(error, expected[0], rtol=1e-3)


@given(cases(m=14))
def test_a_leading_frame_measures_like_a_frame_of_its_own(case):
    truths, N = case.fields(3), case.Z.shape[1]
    short = reduced_norm(case.psi, case.Z, truths, case.product).leading(5, N)
    x = random(case.rng, (5 + N, 3), np.iscomplexobj(truths))
    measured = np.linalg.norm(short.truths - short.R @ x, axis=0) ** 2 + short.beyond
    expected = norm(truths - np.hstack([case.psi[:, :5], case.Z]) @ x, case.G) ** 2
    np.testing.assert_allclose(measured, expected, rtol=1e-10)


@pytest.mark.parametrize("rank", [12, 3, 0], ids=["whole", "truncated", "none"])
@pytest.mark.parametrize("components", [1, 2])
@pytest.mark.parametrize("is_complex", [False, True])
def test_loo_equals_a_refit_without_each_sensors_reading(rank, components, is_complex):
    case = make_case(7, is_complex)
    weights = np.repeat(case.rng.uniform(0.5, 2, 12 // components), components)
    readings = readings_of(case, case.L, case.fields(1), seeds=1)
    scores = LinearSweep(solver_of(case, rank, weights, components), readings, SNR, XI).loo()
    L_z, L_eta = weights[:, None] * case.L_z, weights[:, None] * case.L_eta[:, :rank]
    for index, y, xi in each_estimate(readings):
        misfits = []
        for out in np.arange(12).reshape(-1, components):
            kept = np.setdiff1d(np.arange(12), out)
            eta, z = least_squares(L_z[kept], L_eta[kept], (weights * y)[kept], xi * 12)
            misfits.append(np.sum(np.abs((weights * y - L_eta @ eta - L_z @ z)[out]) ** 2))
        assert scores[index] == pytest.approx(np.mean(misfits), rel=1e-7)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_likelihood_score_follows_the_restricted_likelihood(is_complex):
    case = make_case(3, is_complex)
    readings = readings_of(case, case.L, case.fields(1), seeds=1)
    scores = LinearSweep(solver_of(case), readings, SNR, XI).likelihood()
    for index, y, xi in each_estimate(readings):
        covariance = case.L_eta @ case.L_eta.T + xi * 12 * np.eye(12)
        information = case.L_z.conj().T @ np.linalg.solve(covariance, case.L_z)
        determinants = [np.linalg.slogdet(A)[1] for A in (covariance, information)]
        determinants.append(-np.linalg.slogdet(case.L_z.conj().T @ case.L_z)[1])
        quadratic = np.vdot(y, saddle(case.L_z, case.L_eta, y, xi)[0]).real
        assert scores[index] == pytest.approx(
            quadratic / 9 * np.exp(sum(determinants) / 9), rel=1e-8
        )


def test_with_as_many_readings_as_modes_there_is_an_estimate_but_no_score():
    case = make_case(0, True, m=4, N=4)
    truths = case.fields(1)
    sweep = LinearSweep(solver_of(case), readings_of(case, case.L, truths), np.zeros(1), XI)
    expected = norm(case.Z @ np.linalg.solve(case.L_z, case.L @ truths) - truths, case.G)
    error = sweep.error(reduced_norm(case.psi, case.Z, truths, case.product))
    np.testing.assert_allclose(error, (expected / norm(truths, case.G))[0], rtol=1e-9)
    assert np.isnan(sweep.loo()).all()
    assert np.isnan(sweep.likelihood()).all()


def test_readings_that_cannot_tell_two_modes_apart_give_no_solver():
    case = make_case(0, False)
    assert (
        factorise(case.L_z[:, [0, 1, 1]], case.L_eta, np.eye(12), np.ones(12), np.arange(12))
        is None
    )
    assert factorise(case.L_z[:2], case.L_eta[:2], np.eye(12), np.ones(2), np.arange(2)) is None
