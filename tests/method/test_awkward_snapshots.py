"""`Estimator.from_snapshots` on arrays as users have them."""

import numpy as np
import pandas as pd
import pytest

from pbdw_dist import Estimator, InputError

X = np.linspace(0, 1, 40)
PLACES = np.linspace(0.28, 0.72, 30)
S = np.tanh((X - PLACES[:, None]) / 0.15)
SENSORS = [12, 20, 27]
Y = S[[4, 17]][:, SENSORS] + 0.01
GAUSSIAN = "none(prior=gaussian)"


def explained(snapshots=S, space=X, update=GAUSSIAN, **options):
    return Estimator.from_snapshots(snapshots, space, SENSORS, update, **options).explain(Y)


def test_a_table_of_snapshots_and_nodes_by_axis_are_the_same_data():
    nodes, table = np.column_stack([X, X**2]), pd.DataFrame(S).add_prefix("node")
    np.testing.assert_allclose(explained(table, nodes.T).field, explained(S, nodes).field)


@pytest.mark.parametrize("runs", [[S[:7], S[7:9], S[9:]], S.reshape(3, 10, 40)])
def test_runs_need_no_history_and_may_have_one_parameter_each(runs):
    each = np.repeat([1.0, 5.0, 2.0], [len(run) for run in runs])
    found = explained(runs, noise=0.1, parameters=[1, 5, 2])
    expected = explained(noise=0.1, parameters=each)
    np.testing.assert_allclose(found.field, expected.field, atol=1e-3)
    np.testing.assert_allclose(found.parameters, expected.parameters, atol=1e-2)


@pytest.mark.parametrize("snapshots", [[], None, S[:0]])
def test_no_snapshots_are_refused(snapshots):
    with pytest.raises(InputError, match="no snapshots"):
        explained(snapshots)


def test_no_error_bar_depends_on_a_parameters_unit():
    plain, huge, tiny = (
        explained(update="none(prior=mixture)", N=6, parameters=unit * PLACES)
        for unit in (1, 1e15, 1e-15)
    )
    for other, unit in ((huge, 1e15), (tiny, 1e-15)):
        np.testing.assert_allclose(other.std, plain.std, rtol=1e-6)
        np.testing.assert_allclose(other.parameters_std / unit, plain.parameters_std, rtol=1e-6)


def test_leave_one_out_takes_no_update_far_larger_than_the_readings_show():
    rng, update = np.random.default_rng(0), "matern(norm=native,prior=gaussian)"
    estimator = Estimator.from_snapshots(S, X, SENSORS[:2], update, noise=0.01)
    truths = S + 0.03 * np.sin(5 * X + rng.uniform(0, 6, (10, 30, 1)))
    y = truths.reshape(300, 40)[:, SENSORS[:2]] + 0.01 * rng.normal(size=(300, 2))
    assert estimator.explain(y).std.max() < 3 * np.ptp(S)
    assert np.isnan(estimator.explain(y[0], 0).std).all()  # an update without bound
