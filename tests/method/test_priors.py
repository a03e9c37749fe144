"""Learnt priors against dense textbook formulas, and what must hold of them whatever the data."""

import numpy as np
import pytest
from direct import random
from scipy import special

from pbdw_dist import Estimator, InputError
from pbdw_dist.method.geometry import Points
from pbdw_dist.method.placement import optimal
from pbdw_dist.method.priors.conditioning import Conditioned
from pbdw_dist.method.priors.mixture import Spread, gaussians
from pbdw_dist.method.priors.statistics import folds, snapshot_statistics
from pbdw_dist.method.solver import Probe

X = np.linspace(0, 1, 80)
SENSORS = np.array([7, 30, 41, 66])


def low_rank(count, is_complex=False, seed=0):
    """Gaussian snapshots of rank 5 about a mean."""
    shapes = np.cos(np.pi * np.arange(1, 6)[:, None] * X) / np.arange(1, 6)[:, None]
    return 3 + X + random(np.random.default_rng(seed), (count, 5), is_complex) @ shapes


def fronts(places):
    """A steep front, whose snapshots lie on a curve that no Gaussian fits."""
    return np.tanh((X - np.asarray(places)[:, None]) / 0.08)


def conditioned(mean, C, seen, y, noise):
    """The mean, covariance and log-likelihood given the entries `seen`."""
    S = C[np.ix_(seen, seen)] + noise
    gain, d = C[:, seen] @ np.linalg.inv(S), y - mean[seen]
    log = -np.vdot(d, np.linalg.solve(S, d)).real - np.linalg.slogdet(S)[1]
    return mean + gain @ d, C - gain @ C[seen], log * (1 if np.iscomplexobj(C) else 0.5)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kept", [[0, 1, 2, 3], [2]], ids=["all", "blanks"])
def test_the_gaussian_is_the_textbooks_with_its_parameters(is_complex, kept):
    S = low_rank(40, is_complex)
    angle = S[:, 20].real ** 2
    estimator = Estimator.from_snapshots(
        S, X, SENSORS, "none(prior=gaussian)", N=5, noise=0.1, parameters={"angle": angle}
    )
    y = np.where(np.isin(range(4), kept), S[0, SENSORS] + 0.05, np.nan)
    joint = np.column_stack([S, angle])
    noise = 0.01 * np.eye(len(kept))
    mean, C, _ = conditioned(joint.mean(0), np.cov(joint.T), SENSORS[kept], y[kept], noise)
    found, std = estimator.explain(y), np.sqrt(np.diag(C).real)
    np.testing.assert_allclose(found.field, mean[:-1], rtol=1e-10)
    np.testing.assert_allclose(found.std, std[:-1], rtol=1e-8)
    np.testing.assert_allclose([*found.parameters, *found.parameters_std], [mean[-1].real, std[-1]])
    assert estimator.parameter_names == ("angle",)


def test_a_native_update_is_the_kernels_process_with_the_variance_that_xi_sets():
    S, update = low_rank(40), "gaussian(scale=4,norm=native,prior=gaussian)"
    estimator, y = Estimator.from_snapshots(S, X, SENSORS, update, N=5, noise=0.1), S[0, SENSORS]
    C = np.cov(S.T) + 0.1**2 / (0.02 * 4) * np.exp(-((4 * (X - X[:, None])) ** 2))
    mean, C, _ = conditioned(S.mean(0), C, SENSORS, y, 0.01 * np.eye(4))
    found = estimator.explain(y, 0.02)
    np.testing.assert_allclose(found.field, mean, rtol=1e-9)
    np.testing.assert_allclose(found.std, np.sqrt(np.diag(C)), rtol=1e-7)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("rank", [0, 2, 5], ids=["no update", "small update", "large update"])
def test_the_mixture_equals_a_slow_loop_over_its_components(is_complex, rank):
    rng = np.random.default_rng(rank)
    states, sigma = random(rng, (12, 7), is_complex), np.array([0.5, 1, 2])
    L_eta, y = rng.normal(size=(3, rank)), random(rng, 3, is_complex)
    prior = gaussians(states, states[:, 3:], 4, 100)
    solver = Conditioned(
        prior, Spread(4, 2.0, 0.3), np.arange(3), np.arange(3, 7), sigma, L_eta, np.eye(rank), 5.0
    )
    # The readings, η, and the rest of the state, from the state and η.
    mixing = np.block(
        [[np.eye(3, 7), L_eta], [np.eye(rank, 7 + rank, 7)], [np.eye(4, 7 + rank, 3)]]
    )

    def slowly(seen):
        parts = []
        for centre in states:
            near = states[np.argsort(np.linalg.norm(states[:, 3:] - centre[3:], axis=1))[:5]]
            C = np.eye(7 + rank, dtype=states.dtype) / (5.0 * 0.4)
            C[:7, :7] = 4 * np.cov(near.T) + 0.09 * prior.shared.T @ prior.shared.conj()
            mean, noise = mixing[:, :7] @ near.mean(0), np.diag(sigma[seen] ** 2)
            parts.append(conditioned(mean, mixing @ C @ mixing.T, seen, y[seen], noise))
        means, covariances, logs = map(np.array, zip(*parts, strict=True))
        w = special.softmax(logs)
        within = np.diagonal(covariances, axis1=1, axis2=2).real
        return w @ means, w @ (within + abs(means - w @ means) ** 2)

    mean, variance = slowly([0, 1, 2])
    np.testing.assert_allclose(solver.coefficients(y[:, None], np.array([0.4]))[0, :, 0], mean[3:])
    probe = Probe(np.eye(rank + 4), None)
    np.testing.assert_allclose(solver.variance(y[:, None], 0.4, probe)[:, 0], variance[3:])
    left_out = [y[i] - slowly([j for j in range(3) if j != i])[0][i] for i in range(3)]
    np.testing.assert_allclose(solver.misfits(y[:, None], 0.4)[:, 0], left_out)


@pytest.mark.parametrize("k", [3, 9], ids=["few neighbours", "many"])
def test_the_shared_covariance_is_of_what_lies_outside_the_neighbours_main_directions(k):
    states = random(np.random.default_rng(0), (20, 5), True) * [1, 1, 1, 1e-3, 1e-3]
    rests = []
    for own in states:
        near = states[np.argsort(np.linalg.norm(states - own, axis=1))[1 : k + 1]]
        _, s, Vh = np.linalg.svd(near - near.mean(0), full_matrices=False)
        main, offset = Vh[s > 0.03 * s[0]], own - near.mean(0)
        rests.append(offset - offset @ main.conj().T @ main)
    shared, rests = gaussians(states, states, k, 100).shared, np.array(rests)
    np.testing.assert_allclose(shared.T @ shared.conj(), rests.T @ rests.conj() / 20, atol=1e-12)


@pytest.mark.parametrize("prior", ["gaussian", "mixture"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_nine_in_ten_values_drawn_from_the_prior_lie_inside_the_interval(prior, is_complex):
    S, truths = low_rank(150, is_complex), low_rank(1500, is_complex, seed=1)
    estimator = Estimator.from_snapshots(S, X, 2, f"none(prior={prior})", N=5, noise=0.3)
    noise = random(np.random.default_rng(2), (1500, 2), is_complex) / np.sqrt(1 + is_complex)
    found = estimator.explain(truths[:, np.searchsorted(X, estimator.sensors[:, 0])] + 0.3 * noise)
    reach = np.sqrt(np.log(10)) if is_complex else 1.645
    assert np.mean(abs(found.field - truths) <= reach * found.std) == pytest.approx(0.9, abs=0.03)
    assert found.unusual.mean() < 0.02


def test_the_flat_priors_interval_holds_for_its_own_process():
    rng, sensors = np.random.default_rng(0), np.arange(2, 80, 3)
    K = np.exp(-abs(3 * (X - X[:, None])))
    truths = 50 * X + 7 * rng.multivariate_normal(np.zeros(80), K, 500)
    y = truths[:, sensors] + 7 * np.sqrt(0.002 * 26) * rng.normal(size=(500, 26))
    found = Estimator([X], X, sensors, "matern(nu=0.5,scale=3,norm=native)").explain(y, 0.002)
    assert np.mean(abs(found.field - truths) <= 1.645 * found.std) == pytest.approx(0.9, abs=0.015)
    assert np.isnan(Estimator([X], X, sensors, "matern").explain(y[0]).std).all()


def test_without_noise_a_field_of_the_snapshots_span_keeps_its_digits():
    S, truth = low_rank(40), low_rank(1, seed=1)[0]
    estimator = Estimator.from_snapshots(S, X, 6, "none(prior=gaussian)", N=5, noise=0)
    found = estimator.explain(np.interp(estimator.sensors[:, 0], X, truth))
    assert abs(found.field - truth).max() < 1e-10
    assert not found.unusual


@pytest.fixture(scope="module")
def front():
    places = np.linspace(0.2, 0.6, 60)
    return Estimator.from_snapshots(fronts(places), X, 12, N=12, noise=0.02, parameters=places)


def read(estimator, fields, noise=0.02):
    clean = fields[:, np.searchsorted(X, estimator.sensors[:, 0])]
    return clean + noise * np.random.default_rng(3).normal(size=clean.shape)


def test_the_mixture_follows_a_curve_that_the_gaussian_cannot():
    S, truths = fronts(np.linspace(0.2, 0.8, 60)), fronts(np.linspace(0.23, 0.77, 25))
    errors = {}
    for prior in ("gaussian", "mixture"):
        estimator = Estimator.from_snapshots(S, X, [24, 40, 56], f"none(prior={prior})", noise=0.01)
        errors[prior] = np.linalg.norm(estimator.estimate(read(estimator, truths, 0.01)) - truths)
    assert errors["mixture"] < errors["gaussian"] / 2


def test_a_row_unlike_the_snapshots_is_flagged_and_takes_the_flat_prior(front):
    ordinary, strange = fronts(np.linspace(0.22, 0.58, 40)), -2 * fronts([0.3, 0.4, 0.5])
    found = front.explain(read(front, np.vstack([ordinary, strange])))
    assert found.unusual.tolist() == [False] * 40 + [True] * 3
    assert np.isnan(found.std[40:]).all() and np.isnan(found.parameters_std[40:]).all()
    np.testing.assert_allclose(found.parameters[:40, 0], np.linspace(0.22, 0.58, 40), atol=0.005)
    assert front.suspects(read(front, strange)) == []


def test_with_readings_to_spare_an_unusual_row_is_least_squares_about_the_mean():
    S, sensors = low_rank(40), np.arange(3, 80, 7)
    truth = S.mean(0) + 30 * (S[0] - S.mean(0)) + 0.1 * X**5
    estimator = Estimator.from_snapshots(S, X, sensors, "none(prior=gaussian)", N=5, noise=0.01)
    Z = np.linalg.svd(S - S.mean(0))[2][:5].T
    z = np.linalg.lstsq(Z[sensors], (truth - S.mean(0))[sensors])[0]
    found = estimator.explain(truth[sensors])
    assert found.unusual
    np.testing.assert_allclose(found.field, S.mean(0) + Z @ z, atol=1e-10)


def test_one_faulty_sensor_is_named_and_left_out_instead(front):
    y = read(front, fronts([0.3, 0.4, 0.5]))
    blank = np.where(np.arange(12) == 5, np.nan, y[1])
    y[1, 5] += 3
    found = front.explain(y)
    assert not found.unusual.any()
    assert front.suspects(y) == ["s6"]
    np.testing.assert_allclose(found.field[1], front.estimate(blank), atol=1e-12)
    assert found.misfits[1, 5] == pytest.approx(3, abs=0.2)


def test_no_result_depends_on_units_offset_or_origin():
    S, truths = fronts(np.linspace(0.2, 0.6, 30)), fronts([0.31, 0.47, 0.4]) * [[1], [1], [-2]]
    update = "imq(prior=mixture)"
    plain = Estimator.from_snapshots(S, X, 5, update, N=8, noise=0.02)
    moved = Estimator.from_snapshots(1e4 * S + 3e5, 1e3 * X - 77, 5, update, N=8, noise=200)
    np.testing.assert_allclose(moved.sensors, 1e3 * plain.sensors - 77)
    y = read(plain, truths)
    first, second = plain.explain(y), moved.explain(1e4 * y + 3e5)
    np.testing.assert_allclose((second.field - 3e5) / 1e4, first.field, atol=1e-6)
    np.testing.assert_allclose(second.std / 1e4, first.std, rtol=1e-5)
    assert second.unusual.tolist() == first.unusual.tolist() == [False, False, True]


@pytest.mark.parametrize("rule", ["loo", "likelihood"])
def test_the_update_stays_off_unless_the_model_is_biased(rule):
    S, truths, sensors = low_rank(60), low_rank(30, seed=1), np.arange(2, 80, 5)
    noise = 0.05 * np.random.default_rng(0).normal(size=(30, 16))

    def error(update, bias):
        estimator = Estimator.from_snapshots(S, X, sensors, update, N=5, noise=0.05)
        true = truths + bias * np.sin(22 * X)
        return np.linalg.norm(estimator.estimate(true[:, sensors] + noise, rule) - true)

    on, off = "matern(scale=8,norm=native,prior=gaussian)", "none(prior=gaussian)"
    assert error(on, 0) < 1.1 * error(off, 0)
    assert error(on, 0.3) < 0.5 * error(off, 0.3)


def test_other_noise_gives_the_prior_that_was_learnt_for_it():
    S, y = fronts(np.linspace(0.2, 0.6, 30)), fronts([0.33])[0, SENSORS]
    quiet, loud = (Estimator.from_snapshots(S, X, SENSORS, N=6, noise=s) for s in (0.01, 0.2))
    np.testing.assert_array_equal(quiet.explain(y, noise=0.2).std, loud.explain(y).std)
    assert quiet.explain(y).std.mean() < loud.explain(y).std.mean() / 2


@pytest.mark.parametrize(("J", "is_complex", "N"), [(1, False, 6), (2, True, 6), (1, True, 2)])
def test_each_optimal_sensor_takes_most_off_the_expected_error(J, is_complex, N):
    """That is the error in the N modes. What lies outside them is correlated noise."""
    rng = np.random.default_rng(J)
    space = Points(rng.uniform(size=(15, 2)), J)
    S = random(rng, (15 * J, 6), is_complex) @ random(rng, (6, 30), is_complex)
    C, cost, chosen = np.cov(S), rng.uniform(1, 3, 15), []
    statistics = snapshot_statistics(S.copy(), space, [N], np.empty((30, 0)))
    Z = np.linalg.eigh(C)[1][:, -N:]

    def left(sensors):
        seen = (J * np.array(sensors, int)[:, None] + np.arange(J)).ravel()
        after = conditioned(C[0], C, seen, C[0, seen], 4 * np.eye(len(seen)))[1]
        return np.trace(Z.conj().T @ after @ Z).real

    for _ in range(5):
        far = [
            i
            for i in range(15)
            if all(np.linalg.norm(space.nodes[i] - space.nodes[k]) >= 0.2 for k in chosen)
        ]
        chosen.append(max(far, key=lambda i: (left(chosen) - left([*chosen, i])) / cost[i]))
    modes, training = statistics.basis[:, 1:].reshape(15, J, 6), statistics.at(N)[2]
    given = modes, np.full((15, J), 2.0), np.zeros((15, J)), training, space.nodes
    assert optimal(*given, count=5, spacing=0.2, cost=cost) == chosen
    with pytest.raises(InputError, match="Lower M or the spacing"):
        optimal(*given, count=5, spacing=2)


def test_what_lies_outside_the_modes_is_measured_on_held_out_snapshots():
    S = fronts(np.linspace(0.2, 0.8, 20))
    found = snapshot_statistics(S.T.copy(), Points(X[:, None], 1), [3], np.empty((20, 0)))
    rests = []
    for fold in range(5):
        others = np.delete(S, np.s_[fold::5], axis=0)
        Z, held = np.linalg.svd(others - others.mean(0))[2][:3], S[fold::5] - others.mean(0)
        rests.append(held - held @ Z.T @ Z)
    np.testing.assert_allclose(found.outside[0], np.mean(np.vstack(rests) ** 2, axis=0), atol=1e-14)


def test_a_repeated_snapshot_is_held_out_with_its_first():
    S = np.repeat(fronts(np.linspace(0.2, 0.8, 12)), 3, axis=0)
    found = snapshot_statistics(S.T.copy(), Points(X[:, None], 1), [3], np.empty((36, 0)))
    assert found.fold.tolist() == np.repeat(np.arange(12) % 5, 3).tolist()


def test_folds_in_time_are_whole_runs_or_later_stretches():
    assert folds(12, np.tile([0, 1], 6)).tolist() == [0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    assert folds(10, np.arange(10)).tolist() == [-1, -1, 0, 0, 1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"snapshots": low_rank(2)}, "3 snapshots or more"),
        ({"snapshots": np.ones((9, 80))}, "all the same"),
        ({"snapshots": low_rank(9).T}, "one row for each snapshot"),
        ({"sensors": 81}, "from 1 to 80"),
        ({"noise": -1}, "0 or more"),
        ({"noise": [1, 2, 3], "sensors": [5, 9]}, "one for each of the 2 sensors"),
        ({"noise": [1, 2]}, "one noise level for all"),
        ({"parameters": np.ones(8)}, "each of the 9 snapshots"),
        ({"parameters": np.ones(9), "update": "imq"}, "under prior=gaussian"),
        ({"update": "none", "N": 7}, "above the rank"),
        ({"update": "none(prior=gaussian,history=9)"}, "Use less history"),
    ],
)
def test_bad_snapshots_are_refused_with_the_fix(options, message):
    with pytest.raises(InputError, match=message):
        Estimator.from_snapshots(**{"snapshots": low_rank(9), "space": X, "sensors": 2} | options)
