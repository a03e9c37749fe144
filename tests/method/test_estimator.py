import numpy as np
import pandas as pd
import pytest
from direct import least_squares, saddle
from scipy.spatial.distance import cdist

from pbdw_dist import Estimator, InputError

NODES = np.stack(np.meshgrid(*[np.linspace(0, 1, 15)] * 2), -1).reshape(-1, 2)
X, Y = NODES.T
MODES = np.array([np.ones_like(X), X + 1j * Y**2, np.sin(3 * Y)])
SENSORS = np.random.default_rng(0).permutation(len(NODES))[:40]
TRUTH = 2 - MODES[1] + 0.3 * np.cos(4 * X * Y)
NATIVE = "imq(scale=2,norm=native)"


def noisy(rows, sigma=0.01):
    return TRUTH[SENSORS] + sigma * np.random.default_rng(1).normal(size=(rows, len(SENSORS)))


def kernel_formula(y, xi, kept=slice(None), variances=1.0, scale=2):
    """(K + ξM diag σ²) c + L_z z = y and L_zᴴ c = 0, on the kept sensors."""
    Phi = 1 / (1 + (scale * cdist(NODES, NODES[SENSORS][kept])) ** 2) ** 2
    K, L_z = Phi[SENSORS][kept], MODES.T[SENSORS][kept]
    top = K + xi * len(SENSORS) * np.diag(np.broadcast_to(variances, len(K)))
    system = np.block([[top, L_z], [L_z.conj().T, np.zeros((3, 3))]])
    c, z = np.split(np.linalg.solve(system, np.append(y[kept], [0, 0, 0])), [len(K)])
    return Phi @ c + z @ MODES


@pytest.mark.parametrize("xi", [0, 1e-4, 1])
def test_the_native_norm_equals_the_direct_kernel_formula(xi):
    y = noisy(1)[0]
    field = Estimator(MODES, NODES, SENSORS, NATIVE).estimate(y, xi)
    np.testing.assert_allclose(field, kernel_formula(y, xi), atol=1e-9)


def test_a_users_own_kernel_works_like_a_built_in_one():
    y, own = noisy(1)[0], {"Bump": lambda r: 1 / (1 + r**2) ** 2}
    estimator = Estimator(MODES, NODES, NODES[SENSORS], "bump(scale=2,norm=native)", kernels=own)
    np.testing.assert_allclose(estimator.estimate(y, 1e-3), kernel_formula(y, 1e-3), atol=1e-9)


def test_readings_are_weighted_by_sigma_over_its_median():
    y, sigma = noisy(1)[0], np.linspace(1, 9, 40)
    field = Estimator(MODES, NODES, SENSORS, NATIVE, sigma=sigma).estimate(y, 1e-3)
    np.testing.assert_allclose(
        field, kernel_formula(y, 1e-3, variances=(sigma / 5) ** 2), atol=1e-9
    )


def test_a_blank_reading_leaves_its_sensor_out_of_that_row_only():
    rows = noisy(3)
    rows[1, [3, 17]], rows[2, 2:] = np.nan, np.nan
    fields = Estimator(MODES, NODES, SENSORS, NATIVE).estimate(rows, 1e-3)
    np.testing.assert_allclose(fields[0], kernel_formula(rows[0], 1e-3), atol=1e-9)
    np.testing.assert_allclose(
        fields[1], kernel_formula(rows[1], 1e-3, np.isfinite(rows[1])), atol=1e-9
    )
    assert np.isnan(fields[2]).all()


def test_loo_picks_the_scale_and_xi_that_best_predict_each_left_out_reading():
    y, grid = noisy(1, 0.03)[0], [1e-7, 1e-5, 1e-3, 1e-1]

    # Narrow enough that at no scale does the native norm drop an eigenvector.
    own = {"mine": lambda r: 1 / (1 + (3 * r) ** 2) ** 2}

    def misfits(scale, xi):
        others = (np.arange(40) != out for out in range(40))
        return y - [kernel_formula(y, xi, kept, scale=scale)[SENSORS][~kept][0] for kept in others]

    scale, xi = min(
        ((s, x) for s in (1.5, 3, 6) for x in grid), key=lambda pair: np.linalg.norm(misfits(*pair))
    )
    found = Estimator(
        MODES, NODES, SENSORS, "mine(norm=native,scale=auto)", kernels=own, xi_grid=grid
    ).explain(y)
    assert found.xi == xi
    np.testing.assert_allclose(found.field, kernel_formula(y, xi, scale=scale), atol=1e-9)
    np.testing.assert_allclose(found.misfits, misfits(scale, xi), atol=1e-9)


def test_the_likelihood_recovers_the_ratio_that_made_the_data():
    rng, xi = np.random.default_rng(2), 1e-3
    K = 1 / (1 + (2 * cdist(NODES[SENSORS], NODES[SENSORS])) ** 2) ** 2
    rows = rng.multivariate_normal(np.zeros(40), K + xi * 40 * np.eye(40), 200)
    chosen = Estimator(MODES.real, NODES, SENSORS, NATIVE).explain(rows, "likelihood").xi
    assert np.median(chosen) == pytest.approx(xi)


def test_a_vector_field_has_a_kernel_for_each_component():
    modes, rng = np.stack([MODES.real, MODES.imag + X * Y], -1), np.random.default_rng(3)
    y = rng.normal(size=(40, 2))
    Phi = np.kron(1 / (1 + (2 * cdist(NODES, NODES[SENSORS])) ** 2) ** 2, np.eye(2))
    rows, Z = (2 * SENSORS[:, None] + [0, 1]).ravel(), modes.reshape(3, -1).T
    c, z = saddle(Z[rows], np.linalg.cholesky(Phi[rows]), y.ravel(), 1e-3)
    found = Estimator(modes, NODES, SENSORS, NATIVE).explain(y, 1e-3)
    np.testing.assert_allclose(found.update, (Phi @ c).reshape(-1, 2), atol=1e-9)
    np.testing.assert_allclose(found.background, (Z @ z).reshape(-1, 2), atol=1e-9)


def test_no_update_is_least_squares_on_the_background():
    y = noisy(1)[0]
    _, z = least_squares(MODES.T[SENSORS], np.empty((40, 0)), y, 0)
    np.testing.assert_allclose(
        Estimator(MODES, NODES, SENSORS, "none").estimate(y), z @ MODES, atol=1e-12
    )


@pytest.mark.parametrize("rows", [0, 1, 5, 40])
def test_a_batch_comes_back_row_for_row(rows):
    estimator, batch = Estimator(MODES, NODES, SENSORS, "imq(scale=auto)"), noisy(rows)
    fields = estimator.estimate(batch)
    assert fields.shape == (rows, len(NODES))
    for field, row in zip(fields, batch, strict=True):
        np.testing.assert_allclose(field, estimator.estimate(list(row)), atol=1e-9)


@pytest.mark.parametrize("update", ["imq", NATIVE, "matern(norm=native,scale=auto)"])
@pytest.mark.parametrize("rows", [1, 20])
def test_faulty_sensors_are_named_and_sound_ones_are_not(update, rows):
    estimator, readings = Estimator(MODES, NODES, SENSORS, update), noisy(rows)
    assert estimator.suspects(readings) == []
    assert estimator.suspects(np.ones((rows, 40))) == []
    readings[:, [4, 30]] += 1
    assert sorted(estimator.suspects(readings)) == ["s31", "s5"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Estimator(MODES.T, NODES, SENSORS), "one row for each mode"),
        (lambda: Estimator(MODES, NODES, [1, 2, 3, 2]), "same location"),
        (lambda: Estimator(MODES, NODES, [1, 2, 999]), "node numbers below 225"),
        (lambda: Estimator(MODES, NODES, 10 * NODES[SENSORS]), "far from every node"),
        (lambda: Estimator(MODES, NODES, SENSORS, xi_grid=[]), "0 or more"),
        (lambda: Estimator(MODES, NODES, SENSORS, "matern(nu=300)"), "gaussian"),
        (lambda: Estimator(MODES, NODES, [1, 2]), "cannot tell 3 background modes apart"),
        (lambda: Estimator(MODES, NODES, SENSORS, "variational"), "spike"),
        (lambda: Estimator(MODES, NODES, SENSORS).estimate(noisy(3).T), "transpose"),
        (lambda: Estimator(MODES, NODES, SENSORS).estimate(noisy(3), "best"), "'loo'"),
        (lambda: Estimator(MODES, NODES, SENSORS).estimate(noisy(3), -1), "0 or more"),
    ],
)
def test_bad_arrays_are_refused_with_the_fix(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_brief_or_late_fault_is_named_even_with_few_readings_to_spare():
    many = np.array(
        [np.cos(i * X) * np.cos(j * Y) for i in range(0, 10, 2) for j in range(0, 8, 2)]
    )
    estimator, readings = Estimator(many, NODES, SENSORS[:32], "imq"), noisy(60).real[:, :32]
    assert estimator.suspects(readings) == []
    readings[7, 3] += 50
    readings[-12:, 20] = 0
    assert estimator.suspects(readings) == ["s4", "s21"]


def test_masked_and_named_readings_mean_what_they_say():
    estimator, rows = Estimator(MODES, NODES, SENSORS), noisy(2)
    blank = np.where(np.arange(40) == 5, np.nan, rows)
    expected = estimator.estimate(blank, 1e-3)
    masked = np.ma.masked_equal(np.where(np.isnan(blank), -9999, rows), -9999)
    table = pd.DataFrame(rows, columns=estimator.names).drop(columns="s6").iloc[:, ::-1]
    np.testing.assert_allclose(estimator.estimate(masked, 1e-3), expected)
    np.testing.assert_allclose(estimator.estimate(table, 1e-3), expected)
    np.testing.assert_allclose(estimator.estimate(table.iloc[0], 1e-3), expected[0])
