"""Charts and estimates as HoloViews objects, and the example notebook in a real kernel."""

import pickle
import re
from pathlib import Path

import holoviews as hv
import nbformat
import numpy as np
import pytest
from bokeh.models import GlyphRenderer
from bokeh.plotting import figure
from nbclient import NotebookClient
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import pbdw_dist
from pbdw_dist import Estimator, InputError
from pbdw_dist.charts.views.catalog import STUDY_VIEWS

NOTEBOOK = Path(__file__).parents[2] / "examples" / "error_bars.ipynb"


def elements(plot, kind):
    return plot.traverse(lambda each: each, [kind])


@pytest.fixture(scope="module")
def main(stocked):
    return pbdw_dist.open_study(stocked.main, workspace=stocked.workspace.root)


def test_a_chart_has_the_stores_numbers_by_dataset_id_or_path(main, stocked):
    expected = main.e_avg.sel(update="imq", layout="sgreedy", snr=0.05, norm="h1", rule="loo")
    root, controls = stocked.workspace.root, {"snr": 0.05, "norm": "h1", "rule": "loo"}
    for plot in (
        pbdw_dist.chart(main, **controls),
        pbdw_dist.chart(stocked.main, workspace=root, N=main.N[0], **controls),
        pbdw_dist.chart(root / "store/studies" / stocked.main, update=["imq"], **controls),
    ):
        (curve,) = [each for each in elements(plot, hv.Curve) if each.label == "imq"]
        assert_allclose(curve.dimension_values(1), expected.mean("seed").squeeze())


def test_every_chart_renders(main, stocked):
    stored = stocked.workspace.open(stocked.main)
    topics = [(v.name, t.name) for v in STUDY_VIEWS for t in v.topics if not t.absent(stored)]
    for view, name in topics:
        if name != "coverage":
            plot = pbdw_dist.chart(main, view, name, update="imq")
            assert list(hv.render(plot).select({"type": GlyphRenderer})), name


def test_charts_compose(main, stocked):
    one, other = (pbdw_dist.chart(main, update=each) for each in ("imq", "variational"))
    both = one * other
    assert [{"imq", "variational"} <= {each.label for each in panel} for panel in both] == [
        True
    ] * 2
    single = pbdw_dist.chart([main, stocked.other], workspace=stocked.workspace.root)
    whole = both * hv.HLine(0.1) + single * hv.HLine(0.1)
    figures = list(hv.render(whole).select({"type": figure}))
    assert [type(each.y_scale).__name__ for each in figures] == ["LogScale"] * 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"view": "feilds"}, "fields"),
        ({"chart": "by-field"}, "only one field"),
        ({"snr": 7}, "no snr = 7"),
        ({"colour": "rule"}, "color"),
        ({"rule": ["loo", "best"]}, "one rule at a time"),
    ],
)
def test_a_wrong_control_is_refused(main, arguments, message):
    with pytest.raises(InputError, match=message):
        pbdw_dist.chart(main, **arguments)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_an_estimate_on_bare_points_plots_itself_after_pickling(dimension):
    nodes = np.random.default_rng(0).random((300, dimension))
    snapshots = np.sin(np.linspace(1, 3, 20)[:, None] * nodes.sum(axis=1))
    estimator = Estimator.from_snapshots(snapshots, nodes, [0, 1, 2], "none(prior=gaussian)")
    estimate = pickle.loads(pickle.dumps(estimator.explain(snapshots[:, :3])))
    plot, middle = estimate.plot(4), (nodes[:, -1].min() + nodes[:, -1].max()) / 2
    for panel, values in zip(plot, (estimate.field[4], estimate.std[4]), strict=True):
        if dimension == 1:
            curve = elements(panel, hv.Curve)[-1]  # after its band, which is a Curve too
            assert_allclose(curve.dimension_values(1), values[nodes[:, 0].argsort()])
            continue
        pixels = elements(panel, hv.Image)[0].dframe().dropna().to_numpy()[::97]
        places = np.insert(pixels[:, :2], [2] * (dimension - 2), middle, axis=1)
        assert_allclose(pixels[:, 2], values[KDTree(nodes).query(places)[1]])
    assert hv.render(plot)
    with pytest.raises(InputError, match="has 20"):
        estimate.plot(20)


def test_the_example_notebook_runs_and_a_study_shows_its_progress_there(client, tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    study = {"problem": {"kind": "helmholtz2d", "cells": 4}, "sweep": {"N": 2, "M": 4}}
    study |= {"background": {"method": "pod", "train": 3}, "truth": {"mu": 3.0}}
    run = f"""
import pbdw_dist, distributed
with distributed.Client({client.scheduler.address!r}) as client:
    study = pbdw_dist.run({study!r}, client=client)
pbdw_dist.chart(study)"""
    notebook.cells.append(nbformat.v4.new_code_cell(run))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    results = [each.data for each in outputs if each.output_type == "execute_result"]
    assert sum("application/vnd.holoviews_exec.v0+json" in data for data in results) == 3
    printed = "".join(each.get("text", "") for each in outputs)
    error, alone = map(float, re.findall(r"([\d.]+)%\.", printed))
    assert error < alone / 10
    place, std = map(float, re.search(r"place = (\S+) ± (\S+)", printed).groups())
    assert abs(place - 1.234) < 3 * std < 0.1
    (bars,) = [each.data for each in outputs if "<progress" in str(each.get("data"))]
    assert "sweep: 2/2" in bars["text/plain"]
