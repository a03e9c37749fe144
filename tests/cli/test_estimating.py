"""Fields from logs: their times, their faults, and logs that grow."""

import signal
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose
from small_studies import PBDW
from typer.testing import CliRunner

from pbdw_dist.cli.commands import app
from pbdw_dist.errors import InputError
from pbdw_dist.io.readings.files import read_readings
from pbdw_dist.results.deployment import Deployment
from pbdw_dist.results.estimators import chosen_point, estimator_at
from pbdw_dist.results.from_readings import Follower
from pbdw_dist.store.workspace import locate_study

X = np.linspace(0, 1, 41)
NODES = np.arange(1, 41, 3)
NAMES = [f"T{k}" for k in range(len(NODES))]
HISTORY = {"update": "none(prior=gaussian,history=3)", "M": 2}
FLAT = {"update": "none", "M": len(NODES)}


def wave(times):
    phase = 2 * np.pi * (X - np.asarray(times)[:, None] / 7.3)
    return 300 + 5 * np.sin(phase) + 2 * np.cos(2 * phase)


def log_of(times):
    return pd.DataFrame(wave(times)[:, NODES], pd.Index(times, name="time"), NAMES)


@pytest.fixture(scope="module")
def stored(run, shared_workspace, tmp_path_factory):
    folder, times = tmp_path_factory.mktemp("wave"), np.arange(80) / 2
    np.save(folder / "x.npy", X[:, None])
    pd.DataFrame(wave(times), pd.Index(times, name="time")).add_prefix("n").to_csv(folder / "T.csv")
    pd.DataFrame({"name": NAMES, "x": X[NODES]}).to_csv(folder / "sensors.csv")
    problem = {"kind": "data", "points": folder / "x.npy", "snapshots": folder / "T.csv"}
    sweep = {"update": [HISTORY["update"], "none"], "N": 5, "M": [2, len(NODES)], "snr": 0.001}
    study = {"problem": problem | {"ordered": True}, "sensors": {"file": folder / "sensors.csv"}}
    run(study | {"name": "wave", "sweep": sweep | {"seeds": 1}})
    return locate_study("wave", shared_workspace, None)


@pytest.fixture
def estimate(stored, tmp_path):
    def estimate(log, at, size=256):
        log.to_csv(tmp_path / "whole.csv")
        deployment = Deployment(stored, chosen_point(stored, at))
        batches = read_readings(tmp_path / "whole.csv", deployment.rig, size)
        fields = np.concatenate([deployment.estimate(batch).fields[..., 0] for batch in batches])
        return fields, deployment.report()

    return estimate


def test_a_gap_is_a_missing_reading_whatever_the_batches_and_the_later_rows(stored, estimate):
    log = log_of(np.arange(12) / 2)
    blanked = log.to_numpy()[:, :2].copy()
    blanked[[4, 8]] = np.nan
    expected = estimator_at(stored, chosen_point(stored, HISTORY)).estimate(blanked)
    gapped, expected = log.drop(log.index[[4, 8]]), np.delete(expected, [4, 8], axis=0)
    for size in (1, 3, 256):
        assert_allclose(estimate(gapped, HISTORY, size)[0], expected)
    gapped.iloc[6:] += 1
    assert_allclose(estimate(gapped, HISTORY)[0][:6], expected[:6])


def test_another_rate_is_never_taken_for_that_of_the_snapshots(stored, estimate):
    estimator = estimator_at(stored, chosen_point(stored, HISTORY))
    fields, report = estimate(faster := log_of(np.arange(12) / 4), HISTORY)
    for start in (0, 1):
        assert_allclose(fields[start::2], estimator.estimate(faster.to_numpy()[start::2, :2]))
    assert "0.25 apart, and the snapshots 0.5" in report.timing[0]
    fields, report = estimate(other := log_of(np.arange(6) * 0.7), HISTORY)
    assert_allclose(fields, [estimator.estimate(row) for row in other.to_numpy()[:, :2]])
    assert report.short == 6


def test_readings_far_outside_the_snapshots_are_reported_by_row(estimate):
    log = log_of(np.arange(5))
    log.iloc[1], log.iloc[2, 3], log.iloc[3] = -127, -7999, log.iloc[3] - 273.15
    fields, report = estimate(log, FLAT)
    assert_allclose(fields[[0, 2, 4]], wave([0, 2, 4]))
    assert [row[:5] for row in report.doubts.coded.first] == ["row 1", "row 2"]
    assert (report.doubts.outside.first[0][:5], report.doubts.unsolved.first) == ("row 3", ["1"])


def test_a_lasting_fault_is_found_however_short_the_batches(estimate):
    log = log_of(np.arange(300)) + np.random.default_rng(0).normal(0, 0.01, (300, len(NODES)))
    assert not estimate(log, FLAT)[1].suspects
    log.iloc[250:265, 4] += 0.5
    found = [estimate(log, FLAT, size)[1].suspects for size in (4, 256)]
    assert (list(found[0]), found[0]) == (["T4"], found[1])


def test_the_command_writes_times_error_bars_and_flags(stored, shared_workspace, tmp_path):
    def pbdw(*arguments):
        more = "--at", "update=none(prior=gaussian,history=3),M=2", "--workspace", shared_workspace
        return CliRunner().invoke(app, [*map(str, arguments + more)], catch_exceptions=False)

    times = np.arange(4) / 2
    dates = pd.Timestamp("2025-03-01") + pd.to_timedelta(times, "s")
    log_of(times).set_axis(dates).assign(BattV=12).to_csv(log := tmp_path / "log.csv")
    done = pbdw("estimate", "wave", log, "--out", tmp_path / "T.nc", "--sigma", 0.3)
    assert "'BattV'" in done.stderr
    estimator = estimator_at(stored, chosen_point(stored, HISTORY))
    expected = estimator.explain(wave(times)[:, NODES[:2]], noise=0.3)
    with xarray.open_dataset(tmp_path / "T.nc") as written:
        assert (written.time.values == dates).all()
        assert_allclose(written["field"], expected.field)
        assert_allclose(written["std"], expected.std)
        assert written["unusual"].values.tolist() == expected.unusual.tolist()
    assert "T1,0.1\n" in pbdw("sensors", "wave").stdout


@pytest.mark.parametrize("saved", [True, False], ids=["stopped", "killed before saving"])
def test_a_log_followed_in_pieces_equals_the_whole(stored, estimate, tmp_path, saved):
    log, path, out = log_of(np.arange(9) / 2), tmp_path / "log.csv", tmp_path / "T.npy"
    state = Path(f"{out}.follow/position.npz")

    def follow(settings=""):
        deployment = Deployment(stored, chosen_point(stored, HISTORY))
        with closing(Follower(deployment, path, out, settings)) as follower:
            return sum(len(batch.labels) for batch in follower.catch_up())

    log[:2].to_csv(path)
    assert follow() == 2
    earlier = state.read_bytes()
    log[2:4].to_csv(path, mode="a", header=False)
    assert follow() == 2
    if not saved:
        state.write_bytes(earlier)
    log[4:6].to_csv(path, mode="a", header=False)
    path.rename(tmp_path / "log.csv.1")
    log[6:].to_csv(path)
    assert (follow(), follow()) == (5, 0)
    assert_allclose(np.load(out), estimate(log, HISTORY)[0])
    with pytest.raises(InputError, match="other settings"):
        follow("--xi 1")


def test_the_command_follows_a_log_until_it_is_stopped(stored, shared_workspace, tmp_path):
    text = log_of(np.arange(2)).to_csv()
    command = [*PBDW, "estimate", "wave", "log.csv", "--out", "T.npy", "--follow"]
    command += ["--at", f"update=none,M={len(NODES)}", "--workspace", shared_workspace]
    (tmp_path / "log.csv").write_text(text[:-9])
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "Row 1: 0\n"
            with (tmp_path / "log.csv").open("a") as log:
                log.write(text[-9:])
            assert process.stdout.readline() == "Row 2: 1\n"
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.stdout.readline(), process.wait()) == ("Wrote 2 fields to T.npy.\n", 0)
    assert_allclose(np.load(tmp_path / "T.npy"), wave([0, 1]))
