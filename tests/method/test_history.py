import numpy as np
import pytest

from pbdw_dist import Estimator
from pbdw_dist.method.arguments import Steps

X = np.arange(40) / 40
RNG = np.random.default_rng(0)
RUNS = np.exp(np.cos(2 * np.pi * (X - RNG.uniform(size=(9, 1, 1)) - 0.04 * np.arange(16)[:, None])))
LOG = RUNS[8][:, [10]] + 0.01 * RNG.normal(size=(16, 1))


def learnt(prior, history):
    update = f"none(prior={prior},history={history})"
    snapshots = RUNS[:8] if history > 1 else RUNS[:8].reshape(-1, 40)
    return Estimator.from_snapshots(snapshots, X, [10], update, N=12, noise=0.01)


@pytest.fixture(scope="module")
def estimator():
    return learnt("mixture", 4)


def test_history_tells_a_pulse_that_comes_from_one_that_goes(estimator):
    errors = [abs(e.estimate(LOG) - RUNS[8])[3:].mean() for e in (estimator, learnt("mixture", 1))]
    assert errors[0] < errors[1] / 5


def test_the_gaussian_conditions_on_earlier_readings_as_on_any_others():
    waves = np.sin(2 * np.pi * X - np.arange(1, 31)[:, None] * 0.7)
    found = Estimator.from_snapshots(waves, X, [10], "none(prior=gaussian,history=2)", noise=0.1)
    joint = np.column_stack([waves[1:], waves[:-1, 10]])
    C, mean, seen = np.cov(joint.T), joint.mean(0), [10, 40]
    gain = C[:40, seen] @ np.linalg.inv(C[np.ix_(seen, seen)] + 0.01 * np.eye(2))
    expected = mean[:40] + gain @ ([0.3, -0.2] - mean[seen])
    np.testing.assert_allclose(found.estimate([[-0.2], [0.3]])[1], expected, atol=1e-10)


def test_a_log_in_pieces_equals_the_log_whole(estimator):
    log = np.where(np.arange(16)[:, None] == 7, np.nan, LOG)
    whole = estimator.explain(log)
    np.testing.assert_allclose(estimator.estimate(log[6:])[3:], whole.field[9:], atol=1e-12)
    piece = estimator.explain(Steps(log[[9]], log[None, [8, 7, 6]]))
    np.testing.assert_allclose(piece.std[0], whole.std[9], atol=1e-12)
    assert abs(whole.field[7] - RUNS[8, 7]).max() < 4 * whole.std[7].max()
