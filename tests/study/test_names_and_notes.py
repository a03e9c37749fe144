"""What is no part of a study's id: a lone field's name and unit, and notes on its sensors."""

import numpy as np
import pytest

from pbdw_dist import InputError
from pbdw_dist.runtime.queue.manage import submit
from pbdw_dist.store.workspace import Workspace, locate_study
from pbdw_dist.study.load import load_study

VALUES = np.random.default_rng(0).normal(size=(10, 8, 2))


@pytest.fixture
def study(tmp_path):
    def study(name="T", values=VALUES[..., 0], **tables):
        np.save(tmp_path / "x.npy", np.arange(8.0))
        np.savez(path := tmp_path / f"{name}.npz", **{name: values})
        problem = {"kind": "data", "points": tmp_path / "x.npy", "snapshots": path}
        return {"problem": problem, "sweep": {"update": "none", "N": 1, "M": 2}} | tables

    return study


def test_studies_of_equal_values_keep_their_own_names(study, run, tmp_path):
    def name_in(study):
        return locate_study(study, tmp_path / "w", None).space.quantities[0].name

    first, second = study("T"), study("c") | {"name": "second"}
    submit(workspace := Workspace(tmp_path / "w"), load_study(second))
    submit(workspace, load_study(first))
    run(first, tmp_path / "w")
    run(second, tmp_path / "w")
    assert (name_in("study"), name_in("second")) == ("T", "c")
    run(study("theta"), tmp_path / "w")
    assert name_in("study") == "theta"


@pytest.mark.parametrize("values", [VALUES[..., 0], VALUES], ids=["scalar", "vector"])
@pytest.mark.parametrize("key", ["file", "candidates"])
def test_columns_that_a_study_does_not_use_are_notes(study, tmp_path, key, values):
    def id_with(heading, first, second, **more):
        (path := tmp_path / "s.csv").write_text(f"x,{heading}\n1,{first}\n5,{second}\n")
        return load_study(study("T", values, sensors={key: path} | more)).id

    notes = [("cost", "$1", ""), ("cost", 1, 2), ("costs", 1, 2), ("reads", "too high", "")]
    assert {id_with(*each) for each in [*notes, ("reads", "T", "T")]} == {id_with("note", "", "")}
    if key == "candidates":
        with pytest.raises(InputError, match="row 3: cost is blank"):
            id_with("cost", 1, "", layout="optimal")
