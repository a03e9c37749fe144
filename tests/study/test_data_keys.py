"""Several fields, runs, time and parameters, from the keys of a data study to its fields."""

import meshio
import numpy as np
import pytest
import skfem

from pbdw_dist import InputError
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.snapshots.parameters import read_parameters
from pbdw_dist.method.quantities import Quantity
from pbdw_dist.study.load import load_study
from pbdw_dist.study.model import Timeline

MESH = skfem.MeshTri.init_tensor(np.linspace(0, 1, 5) ** 2, np.linspace(0, 1, 4))
RANDOM = np.random.default_rng(0)
P, U = 1e5 + RANDOM.normal(size=(20, 20)), RANDOM.normal(size=(20, 20, 2))


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load a study on MESH, with p.npy and U.npy at hand."""
    monkeypatch.chdir(tmp_path)
    for name, values in {"points": MESH.p.T, "cells": MESH.t.T, "p": P, "U": U}.items():
        np.save(name, values)

    def loaded(snapshots="p.npy", truth=None, **keys):
        problem = {"kind": "data", "points": "points.npy", "connectivity": "cells.npy"}
        return load_study({"problem": problem | keys | {"snapshots": snapshots}, "truth": truth})

    return loaded


def runs_of(values, *lengths):
    for number, run in enumerate(np.split(values, np.cumsum(lengths)[:-1])):
        np.save(f"run{number}", run)
    return [f"run{number}.npy" for number in range(len(lengths))]


def test_each_field_is_divided_by_its_training_fluctuation(load):
    loaded = load({"p": "p.npy", "U": "U.npy"})
    mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(skfem.Basis(MESH, MESH.elem()))
    scales = []
    for values in (P[..., None], U):
        train = np.delete(values, np.s_[4::5], axis=0)
        apart = np.moveaxis(train - train.mean(axis=0), 1, 2).reshape(-1, 20)
        scales.append(np.sqrt(np.mean([u @ mass @ u for u in apart])))
    named = loaded.fields.space().named
    assert [(each.name, each.components) for each in named] == [("p", ()), ("U", ("x", "y"))]
    assert [each.scale for each in named] == pytest.approx(scales, rel=1e-9)
    assert loaded.study.problem.fields == ["p", "U"]
    joined = np.column_stack([P[9] / scales[0], U[9] / scales[1]])
    np.testing.assert_allclose(loaded.fields.supplied({"snapshot": 9.0}), joined.ravel())


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_constant_field_is_scaled_by_its_size(load, level):
    np.save("c", np.full((20, 20), level))
    named = load({"p": "p.npy", "c": "c.npy"}).fields.space().named
    assert named[1].scale == pytest.approx(level or 1)


def test_fields_of_one_series_equal_fields_in_files_of_their_own(load):
    for i in range(20):
        points, values = np.pad(MESH.p.T, ((0, 0), (0, 1))), {"U": U[i], "p": P[i]}
        meshio.write_points_cells(f"s{i}.vtu", points, [("triangle", MESH.t.T)], values)
    apart = load({"p": "p.npy", "U": "U.npy"})
    assert load("s*.vtu", field=["p", "U"]).id == apart.id
    assert load({"p": "s*.vtu", "U": "s*.vtu"}).id == apart.id
    alone = load("s*.vtu", field="p")
    assert (alone.fields.space().named, alone.study.problem.fields) == ((Quantity("p"),), [])


def test_an_id_follows_what_is_read_and_not_how_it_is_spelled(load):
    same = [load(), load(["p.npy"]), load(ordered=False), load(runs_of(P, 12, 8))]
    assert {each.id for each in same} == {"study-0d85d968a1"}  # the id in format 1
    both = {"p": "p.npy", "U": "U.npy"}
    np.save("angles", np.arange(20))
    others = [
        load(),
        load({"p": "p.npy"}),
        load({"q": "p.npy"}),
        load(ordered=True),
        load(parameters="angles.npy"),
        load(both),
        load({"p": "p.npy", "V": "U.npy"}),
        load(both, {"select": [18, 19]}),
        load(both, {"select": [19]}),
    ]
    assert len({each.plan.problem_key for each in others}) == len(others)


def test_in_time_the_truths_are_the_last_fifth_of_the_runs_or_of_the_only_run(load):
    study = load(ordered=True, select={"range": [1, 19, 2]}).study
    assert study.truth == {"snapshot": [17, 19]}
    assert study.problem.timeline == Timeline(starts={"snapshot": [0]}, stride=2)
    study = load(runs_of(P, 6, 9, 5), ordered=True).study
    assert (study.training["snapshot"], study.truth["snapshot"]) == ([*range(15)], [*range(15, 20)])
    assert study.problem.timeline.starts == {"snapshot": [0, 6, 15]}
    with pytest.raises(InputError, match=r"problem\.select: .* 2 from snapshot 3 to 5"):
        load(truth={"select": [4, 9]}, ordered=True)


def test_what_precedes_a_truth_is_supplied_and_is_part_of_the_id(load):
    np.save("later", later := P[:6] + 1)
    truth = {"snapshots": "later.npy", "select": [5]}
    before = load(truth=truth, ordered=True)
    np.testing.assert_array_equal(before.fields.supplied({"test_snapshot": 2.0}), later[2])
    assert before.study.problem.timeline.starts == {"snapshot": [0], "test_snapshot": [0]}
    later[2, 0] += 1
    np.save("later", later)
    assert load(truth=truth, ordered=True).id != before.id


def test_parameters_come_by_snapshot_or_by_run_and_follow_their_labels(load, tmp_path):
    runs = runs_of(P, 6, 9, 5)
    expected = {"snapshot": {"Re": [10] * 6 + [20] * 9 + [30] * 5}}
    for text in (
        "Re\n10\n20\n30\n",
        "run;Re (-)\n3;30,0\n1;10,0\n2;20,0\n",
        "file,Re\nrun1.npy,20\nrun2.npy,30\nrun0.npy,10\n",
    ):
        (tmp_path / "by run.csv").write_text(text)
        assert load(runs, parameters="by run.csv").study.problem.parameters == expected
    np.save("each", np.arange(40).reshape(20, 2))
    np.save("own", [[7, 8]])
    truth = {"snapshots": runs[2], "parameters": "own.npy"}
    assert load(runs, truth, parameters="each.npy").study.problem.parameters == {
        "snapshot": {"p0": [*range(0, 40, 2)], "p1": [*range(1, 40, 2)]},
        "test_snapshot": {"p0": [7] * 5, "p1": [8] * 5},
    }


def test_keys_that_do_not_fit_together_are_refused(load, tmp_path):
    np.save("short", U[:19])
    np.save("angles", np.arange(19))
    (tmp_path / "blank.csv").write_text("a,b\n" + "1,2\n" * 19 + "1,\n")
    both = {"p": "p.npy", "U": "U.npy"}
    for keys, message in [
        ({"snapshots": both | {"U": "short.npy"}}, "p has 20 snapshots, but U has 19"),
        ({"field": ["p", "U"]}, "one array with no name"),
        ({"snapshots": ["p.npy", "p.npy"]}, "problem.snapshots: 'p.npy' is given twice"),
        ({"snapshots": {"p": 3}}, "problem.snapshots: Give a path"),
        ({"snapshots": both, "truth": {"snapshots": {"p": "p.npy"}}}, "Name the same in both"),
        ({"parameters": "angles.npy"}, "problem.parameters: .* 19 rows, .* 20 snapshots"),
        ({"parameters": "blank.csv"}, "value 20 of 'b' is blank"),
        ({"truth": {"parameters": "angles.npy"}}, "truth.parameters"),
    ]:
        with pytest.raises(InputError, match=message):
            load(**keys)


@pytest.mark.parametrize(
    ("text", "files"),
    [
        ("Run ID,Re\n3,30\n1,10\n2,20", "a b c"),
        (",case,Re\n0,2.0,30\n1,0.0,10\n2,1.0,20", "a b c"),
        ("name,Re\nDP3,30\nDP1,10\nDP2,20", "a b c"),
        ("run,Re\n1,20\n2,10\n3,30", "run2.h5 run1.h5 run3.h5"),
        ("case,Re\n400,30\n100,10\n200,20", "c100/u.vtu c200/u.vtu c400/u.vtu"),
        ("source,Re\nC.cas,30\nA.cas,10\nB.cas,20", "a.vtu b.vtu c.vtu"),
        ("folder,Re\nc,30\na,10\nb,20", "a/VTK/u.vtu b/VTK/u.vtu c/VTK/u.vtu"),
    ],
)
def test_rows_of_parameters_are_never_taken_in_order_against_their_labels(tmp_path, text, files):
    (path := tmp_path / "table.csv").write_text(text)
    files = [tmp_path / name for name in files.split()]
    with listening():
        assert read_parameters(path, [0, 1, 2], 3, files) == {"Re": [10, 20, 30]}
    path.write_text("run,mu[0],mu[1]\n2,1,1\n1,2,2\n2,3,3")
    with pytest.raises(InputError, match="out of order"):
        read_parameters(path, [0], 3, files[:1] * 3)


def test_truths_in_another_unit_are_refused(load, tmp_path):
    for name, unit in (("K", "K"), ("kelvin", "kelvin"), ("C", "°C")):
        header = ",".join(f"T ({unit}) @ t={k}" for k in range(10))
        rows = [",".join(map(str, row)) for row in P[:10].T]
        (tmp_path / f"{name}.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    assert len(load(["K.csv", "kelvin.csv"]).study.truths) == 4
    with pytest.raises(InputError, match="Convert the truths to K"):
        load("K.csv", {"snapshots": "C.csv"})
