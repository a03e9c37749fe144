"""Stored studies against each estimate recomputed with dense matrices and a whole field."""

import itertools

import numpy as np
import pytest
import xarray
from direct import Case, norm, orthonormal, saddle
from scipy import stats
from small_studies import square

from pbdw_dist import InputError
from pbdw_dist.method.noise import draw
from pbdw_dist.method.streams import Stream, uniform
from pbdw_dist.results.fields import fields_at
from pbdw_dist.store.workspace import locate_study

JUNCTION = {
    "problem": {"kind": "junction", "cells": 2},
    "truth": {"re": [60, 90]},
    "background": {"train": 4},
    "sweep": {
        "update": ["variational", "riesz(width=0.2)", "csrbf"],
        "N": 3,
        "width": 0.1,
        "M": [1, 2, 9],
        "snr": 0.05,
        "seeds": 2,
        "xi": [0, 1e-3],
    },
}


def reopened(dataset, workspace):
    return locate_study(dataset.attrs["id"], workspace, None)


def dense_case(stored, update, M):
    data, space, width = stored.dataset, stored.space, stored.study.sweep.width[0]
    points, eye = data.sensors.sel(update=update).values[0, 0, 0, :M], np.eye(space.components)
    G, L = space.gram.toarray(), np.kron(space.functionals(points, width).toarray(), eye)
    r = np.linalg.norm(space.nodes[:, None] - points, axis=2)
    functions = {
        "variational": lambda: space.riesz(L.T),
        "riesz(width=0.2)": lambda: space.riesz(
            np.kron(space.functionals(points, 0.2).toarray(), eye).T
        ),
        "imq": lambda: np.kron(1 / (1 + r**2) ** 2, eye),
        "csrbf": lambda: np.kron(np.maximum(1 - 2 * r, 0) ** 4 * (8 * r + 1), eye),
    }[update]()
    Z = data.background.values.reshape(data.sizes["mode"], -1).T
    return Case(None, G, L, Z, orthonormal(np.linalg.qr(functions)[0], G))


@pytest.mark.parametrize(
    ("study", "M"),
    [(square(sweep={"M": [6, 13, 20]}), 13), (JUNCTION, 9)],
    ids=["complex", "vector"],
)
def test_each_stored_estimate_is_the_papers(run, shared_workspace, study, M):
    stored = reopened(run(study), shared_workspace)
    data, space, sweep = stored.dataset.load(), stored.space, stored.study.sweep
    J, held = space.components, (M + 1) // 2
    spare = space.sample(
        uniform(Stream.VALIDATION_LAYOUT, 0, np.arange(held)[:, None], np.arange(3))
    )
    V = np.kron(space.functionals(spare, sweep.width[0]).toarray(), np.eye(J))
    for update, truth in itertools.product(sweep.update, data.truth.values):
        case, u = dense_case(stored, update, M), data.truth_field.values[truth].ravel()
        clean = (case.L @ u).reshape(M, J)
        sigma = clean.real.std(0) + (1j * clean.imag.std(0) if np.iscomplexobj(u) else 0)
        noises = [
            draw(
                np.tile(sigma[:, None], (count, 1)),
                stream,
                stored.plan.truths(1).numbers[[truth]],
                data.seed.values,
                np.arange(count * J),
            )[0]
            for stream, count in ((Stream.NOISE, M), (Stream.VALIDATION_NOISE, held))
        ]
        for snr, seed, xi in itertools.product(sweep.snr, data.seed.values, sweep.xi):
            field = case.estimate(clean.ravel() + snr * noises[0][seed], xi)
            at = data.sel(update=update, M=M, snr=snr, seed=seed, xi=xi, truth=truth).squeeze()
            for name, G in (("error_l2", space.mass.toarray()), ("error_h1", case.G)):
                assert float(at[name]) == pytest.approx(norm(field - u, G) / norm(u, G), rel=1e-6)
            misfit = V @ (field - u) - snr * noises[1][seed]
            assert float(at.mse) == pytest.approx(np.sum(np.abs(misfit) ** 2) / held, rel=1e-6)
            assert float(at.noise_variance) == pytest.approx(np.sum(np.abs(snr * sigma) ** 2))


def test_a_grid_point_with_fewer_readings_than_modes_is_nan_and_said_once(run, capsys):
    data = run(JUNCTION)
    assert capsys.readouterr().err.count("fewer readings than N") == 1
    for name in ("error_l2", "mse", "e_avg", "xi_chosen", "beta", "lebesgue", "e_avg_stats"):
        assert data[name].sel(M=1).isnull().all()
        assert data[name].sel(M=[2, 9]).notnull().all()


RICH = square(
    sensors={"layout": ["sgreedy", "random", "qr"], "trials": 2},
    sweep={
        "update": ["none", "variational", "imq(norm=native,scale=auto)"],
        "rules": ["holdout", "loo", "likelihood", "best"],
        "bounds": True,
    },
)


def test_plain_xarray_opens_a_store_with_the_documented_dimensions(run, shared_workspace):
    path = reopened(run(RICH), shared_workspace).path
    data, G = (
        xarray.open_zarr(path, consolidated=False, chunks=None),
        ("update", "N", "width", "layout", "M"),
    )
    assert data.error_l2.dims == data.mse.dims == (*G, "snr", "seed", "xi", "truth")
    assert data.e_avg.dims == (*G, "snr", "seed", "rule", "norm")
    assert data.xi_chosen.dims == (*G, "snr", "seed", "rule", "truth")
    assert data.beta.dims == data.lebesgue.dims == G
    assert data.sensors.dims == (*G[:-1], "sensor", "axis")
    assert data.layout.values.tolist() == ["sgreedy", "random-0", "random-1", "qr"]
    assert data.truth_mu.values.tolist() == [3.0, 5.8, 9.0]


def test_each_rule_takes_the_xi_of_its_least_score(run):
    data = run(RICH).load()
    scores = {
        "holdout": "mse",
        "loo": "loo_score",
        "likelihood": "likelihood_score",
        "best": "error_l2",
    }
    for rule, score in scores.items():
        chosen = data[score].idxmin("xi")
        np.testing.assert_array_equal(data.xi_chosen.sel(rule=rule), chosen)
        for each in ("l2", "h1"):
            expected = data[f"error_{each}"].sel(xi=chosen).mean("truth")
            np.testing.assert_allclose(data.e_avg.sel(rule=rule, norm=each), expected, rtol=1e-12)


def test_summaries_agree_with_the_large_arrays_when_seeds_are_split(run):
    data = run(square(sweep={"seeds": 3001, "M": [6, 12], "update": "imq", "bounds": True})).load()
    assert data.attrs["total"] == 2 * 3
    expected = [data.e_avg.mean("seed"), *data.e_avg.quantile([0.1, 0.5, 0.9], "seed")]
    np.testing.assert_allclose(data.e_avg_stats, np.stack(expected, -1), rtol=1e-12)
    np.testing.assert_allclose(
        data.e_avg_xi.sel(norm="h1"), data.error_h1.mean(["seed", "truth"]), rtol=1e-12
    )
    assert data.beta.notnull().all() and data.bias_bound.notnull().all()
    assert len(np.unique(data.mse.sel(snr=0.05, xi=0))) == 2 * 3001 * 3


def test_a_grid_point_has_the_same_value_in_any_study(run):
    whole = run(RICH)
    part = run(
        square(
            truth={"mu": [7, 5.8]},
            sweep={"update": "variational", "M": 12, "snr": 0.05, "seeds": [2], "xi": 1e-3},
        )
    )
    for name in ("error_l2", "mse"):
        found = part[name].isel(truth=[1])
        expected = whole[name].sel({dim: found[dim].values for dim in found.dims})
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_none_has_no_constants_and_borrows_the_variational_sensors(run):
    data = run(RICH)
    assert data.beta.sel(update="none").isnull().all()
    assert data.lebesgue.sel(update="none").isnull().all()
    np.testing.assert_array_equal(
        data.sensors.sel(update="none"), data.sensors.sel(update="variational")
    )


def test_stored_bounds_hold_where_the_paper_states_them(run):
    data = run(RICH).load()
    for name in ("noise_free", "bias", "mean_square"):
        error, bound = (
            data[f"{name}_{side}"].sel(update="variational") for side in ("error", "bound")
        )
        assert (error <= bound * (1 + 1e-12)).all()
        assert data[f"{name}_bound"].drop_sel(update="variational").isnull().all()
    at_zero = data.error_h1.sel(update="variational", snr=0, seed=0, xi=0)
    np.testing.assert_allclose(
        data.noise_free_error.sel(update="variational", measure="h1"), at_zero, rtol=1e-9
    )


@pytest.mark.parametrize(
    "noise", [{}, {"model": "proportional", "dof": 3}, {"model": "absolute", "sigma": 0.2}]
)
def test_the_fields_of_a_grid_point_have_its_stored_error(run, shared_workspace, noise):
    stored = reopened(run(RICH | {"noise": noise}), shared_workspace)
    mass = stored.space.mass.toarray()
    for update in stored.study.sweep.update:
        point = {"update": update, "N": 3, "width": 0.03, "layout": "random-1", "M": 12}
        point |= {"snr": 0.05, "seed": 2, "truth": 1}
        fields = fields_at(stored, **point, xi="loo")
        error = norm((fields.estimate - fields.truth)[:, 0], mass) / norm(fields.truth[:, 0], mass)
        assert error == pytest.approx(
            float(stored.dataset.error_l2.sel(**point, xi=fields.xi)), rel=1e-7
        )


def test_sigma_from_the_sensor_file_sets_the_noise_and_weights_the_readings(
    run, shared_workspace, tmp_path
):
    rng = np.random.default_rng(0)
    points, sigma = rng.uniform(size=(12, 2)), rng.uniform(0.1, 3, 12)
    np.savetxt(
        tmp_path / "s.csv", np.c_[points, sigma], delimiter=",", header="x,y,sigma", comments=""
    )
    study = square(sensors={"file": tmp_path / "s.csv"}, noise={"model": "sensor"}, sweep={"M": 12})
    stored = reopened(run(study), shared_workspace)
    assert str(tmp_path) not in str(stored.attrs)
    at = stored.dataset.sel(update="variational", snr=0.05, seed=0, xi=1e-3, truth=0).squeeze()
    assert float(at.noise_variance) == pytest.approx((0.05 * np.median(sigma)) ** 2)
    case, u, w = (
        dense_case(stored, "variational", 12),
        at.truth_field.values,
        np.median(sigma) / sigma,
    )
    level = (sigma * (1 + 1j) / np.sqrt(2))[:, None, None]
    y = (
        case.L @ u
        + 0.05
        * draw(
            level, Stream.NOISE, stored.plan.truths(1).numbers[:1], np.arange(1), np.arange(12)
        ).ravel()
    )
    eta, z = saddle(w[:, None] * case.L_z, w[:, None] * case.L_eta, w * y, 1e-3)
    field = case.psi @ case.L_eta.T @ (w * eta) + case.Z @ z
    assert float(at.error_h1) == pytest.approx(norm(field - u, case.G) / norm(u, case.G), rel=1e-7)


def test_the_mean_mse_is_near_the_true_error_plus_the_noise(run):
    data = run(
        square(
            problem={"cells": 16},
            sweep={"update": "imq", "width": 0, "M": 200, "snr": 0.1, "seeds": 10, "xi": [1e-3, 1]},
        )
    )
    size = data.truth_norm.sel(norm="l2")
    expected = (data.error_l2 * size) ** 2 / data.attrs["volume"] + data.noise_variance
    np.testing.assert_allclose(data.mse.mean("seed"), expected.mean("seed"), rtol=0.2)


def test_a_size_above_the_snapshots_rank_is_bad_input(run):
    with pytest.raises(InputError, match=r"sweep\.N: N = 10 is above the rank"):
        run(square(problem={"cells": 2, "order": 1}, sweep={"N": 10, "M": 9}))


def test_random_layouts_differ_and_fill_the_domain_evenly(run):
    data = run(
        square(sensors={"layout": "random", "trials": 12}, sweep={"update": "none", "M": 50})
    )
    points = data.sensors.values.reshape(-1, 2)
    assert len(np.unique(points, axis=0)) == 600
    assert min(stats.kstest(column, "uniform").pvalue for column in points.T) > 0.01


@pytest.mark.parametrize(
    "change",
    [
        {"sensors": {"tol": 0.05}},
        {"sensors": {"region": {"x": [0, 0.5]}}},
        {"noise": {"dof": 3}},
        {"truth": {"bias": 0.5}},
        {"background": {"train": 7}},
        {"background": {"method": "greedy"}},
    ],
    ids=str,
)
def test_a_study_never_borrows_work_done_with_other_settings(run, change):
    before, after = run(square()), run(square(**change))
    assert not np.allclose(after.e_avg, before.e_avg, rtol=1e-4, atol=0)
