"""Terms of the learnt priors that data of low rank, without blanks or history, leaves at zero."""

from dataclasses import replace

import numpy as np

from pbdw_dist import Estimator
from pbdw_dist.compute.synthetic import Truths, noisy_readings
from pbdw_dist.method.geometry import Points
from pbdw_dist.method.noise import Noise
from pbdw_dist.method.priors.fallback import Fallback
from pbdw_dist.method.priors.statistics import snapshot_statistics
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.solver import Probe

X = np.linspace(0, 1, 40)
S = np.tanh((X - np.linspace(0.2, 0.8, 30)[:, None]) / 0.1)
SPACE = Points(X[:, None], 1)


def test_what_lies_outside_the_modes_adds_to_the_noise_and_to_the_error_bars():
    seen, outside = [10, 22], snapshot_statistics(S.T.copy(), SPACE, [2], S[:, :0]).outside[0]
    values, vectors = np.linalg.eigh(np.cov(S.T))
    C = (vectors[:, -2:] * values[-2:]) @ vectors[:, -2:].T
    gain = C[:, seen] @ np.linalg.inv(C[np.ix_(seen, seen)] + np.diag(1e-4 + outside[seen]))
    estimator = Estimator.from_snapshots(S, X, seen, "none(prior=gaussian)", N=2, noise=0.01)
    found = estimator.explain(S[9, seen])
    np.testing.assert_allclose(found.field, S.mean(0) + gain @ (S[9] - S.mean(0))[seen])
    np.testing.assert_allclose(found.std**2, np.diag(C - gain @ C[seen]) + outside)


def test_the_update_belongs_to_the_present_row_alone():
    waves = np.sin(2 * np.pi * X - np.arange(1, 31)[:, None] * 0.7)
    update = "gaussian(scale=4,norm=native,prior=gaussian,history=2)"
    found = Estimator.from_snapshots(waves, X, [10], update, noise=0.1)
    joint = np.column_stack([waves[1:], waves[:-1, 10]])
    C, mean, seen = np.cov(joint.T), joint.mean(0), [10, 40]
    C[:40, :40] += 0.01 / 0.05 * np.exp(-((4 * (X - X[:, None])) ** 2))
    gain = C[:40, seen] @ np.linalg.inv(C[np.ix_(seen, seen)] + 0.01 * np.eye(2))
    expected = mean[:40] + gain @ ([0.3, -0.2] - mean[seen])
    np.testing.assert_allclose(found.estimate([[-0.2], [0.3]], 0.05)[1], expected, atol=1e-9)


def test_the_guards_bar_falls_with_the_number_of_readings():
    noise = np.random.default_rng(0).normal(size=(200, 1)) * np.ones(40)
    estimator = Estimator.from_snapshots(noise, X, range(30), "none(prior=gaussian)", noise=0.1)
    alone = np.where(np.arange(30) == 0, [[2.5], [6]], np.nan)  # in standard deviations
    assert estimator.explain(alone).unusual.tolist() == [False, True]


def test_the_fallback_favours_the_modes_that_predict_the_readings():
    rng = np.random.default_rng(0)
    L_z, z = rng.normal(size=(12, 20)), np.pad([1.0, -2, 3], (0, 17))
    fallback = Fallback(L_z, L_z[:, :0], np.empty((0, 0)), np.ones(12), np.arange(12), 12)
    y = L_z @ z + 1e-3 * rng.normal(size=12)
    np.testing.assert_allclose(fallback.coefficients(y[:, None], np.ones(1))[0, :, 0], z, atol=0.01)


def test_a_steps_noise_is_the_same_in_every_window():
    truths = Truths(np.arange(3, dtype=np.uint64), np.array([[0, 2], [1, 0]]), np.empty((2, 0)))
    rows = ReadingRows.at(SPACE, SPACE.nodes[:1])
    noise = noisy_readings(Noise(), rows, 1, np.ones((1, 3)), truths, np.arange(2)).noise
    np.testing.assert_array_equal(noise[0, :, 0], noise[1, :, 1])
    assert len(np.unique(noise)) == 6


def test_a_mixtures_error_bars_hold_with_heavy_tails():
    rng = np.random.default_rng(0)
    fields = rng.normal(size=(900, 8)) @ np.cos(np.pi * np.arange(8)[:, None] * X)
    fields *= np.exp(rng.normal(size=(900, 1)))  # heavy tails, which no Gaussian fits
    estimator = Estimator.from_snapshots(fields[:300], X, [5, 20], N=8, noise=0.1)
    found = estimator.explain(fields[300:, [5, 20]] + 0.1 * rng.normal(size=(600, 2)))
    inside = (abs(found.field - fields[300:]) <= 1.645 * found.std)[~found.unusual]
    assert abs(inside.mean() - 0.9) < 0.025


def test_the_folds_widening_multiplies_each_standard_deviation():
    estimator = Estimator.from_snapshots(S, X, [10, 22], N=3, noise=0.01, parameters=S[:, 15])
    (model,), y = estimator._models(None), S[9:10, [10, 22]].T
    wider = replace(model, prior=replace(model.prior, widening=model.prior.widening * [2, 3]))
    probe = Probe(np.eye(4)[1:], None, np.zeros(3)).with_parameters(1)
    plain, wide = (each.solver(np.ones(2, bool)).variance(y, 1, probe) for each in (model, wider))
    np.testing.assert_allclose(np.sqrt(wide / plain)[:, 0], [2, 2, 2, 3])
