"""A workspace written in format 1 opens, whole, in every release. Never regenerate the archive.

It holds a finished study, and a queued one that extends it. `expected.json` has the numbers that
plain xarray read from the finished study when it was written.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from small_studies import pbdw

import pbdw_dist


@pytest.fixture
def home(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    return tmp_path


@pytest.fixture
def expected(home):
    return json.loads((home / "expected.json").read_text())


def test_every_variable_reads_as_it_was_written(home, expected):
    study = pbdw_dist.open_study("finished", workspace=home / "pbdw-workspace")
    assert len(expected["sums"]) > 20
    for name, total in expected["sums"].items():
        assert float(np.nansum(np.abs(study[name].values))) == pytest.approx(total, rel=1e-12), name


def test_its_estimator_and_charts_still_work(home, expected):
    estimator = pbdw_dist.load_estimator(
        "finished", at=expected["at"], workspace=home / "pbdw-workspace"
    )
    assert list(estimator.names) == expected["names"]
    np.testing.assert_allclose(
        estimator.estimate(np.arange(6.0), 1e-3).real, expected["field"], rtol=1e-8
    )
    pbdw("export", "finished", "--out", "all.html", cwd=home)
    assert "Written in format 1" in (home / "all.html").read_text("utf-8")


def test_its_queue_still_lists_and_runs(home):
    def states():
        listed = json.loads(pbdw("status", "--json", cwd=home).stdout)
        return {each["name"]: (each["state"], each["priority"]) for each in listed}

    assert states() == {"finished": ("done", 0), "waiting": ("queued", 3)}
    pbdw("work", "--until-empty", "--workers", 1, cwd=home)
    assert states()["waiting"][0] == "done"
