"""The contract of an estimator, whatever its prior, its update and its kind of field."""

import pickle

import numpy as np
import pytest
from direct import random

from pbdw_dist import Estimator

NODES = np.stack(np.meshgrid(*[np.linspace(0, 1, 7)] * 2), -1).reshape(-1, 2)
SENSORS = np.random.default_rng(0).permutation(49)[:10]
UPDATES = [
    "imq",
    "matern(norm=native,scale=auto)",
    "imq(prior=box)",
    "none(prior=gaussian)",
    "csrbf(scale=auto,prior=gaussian)",
    "matern(norm=native,prior=mixture)",
    "imq(prior=gaussian,history=3)",
]
KINDS = {"real": ((), False), "complex": ((), True), "vector": ((2,), False)}


@pytest.fixture(scope="module", params=[(u, k) for u in UPDATES for k in KINDS], ids=" ".join)
def case(request):
    """An estimator, some true fields, and their noisy readings."""
    (update, kind), rng = request.param, np.random.default_rng(1)
    shape, is_complex = KINDS[kind]
    fields = np.tensordot(rng.normal(size=(20, 3)), random(rng, (3, 49, *shape), is_complex), 1)
    estimator = Estimator.from_snapshots(fields, NODES, SENSORS, update, N=3, noise=0.01)
    truths = 0.6 * fields[:6] + 0.4 * fields[6:12]  # which lie inside the box
    return estimator, truths, truths[:, SENSORS] + 0.01 * rng.normal(size=(6, 10, *shape))


def test_it_rebuilds_fields_like_the_snapshots_to_about_the_noise(case):
    estimator, truths, y = case
    for rule in ("loo", "likelihood"):
        assert np.sqrt(np.mean(abs(estimator.estimate(y, rule) - truths) ** 2)) < 0.02


def test_explaining_gives_the_same_field_in_two_parts(case):
    estimator, truths, y = case
    found = estimator.explain(y)
    np.testing.assert_allclose(found.background + found.update, estimator.estimate(y), atol=1e-12)
    assert found.std.shape == truths.shape and found.misfits.shape == y.shape
    assert 0.005 < np.sqrt(np.mean(abs(found.misfits) ** 2)) < 0.03


def test_no_row_depends_on_a_later_one(case):
    estimator, _, y = case
    np.testing.assert_allclose(estimator.estimate(y[:4]), estimator.estimate(y)[:4], atol=1e-10)
    np.testing.assert_allclose(estimator.estimate(y[0]), estimator.estimate(y)[0], atol=1e-10)
    assert estimator.estimate(y[:0]).shape[:2] == (0, 49)


def test_a_blank_drops_one_reading_and_a_blank_first_row_gives_nothing(case):
    estimator, truths, y = case
    y = y.copy()
    y[0], y.reshape(6, -1)[3, 4] = np.nan, np.nan
    found = estimator.explain(y)
    assert np.isnan(found.field[0]).all() and np.isnan(found.xi[0])
    assert abs(found.field[1:] - truths[1:]).max() < 0.1
    np.testing.assert_array_equal(np.isnan(found.misfits), np.isnan(y))


def test_a_tiny_xi_interpolates_if_there_is_an_update(case):
    estimator, _, y = case
    found = estimator.explain(y, 0)
    assert (abs(found.field[:, SENSORS] - y).max() < 1e-8) == found.update.any()


def test_it_pickles(case):
    estimator, _, y = case
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(estimator)).estimate(y), estimator.estimate(y), atol=1e-12
    )
