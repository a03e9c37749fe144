"""The commands that write, check, run and judge a study, as a user types them."""

import json
import os
import pty
import subprocess

import numpy as np
import pytest
import tomlkit
import xarray
from small_studies import PBDW, pbdw, square

from pbdw_dist.cli.options import parse_at
from pbdw_dist.store.workspace import locate_study

STUDY = square(sweep={"rules": ["holdout", "loo", "best"], "M": [2, 8, 12, 18], "seeds": 5})


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    (folder / "small.toml").write_text(tomlkit.dumps(STUDY))
    return folder


@pytest.fixture(scope="module")
def first(home):
    return pbdw("run", "small.toml", "--workers", 1, "--json", cwd=home)


@pytest.fixture(scope="module")
def errors(first):
    data = xarray.open_zarr(json.loads(first.stdout)["path"], consolidated=False, chunks=None)
    return data.e_avg.sel(norm="l2").squeeze(drop=True).load()


def test_a_run_reports_on_standard_output_and_shows_progress_in_plain_lines(first):
    outcome = json.loads(first.stdout)
    assert (outcome["state"], outcome["computed"]) == ("done", {"solves": 15, "blocks": 8})
    assert "sweep: 8/8\n" in first.stderr
    assert "\x1b" not in first.stderr
    assert first.stderr.count("fewer readings than N") == 1


def test_a_finished_study_computes_nothing_and_ends_with_a_table(home, first, errors):
    again = json.loads(pbdw("run", "small.toml", "--json", cwd=home).stdout)
    assert again["computed"] == {"solves": 0, "blocks": 0}
    assert again["reused"] == json.loads(first.stdout)["computed"]
    table = pbdw("run", "small.toml", cwd=home).stdout
    assert (
        f"{float(errors.sel(update='imq', snr=0.05).drop_sel(rule='best').mean('seed').min()):.3e}"
        in table
    )
    assert "pbdw serve" in table


def test_a_terminal_gets_a_bar_for_each_stage(home, first):
    screen, terminal = pty.openpty()
    command = [*PBDW, "run", "small.toml", "--workers", "1", "--set", "name=bars"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, cwd=home, stderr=terminal, stdout=subprocess.DEVNULL, env=environment
    ) as run:
        os.close(terminal)
        shown = b""
        try:
            while piece := os.read(screen, 65536):
                shown += piece
        except OSError:  # Linux's way to say that the terminal has closed
            pass
    assert run.returncode == 0
    for word in ("snapshots", "background", "sensors", "sweep", "━"):
        assert word in shown.decode()


def test_best_names_the_least_error_without_the_truth(home, errors):
    rows = json.loads(pbdw("best", "small", "--json", cwd=home).stdout)
    assert [row["snr"] for row in rows] == [0, 0.05]
    for row in rows:
        usable = errors.sel(snr=row["snr"]).drop_sel(rule="best")
        seeds = usable.sel(update=row["update"], M=row["M"], rule=row["rule"])
        assert (
            row["error"] == pytest.approx(float(usable.mean("seed").min())) == float(seeds.mean())
        )
        np.testing.assert_allclose([row["low"], row["high"]], seeds.quantile([0.1, 0.9]))


def test_a_target_gives_the_fewest_sensors_with_validation_counted(home, errors):
    means = errors.sel(snr=0.05).drop_sel(rule="best").mean("seed").to_series().dropna()
    costs = np.array([M + (M + 1) // 2 * (rule == "holdout") for _, M, rule in means.index])
    for target in (means.median(), means.min() * 1.0001):
        (row,) = json.loads(
            pbdw("best", "small", "--target", target, "--at", "snr=0.05", "--json", cwd=home).stdout
        )
        assert (row["sensors"], row["reached"]) == (costs[means <= target].min(), True)
        assert row["error"] <= target
    (row,) = json.loads(
        pbdw("best", "small", "--at", "snr=0,M=12,rule=holdout", "--json", cwd=home).stdout
    )
    assert row["sensors"] == 18
    assert "nothing reaches" in pbdw("best", "small", "--target", 1e-9, cwd=home).stderr
    assert (
        "no result to recommend"
        in pbdw("best", "small", "--at", "rule=best", cwd=home, expect=2).stderr
    )


def test_complex_readings_give_the_stored_error(home, first):

    stored, at = locate_study(json.loads(first.stdout)["path"], None, None), "M=12,update=imq"
    rows = [
        line.split(",")
        for line in pbdw("sensors", "small", "--at", at, cwd=home).stdout.splitlines()
    ]
    assert (rows[0], len(rows)) == (["name", "x", "y"], 13)
    rows, truth = rows[:0:-1], stored.dataset.truth_field.values[1, :, 0]
    readings = stored.space.functionals(np.array([row[1:] for row in rows], float), 0.03) @ truth
    text = (
        ",".join(row[0] for row in rows) + "\n" + ",".join(f"{y.real}{y.imag:+}j" for y in readings)
    )
    (home / "readings.csv").write_text(text)
    pbdw("estimate", "small", "readings.csv", "--out", "u.npy", "--at", at, "--xi", 1e-3, cwd=home)
    (miss,), mass = np.load(home / "u.npy") - truth, stored.space.mass
    error = np.sqrt(np.vdot(miss, mass @ miss).real / np.vdot(truth, mass @ truth).real)
    assert error == pytest.approx(
        stored.dataset.error_l2.sel(update="imq", M=12, snr=0, seed=0, xi=1e-3, truth=1).item()
    )
    other = pbdw(
        "estimate",
        "small",
        "readings.csv",
        "--out",
        "v.npy",
        "--at",
        "update=variational",
        cwd=home,
        expect=2,
    )
    assert "Did you mean" in other.stderr
    assert not (home / "v.npy").exists()


def test_new_prints_a_study_that_check_accepts(tmp_path):
    (tmp_path / "mine.toml").write_text(pbdw("new", cwd=tmp_path).stdout, encoding="utf-8")
    assert (
        "1,500,000 estimates"
        in pbdw("check", "mine.toml", "--set", "problem.cells=4", cwd=tmp_path).stdout
    )
    assert "room-which-update" in pbdw("new", "--list", cwd=tmp_path).stdout
    assert [path.name for path in tmp_path.iterdir()] == ["mine.toml"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "quickstart", "--set", "sweep.xi=-1"], "sweep.xi"),
        (["run", "quickstar"], "Did you mean 'quickstart'"),
        (["run", "small.toml", "--set", "M=500"], "sweep.M"),
        (["new", "room"], "no bundled study"),
        (["best", "nothing"], "no study"),
        (["sensors", "small", "--at", "M=7"], "It has 2, 8, 12, 18"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(home, first, arguments, message):
    assert message in pbdw(*arguments, cwd=home, expect=2).stderr


def test_at_splits_on_commas_outside_parentheses():
    assert parse_at(["update=imq(scale=2,power=1), M=3", "M=4"]) == {
        "update": "imq(scale=2,power=1)",
        "M": "4",
    }
