"""Studies on users' own meshes and snapshots."""

import numpy as np
import pytest
import skfem

import pbdw_dist
from pbdw_dist import InputError
from pbdw_dist.study.load import load_study

MESH = skfem.MeshTri.init_tensor(np.linspace(0, 2, 17), np.linspace(0, 1, 9))
POINTS, CELLS = MESH.p.T, MESH.t.T
SWEEP = {
    "update": ["none", "imq", "matern(norm=native,scale=auto)"],
    "N": [2, 4],
    "M": [8, 20],
    "snr": [0, 0.05],
    "xi": [0, 1e-5, 1e-2],
    "rules": ["loo", "holdout"],
}


def waves(points, count=15):
    x, y = points.T
    return np.array(
        [
            np.exp(-((x - c) ** 2) - (y - c / 3) ** 2) * np.cos(c * x + y)
            for c in np.linspace(0.1, 2, count)
        ]
    )


def study_of(folder, snapshots, points=POINTS, cells=CELLS, **tables):
    arrays = {"points": points, "snapshots": snapshots} | (
        {} if cells is None else {"connectivity": cells}
    )
    for name, values in arrays.items():
        np.save(folder / f"{name}.npy", values)
    problem = {"kind": "data"} | {name: folder / f"{name}.npy" for name in arrays}
    return tables | {"problem": problem | tables.get("problem", {})}


def test_every_fifth_snapshot_is_held_out_and_N_is_swept_by_default(tmp_path):
    study = load_study(study_of(tmp_path, waves(POINTS))).study
    assert study.truth == {"snapshot": [4, 9, 14]}
    assert study.training == {"snapshot": [0, 1, 2, 3, 5, 6, 7, 8, 10, 11, 12, 13]}
    assert (study.sweep.width, study.sensors.tol, study.background.method) == ([0], 0.3, "pod")
    assert len(study.sweep.N) > 3


@pytest.mark.parametrize("cells", [CELLS, None], ids=["mesh", "cloud"])
def test_no_result_depends_on_units_or_origin(run, tmp_path, cells):
    def results(length, origin, unit):
        sweep = SWEEP | {"width": [0, 0.1 * length]}
        if cells is not None:
            sweep["update"] = [*SWEEP["update"], "variational"]
        sensors = {"layout": ["sgreedy", "qr", "random"], "trials": 1}
        return run(
            study_of(
                tmp_path,
                unit * waves(POINTS),
                POINTS * length + origin,
                cells,
                sweep=sweep,
                sensors=sensors,
            )
        )

    first, second = results(1, 0, 1), results(1000, [5e4, -3e3], 1e-12)
    for name in ("error_l2", "error_h1", "e_avg", "beta", "lebesgue"):
        np.testing.assert_allclose(second[name], first[name], rtol=1e-5, err_msg=name)
    np.testing.assert_allclose(second.mse, 1e-24 * first.mse, rtol=1e-5)
    np.testing.assert_allclose(second.sensors, first.sensors * 1000 + [5e4, -3e3], atol=1e-6)
    assert first.error_l2.notnull().all()
    assert first.error_h1.isnull().all() == (cells is None)


def test_on_a_cloud_none_is_least_squares_on_the_singular_vectors(run, tmp_path):
    snapshots = waves(POINTS)
    data = run(
        study_of(
            tmp_path,
            snapshots,
            cells=None,
            sweep={"update": "none", "N": 4, "M": 9},
            sensors={"layout": "qr"},
        )
    )
    modes = np.linalg.svd(np.delete(snapshots, [4, 9, 14], axis=0).T)[0][:, :4]
    nodes = [
        np.linalg.norm(POINTS - point, axis=1).argmin() for point in data.sensors.squeeze().values
    ]
    truths = snapshots[[4, 9, 14]].T
    misses = truths - modes @ np.linalg.lstsq(modes[nodes], truths[nodes])[0]
    np.testing.assert_allclose(
        data.error_l2.squeeze(), np.linalg.norm(misses, axis=0) / np.linalg.norm(truths, axis=0)
    )


def test_a_doubled_node_and_a_node_in_no_cell_change_nothing(run, tmp_path):
    clean = run(study_of(tmp_path, waves(POINTS), sweep=SWEEP))
    points, cells = np.vstack([POINTS, POINTS[CELLS[40, 0]], [9, 9]]), CELLS.copy()
    cells[40, 0] = len(POINTS)
    snapshots = waves(points)
    snapshots[:, -1] = np.nan
    messy = run(study_of(tmp_path, snapshots, points, cells, sweep=SWEEP))
    np.testing.assert_allclose(messy.error_l2, clean.error_l2, rtol=1e-7)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_snapshots_of_rank_two_cannot_give_six_modes(tmp_path, dtype):
    snapshots = (np.random.default_rng(0).normal(size=(15, 2)) @ waves(POINTS, 2)).astype(dtype)
    with pytest.raises(InputError, match=r"sweep\.N: N = 6 is above the rank.* is 2"):
        load_study(study_of(tmp_path, snapshots, sweep={"N": 6}))


def test_what_cannot_work_on_data_is_refused_by_its_key(tmp_path):
    snapshots = waves(POINTS)
    for tables, message in [
        ({"cells": None, "sweep": {"update": "variational"}}, "sweep.update: .*spike"),
        ({"background": {"method": "greedy"}}, "background.method"),
        ({"truth": {"select": [3, 15]}}, "truth.select: There is no snapshot 15"),
        ({"problem": {"select": [0, 1, 2]}}, "truth.select: .*too few"),
    ]:
        with pytest.raises(InputError, match=message):
            load_study(study_of(tmp_path, snapshots, **tables))
    snapshots[7, 30] = np.inf
    with pytest.raises(InputError, match=r"problem\.snapshots: .*snapshots\.npy.*7.*30"):
        load_study(study_of(tmp_path, snapshots))


def test_candidates_keep_their_names_and_the_estimator_outlives_the_files(
    run, shared_workspace, tmp_path
):
    places = np.random.default_rng(1).uniform([0, 0], [2, 1], (30, 2))
    rows = "".join(f"T{i},{x!r},{y!r}\n" for i, (x, y) in enumerate(places.tolist()))
    (tmp_path / "places.csv").write_text(f"name,x,y\n{rows}")
    snapshots = np.stack([waves(POINTS), 1j * waves(POINTS[::-1])], axis=-1)
    study = study_of(
        tmp_path, snapshots, sweep=SWEEP, sensors={"candidates": tmp_path / "places.csv"}
    )
    data = run(study)
    for file in tmp_path.iterdir():
        file.unlink()
    at = {"update": "imq", "N": 4, "M": 20}
    estimator = pbdw_dist.load_estimator(data.attrs["id"], at=at, workspace=shared_workspace)
    np.testing.assert_array_equal(
        estimator.sensors, places[[int(name[1:]) for name in estimator.names]]
    )
    basis = skfem.Basis(MESH, skfem.ElementTriP1())
    miss = estimator.estimate(basis.probes(estimator.sensors.T) @ snapshots[9], 1e-5) - snapshots[9]
    mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(basis)
    error = np.sqrt(
        np.vdot(miss, mass @ miss).real / np.vdot(snapshots[9], mass @ snapshots[9]).real
    )
    assert error == pytest.approx(data.error_l2.sel(**at, snr=0, xi=1e-5, truth=1).item(), rel=1e-7)


def test_an_offset_does_not_hide_the_other_modes(tmp_path):
    plain, offset = (load_study(study_of(tmp_path, waves(POINTS) + c)).study for c in (0, 101_325))
    assert offset.sweep.N[-1] == plain.sweep.N[-1] > 4


def test_truths_that_also_train_are_noted_even_from_another_file(tmp_path):
    np.save(tmp_path / "again.npy", waves(POINTS)[:2])
    study = study_of(tmp_path, waves(POINTS), truth={"snapshots": tmp_path / "again.npy"})
    assert any("flatters" in note for note in load_study(study).check())
    assert not any("flatters" in note for note in load_study(study | {"truth": {}}).check())
