"""A workspace written in format 2 opens, whole, in every release. Never regenerate the archive.

It holds a finished study of two fields in time under every prior, the same with only its summaries,
and a queued one that extends it. `expected.json` has what was read when they were written.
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
    shutil.unpack_archive(Path(__file__).with_name("format-2.zip"), tmp_path)
    return tmp_path


@pytest.fixture
def expected(home):
    return json.loads((home / "expected.json").read_text())


@pytest.mark.parametrize("name", ["finished", "summaries"])
def test_every_variable_reads_as_it_was_written(home, expected, name):
    study, sums = pbdw_dist.open_study(name, workspace=home / "pbdw-workspace"), expected[name]
    assert {"coverage", "unusual", "parameter_error", "e_avg_field", "mean_error"} <= sums.keys()
    for key, total in sums.items():
        assert float(np.nansum(np.abs(study[key].values))) == pytest.approx(total, rel=1e-12), key


def test_its_estimators_give_the_same_fields_and_error_bars(home, expected):
    assert len(expected["estimates"]) == 4
    for update, then in expected["estimates"].items():
        at = {"update": update, "M": 6}
        estimator = pbdw_dist.load_estimator("finished", at=at, workspace=home / "pbdw-workspace")
        now = estimator.explain(then["readings"], 1e-3)
        for part in ("field", "std", "parameters"):
            np.testing.assert_allclose(
                getattr(now, part)[-1], then[part], 1e-6, 1e-12, err_msg=update
            )


def test_its_charts_still_draw_and_its_queue_still_runs(home):
    pbdw("export", "summaries", "--view", "validation", "--out", "mse.csv", cwd=home)
    assert len((home / "mse.csv").read_text("utf-8").splitlines()) > 3
    pbdw("work", "--until-empty", "--workers", 1, cwd=home)
    states = {
        each["name"]: each["state"]
        for each in json.loads(pbdw("status", "--json", cwd=home).stdout)
    }
    assert states == dict.fromkeys(("finished", "summaries", "waiting"), "done")
