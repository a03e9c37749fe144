"""Stored studies against values computed without a mesh, and without this code."""

import numpy as np
import pandas as pd
import pytest
from small_studies import REFERENCE

from pbdw_dist.study.load import load_study

TABLE = pd.read_csv(REFERENCE / "square.csv")


@pytest.fixture(scope="module")
def square(run):
    return run(
        {
            "problem": {"kind": "helmholtz2d"},
            "background": {"method": "pod"},
            "sensors": {"file": REFERENCE / "square-sensors.csv"},
            "sweep": {
                "update": ["variational", "csrbf", "imq"],
                "M": [25, 50, 100, 150],
                "snr": [0, 0.05],
                "seeds": 300,
                "xi": [0, 1e-5, 1e-2],
            },
        }
    ).squeeze(["N", "width", "layout"])


@pytest.mark.parametrize("update", ["variational", "csrbf", "imq"])
def test_the_square_matches_the_mesh_free_table(square, update):
    rows = TABLE[TABLE["update"] == update]
    assert len(rows) == 20
    for row in rows.itertuples():
        at = square.sel(update=update, M=row.M, snr=row.snr, xi=row.xi)
        tolerance = 0.03 if row.snr else 0.02
        assert float(at.beta) == pytest.approx(row.beta, rel=0.01), row
        assert float(at.lebesgue) == pytest.approx(row.lebesgue, rel=0.05), row
        assert float(at.error_l2.mean()) == pytest.approx(row.e_avg_l2, rel=tolerance), row
        assert float(at.error_h1.mean()) == pytest.approx(row.e_avg_h1, rel=tolerance), row


def test_the_native_norm_with_loo_nearly_halves_the_papers_error(run):
    errors = run("square-can-we-halve-the-error").e_avg.sel(norm="l2").mean("seed")
    ours = errors.sel(update="imq(norm=native,scale=auto)", rule="loo", M=150)
    assert (ours <= 0.62 * errors.sel(update="imq", rule="holdout", M=100)).all()


def test_sgreedy_leaves_its_stability_loop_where_the_reference_does(run):
    study = {
        "problem": {"kind": "helmholtz2d"},
        "background": {"method": "pod"},
        "sweep": {"update": ["variational", "csrbf", "imq"], "M": [10, 25]},
    }
    assert load_study(study).study.sensors.tol == 0.6
    placed = run(study).squeeze(["N", "width", "layout"])
    assert placed.switch.values.tolist() == [21, 12, 10]
    np.testing.assert_allclose(placed.beta.sel(M=10), [0.41, 0.59, 0.62], atol=0.01)


@pytest.mark.full
def test_the_room_converges_like_the_reference_with_its_coarser_sensors(run):
    errors = run("room-which-update").error_l2.sel(M=[50, 100, 200]).mean("truth").squeeze()
    ratios = errors.values / [[0.091, 0.065, 0.041], [0.034, 0.016, 0.0048]]
    assert np.abs(np.log(ratios)).max() < np.log(1.5)


@pytest.mark.full
def test_the_junction_matches_its_error_table(run):
    found = run(
        {
            "problem": {"kind": "junction"},
            "background": {"train": 25},
            "sensors": {"file": REFERENCE / "junction-sensors.csv"},
            "sweep": {
                "update": ["variational", "riesz(width=0.05)", "riesz(width=0.1)"],
                "M": [25, 50, 100],
            },
        }
    )
    expected = [
        [2.18e-2, 1.49e-2, 8.57e-3],
        [1.61e-2, 8.72e-3, 3.75e-3],
        [1.17e-2, 4.00e-3, 1.54e-3],
    ]
    errors = found.error_l2.mean("truth").squeeze()
    np.testing.assert_allclose(errors, expected, rtol=0.05)
