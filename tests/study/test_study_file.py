"""What a study file means, and how each kind of mistake in one is answered."""

import codecs

import pytest
from small_studies import square

from pbdw_dist import InputError
from pbdw_dist.study.bundled import bundled_studies
from pbdw_dist.study.load import load_study, parse_study

PLAIN = '[problem]\nkind = "helmholtz2d"\ncells = 4\n'


def sweep_of(**keys):
    return load_study(square(sweep=keys)).study.sweep


def test_every_form_of_an_axis_gives_the_values_that_one_would_type():
    assert sweep_of(M={"range": [10, 30, 10]}).M == [10, 20, 30]
    assert sweep_of(M={"logspace": [1, 2, 3]}).M == [10, 32, 100]
    assert sweep_of(M=[20, 5]).M == [5, 20]
    assert sweep_of(snr={"range": [0.1, 0.3, 0.1]}).snr == [0.1, 0.2, 0.3]
    assert sweep_of(snr={"linspace": [0, 1, 3]}).snr == [0, 0.5, 1]
    assert sweep_of(xi=[{"logspace": [-5, -3, 3]}, 0]).xi == [0, 1e-5, 1e-4, 1e-3]
    assert sweep_of(seeds=[7, 3]).seeds == [7, 3]
    assert sweep_of(update="IMQ (scale = 2)").update == ["imq(scale=2)"]


@pytest.mark.parametrize(
    ("kind", "defaults"),
    [
        ("helmholtz2d", ("greedy", [6], [0.01], 0.6)),
        ("helmholtz3d", ("greedy", [30], [0.02], 0.4)),
        ("junction", ("pod", [5], [0.01], 0.3)),
    ],
)
def test_only_the_kind_of_problem_is_required(kind, defaults):
    study = load_study({"problem": {"kind": kind}}).study
    sweep = study.sweep
    assert (study.background.method, sweep.N, sweep.width, study.sensors.tol) == defaults
    assert (sweep.snr, sweep.xi, sweep.seeds, study.sensors.layout) == ([0], [0], 1, ["sgreedy"])
    assert [truth["bias"] for truth in study.truths] == [1] * 10


def test_the_id_follows_the_results_and_nothing_else():
    first = load_study(square()).id
    assert (
        load_study(square(title="Another", sweep={"seeds": [0, 1, 2]}, noise={"model": "Paper"})).id
        == first
    )
    changes = [
        {"sweep": {"seeds": 4}},
        {"problem": {"cells": 9}},
        {"truth": {"bias": 0}},
        {"sensors": {"tol": 0.5}},
    ]
    assert len({first, *(load_study(square(**change)).id for change in changes)}) == 5


def test_the_id_follows_a_sensor_files_contents_not_its_name(tmp_path):
    def id_with(name, text):
        (tmp_path / name).write_text(text)
        return load_study(square(sensors={"file": tmp_path / name}, sweep={"M": 2})).id

    first = id_with("a.csv", "x,y\n0.1,0.2\n0.5,0.5\n")
    assert id_with("b.csv", "Y;X\n0,2;0,1\n0,5;0,5\n") == first
    assert id_with("a.csv", "x,y\n0.1,0.3\n0.5,0.5\n") != first


@pytest.mark.parametrize(
    ("tables", "key", "message"),
    [
        ({"sweep": {"updates": "imq"}}, "sweep.updates", "Did you mean 'update'"),
        ({"swep": {}}, "swep", "Did you mean 'sweep'"),
        ({"sensors": {"width": 0.1}}, "sensors.width", r"under \[sweep\]"),
        ({"problem": {"kind": "helmholz2d"}}, "problem.kind", "Did you mean 'helmholtz2d'"),
        ({"problem": {"cels": 3}}, "problem.cels", "Did you mean 'cells'"),
        ({"problem": {"cells": "8"}}, "problem.cells", "integer"),
        ({"problem": {"cells": 10**6}}, "problem.cells", "5,000,000"),
        ({"truth": {"re": 3}}, "truth.re", "mu"),
        ({"sweep": {"M": 2.5}}, "sweep.M", "integer"),
        ({"sweep": {"M": True}}, "sweep.M", "integer"),
        ({"sweep": {"M": 10**6}}, "sweep.M", "5000"),
        ({"sweep": {"M": 400}}, "sweep.M", "289 places"),
        ({"sweep": {"M": []}}, "sweep.M", "empty"),
        ({"sweep": {"M": [5, 5]}}, "sweep.M", "twice"),
        ({"sweep": {"M": {"range": [9, 1, 1]}}}, "sweep.M", "empty"),
        ({"sweep": {"M": {"range": [1, 10**12, 1]}}}, "sweep.M", "limit"),
        ({"sweep": {"M": {"rang": [1, 5, 1]}}}, "sweep.M", "Did you mean 'range'"),
        ({"sweep": {"xi": {"logspace": [1, 2, 10**12]}}}, "sweep.xi", "limit"),
        ({"sweep": {"xi": -1}}, "sweep.xi", "greater than or equal to 0"),
        ({"sweep": {"snr": [0.1, -0.1]}}, "sweep.snr", "greater than or equal to 0"),
        ({"sweep": {"snr": float("nan")}}, "sweep.snr", "finite"),
        ({"sweep": {"seeds": 0}}, "sweep.seeds", "1 or more"),
        ({"sweep": {"seeds": 10**9}}, "sweep.seeds", "limit"),
        ({"sweep": {"seeds": 10**6, "xi": {"logspace": [0, 1, 10**4]}}}, "sweep", "estimates"),
        ({"sweep": {"rules": "lo"}}, "sweep.rules", "Did you mean 'loo'"),
        ({"sweep": {"update": ["imq", "imq(scale=1)"]}}, "sweep.update", "the same"),
        ({"sweep": {"N": 13}}, "sweep.N", "12 training snapshots"),
        ({"sensors": {"layout": "file"}}, "sensors.file", "needs file"),
        ({"sensors": {"file": "nowhere.csv"}}, "sensors.file", "nowhere.csv"),
        ({"sensors": {"region": {"z": [0, 1]}}}, "sensors.region", "x, y"),
        ({"noise": {"model": "sensor"}}, "noise.model", "sigma"),
        ({"noise": {"sigma": 2}}, "noise.sigma", "absolute"),
        ({"name": "../up"}, "name", "title"),
    ],
)
def test_a_mistake_is_named_by_its_key(tables, key, message):
    with pytest.raises(InputError, match=message) as raised:
        load_study(square(**tables)).check()
    assert raised.value.key == key
    assert str(raised.value).startswith(f"{key}: ")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0.1,0.1\n1.5,0.2\n0.3,0.3\n", "row 3.*outside the domain"),
        ("0.1,0.1\n0.2,0.2\n0.1,0.1\n", "4"),
        ("0.1,0.1\n0.2,0.2\n", "sweep.M: M = 3 is more than the 2 rows"),
    ],
)
def test_a_bad_sensor_file_is_refused_before_any_work(tmp_path, rows, message):
    (tmp_path / "s.csv").write_text(f"x,y\n{rows}")
    with pytest.raises(InputError, match=message):
        load_study(square(sensors={"file": tmp_path / "s.csv"}, sweep={"M": 3}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = f'title = "Café"\n{PLAIN}[Sweep]\nm = 5\nSNR = 0.1\n'.replace("\n", "\r\n")
    (tmp_path / "Étude 1.toml").write_bytes(codecs.encode(text, encoding))
    study = load_study(tmp_path / "Étude 1.toml").study
    assert (study.name, study.title, study.sweep.M, study.sweep.snr) == (
        "Etude-1",
        "Café",
        [5],
        [0.1],
    )


def test_overrides_are_toml_or_else_text():
    loaded = load_study(
        "quickstart", ["sweep.M=[5,9]", "update=imq(scale=2)", "problem.cells=4", "title=7"]
    )
    study = loaded.study
    assert (study.sweep.M, study.sweep.update, study.title) == ([5, 9], ["imq(scale=2)"], "7")
    assert (
        parse_study(loaded.source, folder=loaded.folder, name="quickstart", trusted=False).id
        == loaded.id
    )


def test_broken_toml_and_huge_files_are_refused(tmp_path):
    (tmp_path / "s.toml").write_text(f"{PLAIN}[sweep]\nsnr = 0,05\n")
    with pytest.raises(InputError, match=r"s\.toml.*line 5.*decimal point"):
        load_study(tmp_path / "s.toml")
    (tmp_path / "s.toml").write_text("#" * 2_000_000)
    with pytest.raises(InputError, match="limit"):
        load_study(tmp_path / "s.toml")


@pytest.mark.parametrize(
    "text",
    [
        '[problem]\nkind = "mine:Model"',
        f'{PLAIN}[kernels]\nk = "mine:Model"',
        f'{PLAIN}[sensors]\nfile = "../outside.csv"',
        f'{PLAIN}[sensors]\ncandidates = "link.csv"',
        f'{PLAIN}[sensors]\nfile = "ABSOLUTE"',
        '[problem]\nkind = "data"\npoints = "inside.csv"\nsnapshots = "l*.csv"',
    ],
)
def test_an_untrusted_study_runs_no_code_and_reads_only_its_folder(tmp_path, text):
    (data := tmp_path / "data").mkdir()
    for path in (tmp_path / "outside.csv", data / "inside.csv"):
        path.write_text("x,y\n0.5,0.5\n0.1,0.2\n0.3,0.9\n")
    (data / "link.csv").symlink_to(tmp_path / "outside.csv")
    (data / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="launched from the browser"):
        parse_study(
            text.replace("ABSOLUTE", str(tmp_path / "outside.csv")),
            folder=data,
            name="s",
            trusted=False,
        )
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", bundled_studies())
def test_every_bundled_study_is_valid_and_has_a_question_for_its_title(name):
    assert load_study(name).study.title.endswith("?")


def test_the_quickstart_sweeps_a_million_estimates():
    assert load_study("quickstart").plan.estimates >= 1_000_000
