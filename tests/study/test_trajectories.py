"""A user's problem that returns runs, through a whole study, against its closed form."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import pbdw_dist
from pbdw_dist import InputError
from pbdw_dist.problems import junction
from pbdw_dist.study.load import load_study

WAVE = """
import numpy as np, skfem
from pbdw_dist import Space

class Wave:
    ranges = {ranges}
    {member} = {times}

    def __init__(self, log: str = ""):
        self.log = log
        mesh = skfem.MeshLine(np.linspace(0, 1, 31))
        self.space = Space.from_basis(skfem.Basis(mesh, skfem.ElementLineP1()))

    def solve(self, *, phase, bias):
        with open(self.log, "a") as log:
            print(phase, bias, file=log)
        t = 0.5 * np.arange(8)[:, None]
        return {factor} * np.sin(6 * self.space.nodes[:, 0] - phase - t)
"""
UPDATES = ["none(prior=gaussian)", "none(prior=gaussian,history=3)"]


def wave(folder, code=(), **tables):
    given = {"ranges": '{"phase": (0, 6)}', "times": "3 + 0.5 * np.arange(8)", "factor": "1"}
    (folder / "wave_model.py").write_text(
        WAVE.format(**given | {"member": "snapshot_times"} | dict(code))
    )
    return {
        "problem": {"kind": "wave_model:Wave", "log": folder / "solves.log"},
        "background": {"train": 6},
        "truth": {"phase": [1, 2.5], "step": [0, 4, 7]},
        "noise": {"model": "absolute", "sigma": 0.01},
        "sensors": {"layout": "optimal"},
        "sweep": {"update": UPDATES, "N": 2, "M": 1, "width": 0, "snr": 1, "seeds": 2},
    } | tables


@pytest.fixture(autouse=True)
def beside_the_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_run_is_solved_once_and_history_reads_its_earlier_steps(run, tmp_path):
    data = run(wave(tmp_path))
    assert data.truth_step.values.tolist() == [0, 4, 7] * 2
    phase = data.truth_phase.values + 0.5 * data.truth_step.values
    expected = np.sin(6 * data.nodes.values[:, 0] - phase[:, None])
    np.testing.assert_allclose(data.truth_field.values[..., 0], expected, atol=1e-12)
    without, with_history = data.error_l2.mean("seed").squeeze().values
    has_past = data.truth_step.values > 0
    assert with_history[has_past].max() < 0.05 < without[has_past].mean() / 5
    np.testing.assert_allclose(with_history[~has_past], without[~has_past], atol=0.05)
    assert data.parameter.values.tolist() == ["phase"]

    solves = (tmp_path / "solves.log").read_text().splitlines()
    plan = load_study(wave(tmp_path)).plan
    assert len(solves) == len(set(solves)) == plan.solves == 8
    assert "8 runs of 8 snapshots" in plan.summary()
    run(wave(tmp_path, truth={"phase": [1, 2.5], "step": [2, 3]}))
    assert (tmp_path / "solves.log").read_text().splitlines() == solves


def test_the_documented_problem_in_time_gains_from_its_history(run, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "problems.md").read_text(encoding="utf-8")
    code, study = re.search(
        r"```python\n(# ripple.py.*?)```\s*```toml\n(.*?)```", page, re.S
    ).groups()
    (tmp_path / "ripple.py").write_text(code)
    (tmp_path / "study.toml").write_text(study)
    without, with_history = run(tmp_path / "study.toml").error_l2.sel(M=1).mean("truth").squeeze()
    assert with_history < without / 3


def test_the_default_truths_follow_the_initial_state(tmp_path):
    study = load_study(wave(tmp_path, truth={})).study
    assert study.truth["step"] == [1, 2, 3, 4, 5, 6, 7]
    assert study.problem.timeline.interval == 0.5
    assert study.ages().tolist() == list(range(8)) * 6


def test_a_steady_class_may_have_times_and_a_parameter_named_step(tmp_path):
    code = {"member": "times", "ranges": '{"step": (0, 1)}'}
    plan = load_study(wave(tmp_path, code, truth={"step": 0.25}, sweep={"N": 2})).plan
    assert plan.study.problem.timeline is None
    assert plan.solves == len(plan.snapshots) == 7
    assert {"step": 0.25, "bias": 1} in plan.snapshots


@pytest.mark.parametrize(
    ("code", "tables", "message"),
    [
        ({"times": "[0, 1, 3]"}, {}, "even steps, but these are from 1 to 2"),
        ({"times": "[2, 1, 0]"}, {}, "must rise"),
        ({"times": "8"}, {}, "two or more numbers"),
        ({"times": "'soon'"}, {}, "two or more numbers"),
        ({"ranges": '{"step": (0, 1)}'}, {}, "another name"),
        ({}, {"truth": {"step": 8}}, "truth.step: There is no step 8.*from 0 to 7"),
        ({}, {"truth": {"step": 0.5}}, "truth.step: There is no step 0.5"),
        ({}, {"background": {"method": "greedy"}}, "background.method: .*steady"),
        ({}, {"sweep": {"update": "none(prior=gaussian,history=9)"}}, "the longest has 8"),
    ],
)
def test_what_cannot_be_is_refused_before_the_run(tmp_path, code, tables, message):
    with pytest.raises(InputError, match=message):
        load_study(wave(tmp_path, code, **tables))


@pytest.mark.parametrize(
    ("code", "tables", "message"),
    [
        ({"times": "range(9)"}, {}, r"must give 9 rows.*\(8, 31\)"),
        ({"member": "times"}, {"truth": {}, "sweep": {"N": 2, "M": 3}}, "needs `snapshot_times`"),
        ({"factor": "t"}, {}, "step=0 is zero"),
    ],
)
def test_a_run_of_the_wrong_shape_or_a_zero_truth_is_named(run, tmp_path, code, tables, message):
    with pytest.raises(pbdw_dist.PbdwError, match=message):
        run(wave(tmp_path, code, **tables))


def test_a_key_added_to_a_built_in_problem_changes_no_id_at_its_default(monkeypatch):
    def id_with(**keys):
        return load_study({"problem": {"kind": "junction", **keys}}).id

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Later(junction.Junction):
        slope: float = 1.0

    before = id_with()
    monkeypatch.setattr(junction, "Junction", Later)
    assert before == id_with() == id_with(slope=1) != id_with(slope=2)
