"""The released interface. Add to these tables, and never remove from them."""

import inspect

import numpy as np
import pytest
import typer
from pbdw_dashboard.estimating import downloads
from pbdw_dashboard.estimating.request import ESTIMATE

import pbdw_dist
from pbdw_dist.charts.grammar.parameters import PARAMETERS
from pbdw_dist.charts.views.catalog import VIEWS
from pbdw_dist.cli.commands import app
from pbdw_dist.compute.layouts import LAYOUTS
from pbdw_dist.method.kernels import KERNELS
from pbdw_dist.method.noise import NOISE_MODELS
from pbdw_dist.method.rules import RULES
from pbdw_dist.method.updates import PRIORS
from pbdw_dist.problems.catalog import BUILT_IN
from pbdw_dist.study.data_files import DataKeys, TruthKeys
from pbdw_dist.study.load import load_study
from pbdw_dist.study.schema import TABLES, StudyFile

SIGNATURES = {
    "run": "study * workspace client store",
    "open_study": "id_or_path * workspace store",
    "load_estimator": "id_or_path * at workspace store",
    "chart": "study view chart * workspace store controls",
    "Estimator": "background space sensors update * width kernels sigma names xi_grid",
    "Estimator.estimate": "self readings xi * noise",
    "Estimator.explain": "self readings xi * noise",
    "Estimator.suspects": "self readings * noise",
    "Estimator.from_snapshots": "snapshots space sensors update * N noise parameters",
    "Space.from_basis": "basis * components pinned constraint length",
}
ESTIMATOR = "from_snapshots estimate explain suspects sensors names parameter_names"
EXPLAINED = "field background update xi misfits std unusual parameters parameters_std plot"
PLACE, CLUSTER = "--workspace --store", "--workers --scheduler --cluster"
COMMANDS = {
    "demo": f"--host --port --no-browser --workers {PLACE}",
    "new": "--mesh --snapshots --connectivity --field --list",
    "check": f"--set {PLACE}",
    "run": f"{CLUSTER} --set --json {PLACE}",
    "submit": f"--priority --set {PLACE}",
    "work": f"--until-empty {CLUSTER} {PLACE}",
    "status": f"--json {PLACE}",
    "cancel": PLACE,
    "resume": f"--priority {PLACE}",
    "rm": PLACE,
    "cache": f"--prune {PLACE}",
    "serve": f"--host --port --no-browser --prefix {CLUSTER} {PLACE}",
    "link": f"--base --expires --revoke {PLACE}",
    "export": f"--out --view --chart --at {PLACE}",
    "best": f"--target --at --json {PLACE}",
    "sensors": f"--at {PLACE}",
    "estimate": f"--out --at --xi --sigma --follow {PLACE}",
}
KEYS = {
    StudyFile: "name title problem truth background sensors noise sweep kernels store",
    TABLES["background"]: "method train",
    TABLES["sensors"]: "layout tol trials file candidates region reads spacing",
    TABLES["noise"]: "model sigma dof",
    TABLES["sweep"]: "update N width M snr seeds xi rules bounds",
    TABLES["store"]: "keep",
    DataKeys: "mesh points connectivity snapshots field select ordered parameters missing",
    TruthKeys: "snapshots field select parameters",
}
PROBLEMS = {
    "helmholtz2d": "cells order mu bias",
    "helmholtz3d": "cells order mu bias",
    "junction": "cells re bias",
    "plume": "speed frequency bias step",
}
URL = (
    "study view update N width layout M snr seed xi truth rule norm measure color facet rows "
    "count field part component cut slice target search from chart format share token "
    "readings follow sigma row point"
)
CHARTS = {
    "convergence": "error by-field",
    "uncertainty": "coverage unusual parameters",
    "validation": "mse scores regret",
    "stability": "beta lebesgue sensors",
    "bounds": "noise-free bias mean-square spectrum",
    "map": "error",
    "fields": "fields time",
    "compare": "error",
}


def test_the_public_names():
    expected = "Estimator InputError PbdwError Problem Space chart load_estimator open_study run"
    assert pbdw_dist.__all__ == expected.split()
    assert all(callable(getattr(pbdw_dist, name)) for name in pbdw_dist.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_arguments(name):
    found = pbdw_dist
    for part in name.split("."):
        found = getattr(found, part)
    given = inspect.signature(found).parameters.values()
    positional, _, keywords = SIGNATURES[name].partition("*")
    assert [each.name for each in given if each.kind < each.KEYWORD_ONLY] == positional.split()
    assert {each.name for each in given if each.kind >= each.KEYWORD_ONLY} == set(keywords.split())


def test_the_members_of_an_estimator_and_of_an_estimate():
    def public(thing):
        return {name for name in dir(thing) if not name.startswith("_")}

    estimator = pbdw_dist.Estimator(np.ones((1, 5)), np.arange(5), [0, 4])
    assert public(estimator) == set(ESTIMATOR.split())
    assert public(estimator.explain([1, 2])) == set(EXPLAINED.split())


def test_the_commands_and_their_flags():
    found = {
        name: {flag for each in command.params for flag in each.opts if flag.startswith("--")}
        for name, command in typer.main.get_command(app).commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in COMMANDS.items()}


def test_the_study_keys():
    for table, keys in KEYS.items():
        assert set(table.model_fields) == set(keys.split())
    for kind, keys in PROBLEMS.items():
        study = load_study({"problem": {"kind": kind}}).study
        assert {*study.problem.settings, *study.truth} == set(keys.split())


def test_the_values_that_keys_take():
    assert set(BUILT_IN) >= set(PROBLEMS)
    assert set(KERNELS) >= {"imq", "csrbf", "matern", "gaussian", "divfree"}
    assert set(PRIORS) >= {"flat", "box", "gaussian", "mixture"}
    assert set(LAYOUTS) >= {"sgreedy", "random", "qr", "file", "optimal"}
    assert set(RULES) >= {"holdout", "loo", "likelihood", "best"}
    assert set(NOISE_MODELS) >= {"paper", "absolute", "proportional", "sensor"}


def test_the_url_parameters_and_their_views():
    assert set(PARAMETERS) == set(URL.split())
    for view, charts in CHARTS.items():
        assert {topic.name for topic in VIEWS[view].topics} >= set(charts.split())


def test_the_estimate_view_and_the_files_of_its_route():
    assert ESTIMATE.name == "estimate"
    fields = {f"fields.{suffix}" for suffix in ("npy", "nc", "zarr", "csv", "vtu", "xdmf")}
    tables = {"sensors.csv", "blank-readings.csv", "sample-readings.csv"}
    assert {*downloads.TABLES, *downloads.FIELDS} == tables | fields
