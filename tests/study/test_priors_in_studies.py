"""Every prior in a sweep, against whole fields from the estimator that the store rebuilds."""

import itertools

import numpy as np
import pytest
from small_studies import square

import pbdw_dist
from pbdw_dist import InputError
from pbdw_dist.results.fields import fields_at
from pbdw_dist.store.workspace import locate_study
from pbdw_dist.study.load import load_study

X = np.linspace(0, 1, 60)
XI = [1e-6, 1e-3, 1, 100]
PRIORS = [
    "none(prior=gaussian)",
    "imq(prior=mixture)",
    "matern(norm=native,scale=auto,prior=gaussian)",
    "imq(prior=box)",
    "matern(norm=native)",
]


def bumps(folder, factor=1.0, **tables):
    """A moving bump of pressure, and a velocity that follows from it."""
    folder.mkdir(exist_ok=True)
    place = np.random.default_rng(0).uniform(0.2, 0.8, 50)
    p = 5 + np.exp(-(((X - place[:, None]) / 0.15) ** 2))
    U = np.stack([np.sin(3 * X * place[:, None]), X + place[:, None] ** 2], -1)
    for name, values in {"x": X[:, None], "p": p, "U": factor * U, "place": place}.items():
        np.save(folder / f"{name}.npy", values)
    files = {name: folder / f"{name}.npy" for name in ("p", "U")}
    study = {
        "problem": {
            "kind": "data",
            "points": folder / "x.npy",
            "snapshots": files,
            "parameters": folder / "place.npy",
        },
        "sensors": {"layout": "optimal", "reads": "p"},
        "noise": {"model": "absolute", "sigma": {"p": 0.01}},
        "sweep": {"update": PRIORS, "N": 4, "M": [1, 3, 9], "snr": 1, "seeds": 2, "xi": XI},
    }
    return {name: study.get(name, {}) | tables.get(name, {}) for name in study | tables}


def waves(folder, **sweep):
    """Six runs of a wave, which only its history tells from its mirror image."""
    phases = np.random.default_rng(1).uniform(0, 6, 6)
    for run, phase in enumerate(phases):
        np.save(folder / f"run{run}.npy", np.sin(6 * X - phase - 0.5 * np.arange(12)[:, None]))
    np.save(folder / "x.npy", X[:, None])
    runs = [folder / f"run{run}.npy" for run in range(6)]
    return {
        "problem": {
            "kind": "data",
            "points": folder / "x.npy",
            "snapshots": runs,
            "ordered": True,
            "select": list(range(60)),
        },
        "truth": {"select": [60, 61, 65, 66, 70]},
        "sensors": {"layout": "optimal"},
        "noise": {"model": "absolute", "sigma": 0.01},
        "sweep": {"N": 2, "M": [1, 2], "snr": 1, "seeds": 2, "xi": XI} | sweep,
    }


def each_field(stored, update, M, snr, rule="loo"):
    """By seed, then by truth."""
    point = {axis: stored.plan.labels(axis)[0] for axis in ("N", "width", "layout")}
    return [
        [
            fields_at(stored, **point, update=update, M=M, snr=snr, seed=seed, truth=t, xi=rule)
            for t in range(stored.plan.truth_count)
        ]
        for seed in stored.plan.seeds
    ]


def relative(fields, part=slice(None)):
    error = np.linalg.norm((fields.estimate - fields.truth)[:, part])
    return error / np.linalg.norm(fields.truth[:, part])


@pytest.fixture(scope="module")
def two_fields(run, shared_workspace, tmp_path_factory):
    return locate_study(run(bumps(tmp_path_factory.mktemp("bumps"))).attrs["id"], shared_workspace)


@pytest.mark.parametrize("update", PRIORS)
def test_errors_coverage_and_parameters_are_those_of_whole_fields(two_fields, update):
    at = two_fields.dataset.sel(update=update, M=9, rule="loo").squeeze()
    found = each_field(two_fields, update, 9, 1.0)
    errors = [[[relative(f, p) for p in (slice(1), slice(1, 3))] for f in row] for row in found]
    np.testing.assert_allclose(at.e_avg_field, np.mean(errors, axis=1), rtol=1e-6)
    found = list(itertools.chain(*found))
    inside = [
        abs(f.estimate - f.truth) <= 1.6448536 * f.std for f in found if np.isfinite(f.std).all()
    ]
    np.testing.assert_allclose(at.coverage, np.mean(inside) if inside else np.nan, atol=1e-3)
    assert bool(inside) == ("box" not in update)
    if found[0].parameters:
        place = np.tile(np.random.default_rng(0).uniform(0.2, 0.8, 50)[4::5], 2)
        misses = [f.parameters["p0"][0] for f in found] - place
        assert float(at.parameter_error) == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-6)
        assert float(at.unusual) == np.mean([f.unusual for f in found])
    else:
        assert np.isnan([at.parameter_error, at.unusual]).all()
    assert np.isnan(at.beta) == ("prior" in update)


def test_a_field_that_no_sensor_reads_is_estimated_from_three(two_fields):
    errors = two_fields.dataset.e_avg_field.sel(M=3, rule="loo", field="U").mean("seed").squeeze()
    U = two_fields.dataset.truth_field.values[..., 1:]
    alone = np.linalg.norm(U - U.mean(axis=0)) / np.linalg.norm(U)
    assert errors.sel(update="imq(prior=mixture)") < alone / 10
    assert np.isnan(errors.sel(update="matern(norm=native)"))


def test_no_relative_error_depends_on_a_fields_unit(two_fields, run, tmp_path):
    other = run(bumps(tmp_path, 1e6))
    for name in ("e_avg", "e_avg_field", "sensors", "parameter_error", "mean_error"):
        np.testing.assert_allclose(other[name], two_fields.dataset[name], rtol=1e-5, err_msg=name)


def test_the_estimator_of_a_study_takes_what_its_sensors_read(two_fields, shared_workspace):
    at = {"update": "imq(prior=mixture)", "M": 3}
    estimator = pbdw_dist.load_estimator(two_fields.id, at=at, workspace=shared_workspace)
    truth = two_fields.dataset.truth_field.values[0]
    readings = np.interp(estimator.sensors[:, 0], X, truth[:, 0])
    found = estimator.explain(readings)
    assert (abs(found.field - truth) <= 4 * found.std + 1e-12).all()
    assert found.std.max() < two_fields.dataset.truth_field.values.std(axis=0).max() / 5
    named = dict(zip(estimator.names, readings, strict=True))
    np.testing.assert_array_equal(estimator.estimate(named), estimator.estimate(readings))


def test_the_means_own_error_is_stored(run, tmp_path):
    study = bumps(tmp_path, sensors={"reads": None}, sweep={"update": "none", "M": 9})
    study["problem"]["snapshots"], study["noise"] = tmp_path / "p.npy", {}
    p = np.load(tmp_path / "p.npy")
    misses = np.linalg.norm(p[4::5] - np.delete(p, np.s_[4::5], 0).mean(axis=0), axis=1)
    expected = np.mean(misses / np.linalg.norm(p[4::5], axis=1))
    assert float(run(study).mean_error.sel(norm="l2")) == pytest.approx(expected)


def test_a_complex_problem_with_the_weak_greedy_takes_every_prior(run, shared_workspace):
    sweep = {"update": PRIORS[:4], "M": [2, 8], "seeds": 1, "xi": XI, "rules": ["loo", "holdout"]}
    data = run(square(background={"method": "greedy"}, truth={"bias": [0, 1]}, sweep=sweep))
    stored = locate_study(data.attrs["id"], shared_workspace)
    assert data.e_avg.notnull().all()
    for update, snr in itertools.product(PRIORS[:4], (0.0, 0.05)):
        misses = [(f.estimate - f.truth)[:, 0] for f in each_field(stored, update, 8, snr)[0]]
        sizes = [np.sqrt(np.vdot(miss, stored.space.mass @ miss).real) for miss in misses]
        at = data.sel(update=update, M=8, snr=snr, rule="loo", norm="l2").squeeze()
        assert float(at.e_avg) == pytest.approx(float(np.mean(sizes / at.truth_norm)), rel=1e-5)


def test_history_in_a_sweep_reads_the_steps_before_each_truth(run, shared_workspace, tmp_path):
    updates = [
        "none(prior=gaussian)",
        "none(prior=gaussian,history=4)",
        "imq(prior=mixture,history=3)",
    ]
    data = run(waves(tmp_path, update=updates))
    stored = locate_study(data.attrs["id"], shared_workspace)
    for update in updates:
        errors = [list(map(relative, row)) for row in each_field(stored, update, 1, 1.0)]
        at = data.sel(update=update, M=1, rule="loo", norm="l2").squeeze()
        np.testing.assert_allclose(at.e_avg, np.mean(errors, axis=1), rtol=1e-6)
    without, with_history = data.error_l2.sel(M=1, xi=1, seed=0).squeeze().values[:2]
    assert with_history[0] > 0.5  # the first step of a run has no past
    assert with_history[1:].max() < 0.05 < without[1:].mean() / 5


def test_optimal_adds_to_a_files_sensors_by_gain_for_the_cost(run, tmp_path):
    sensors = {"file": tmp_path / "own.csv", "candidates": tmp_path / "free.csv", "spacing": 0.1}
    study = bumps(tmp_path, sensors=sensors, sweep={"update": PRIORS[0], "M": [2, 5]})
    (tmp_path / "own.csv").write_text(f"name,x\nleft,{X[3]}\nright,{X[50]}\n")
    rows = [f"c{i},{x},{1e6 if 0.45 < x < 0.7 else 1}" for i, x in enumerate(X)]
    (tmp_path / "free.csv").write_text("\n".join(["name,x,cost", *rows]))
    x = run(study).sensors.values.ravel()
    np.testing.assert_array_equal(x[:2], X[[3, 50]])
    assert np.diff(np.sort(x)).min() >= 0.1
    assert not ((x > 0.45) & (x < 0.7)).any()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"sensors": {"reads": "T"}}, "sensors.reads: There is no field or component 'T'"),
        ({"sensors": {"reads": ["p", "U.x"]}}, "noise.sigma: Sensors read 'U' too"),
        ({"sensors": {"layout": "qr", "spacing": 0.1}}, "sensors.spacing: Only"),
        ({"sweep": {"update": "none(prior=mixture,history=2)"}}, "ordered = true"),
        ({"sweep": {"update": "divfree"}}, "sweep.update: divfree needs a vector field"),
    ],
)
def test_what_cannot_be_is_refused_before_the_run(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        load_study(bumps(tmp_path, **tables))


def test_more_history_than_the_runs_have_is_refused(tmp_path):
    with pytest.raises(InputError, match="the longest has 12"):
        load_study(waves(tmp_path, update="none(prior=gaussian,history=13)"))


def test_a_slow_prior_s_blocks_are_kept_one_by_one_and_quick_ones_together():
    def tiles(update):
        plan = load_study(
            square(sweep={"update": update, "M": [6, 8, 10, 12], "snr": [0.1, 0.2, 0.3]})
        ).plan
        return [plan.sensor_counts(tile) for tile in plan.tiles((0, 0, 0, 0))]

    assert tiles("imq") == [[6, 8, 10, 12]]
    assert tiles("none(prior=mixture)") == [[6], [8], [10], [12]]


def test_an_update_that_a_prior_turns_off_is_not_cut_off_by_the_grid(two_fields):
    at = two_fields.dataset.sel(update="imq(prior=mixture)", M=9, rule="loo").squeeze()
    last, before = (at.loo_score.sel(xi=xi) for xi in (100, 1))
    assert ((at.xi_chosen == 100) & (last < 0.99 * before)).mean() > 0.2
    assert at.xi_at_edge == (at.xi_chosen == XI[0]).mean()
