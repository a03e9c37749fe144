"""Each chart's table against the store, read with plain xarray."""

import shutil
from itertools import permutations

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pbdw_dashboard.render.cards import build_cards
from pbdw_dashboard.render.plots import Plot
from pbdw_dashboard.render.summary import answers
from small_studies import square

from pbdw_dist.charts import paper
from pbdw_dist.charts.grammar.parameters import parse_query
from pbdw_dist.charts.grammar.selection import select
from pbdw_dist.charts.views.catalog import STUDY_VIEWS, VIEWS
from pbdw_dist.results.best import recommend
from pbdw_dist.runtime.queue.manage import submit
from pbdw_dist.store.workspace import Workspace
from pbdw_dist.study.load import parse_study


def cards(studies, view, query=""):
    selection = select(VIEWS[view], studies, parse_query(query))
    assert not selection.notices
    return {card.topic.name: card for card in build_cards(selection)}


@pytest.fixture(scope="module")
def main(stocked):
    return stocked.workspace.open(stocked.main)


@pytest.fixture(scope="module")
def raw(main):
    return xr.open_zarr(main.path, consolidated=False, chunks=None).load().squeeze(["N", "width"])


@pytest.fixture
def chart(main):
    return lambda view, name, query="": cards([main], view, query)[name].chart


def test_convergence_is_the_mean_over_seeds_within_their_quantiles(chart, raw):
    table = chart("convergence", "error", "update=imq&snr=0.05&norm=h1&rule=loo").table
    seeds = raw.e_avg.sel(update="imq", layout="sgreedy", snr=0.05, norm="h1", rule="loo")
    assert_allclose(table["error"], seeds.mean("seed"))
    assert_allclose(table[["low", "high"]].T, seeds.quantile([0.1, 0.9], "seed"))


def test_counting_validation_sensors_moves_only_the_rule_that_uses_them(chart):
    (panel,) = chart("convergence", "error", "color=rule&facet=none&count=all").panels
    assert [dots.x.tolist() for dots in panel.dots if dots.fill] == [
        [9, 18, 30],
        [6, 12, 20],
        [6, 12, 20],
    ]


def test_an_update_with_no_xi_to_choose_counts_no_validation_sensors(run, shared_workspace):
    id = run(square(sweep={"update": ["none", "imq"], "snr": 0.05})).attrs["id"]
    stored = Workspace.locate(shared_workspace).open(id)
    (panel,) = cards([stored], "convergence", "count=all")["error"].chart.panels
    assert [dots.x.tolist() for dots in panel.dots if dots.fill] == [[6, 12, 20], [9, 18, 30]]
    best = [recommend(stored, at={"update": update})[0] for update in ("none", "imq")]
    assert [answer.xi for answer in answers(stored, best)] == ["any ξ", "ξ by holdout"]


def test_random_layouts_are_one_band_beside_sgreedy(chart, raw):
    beta = chart("stability", "beta", "update=imq")
    rows = dict(list(beta.table.groupby("layout")))
    stored = raw.beta.sel(update="imq")
    assert_allclose(rows["sgreedy"]["beta"], stored.sel(layout="sgreedy"))
    quantiles = stored.drop_sel(layout="sgreedy").quantile([0.1, 0.5, 0.9], "layout")
    assert_allclose(rows["random"][["low", "beta", "high"]].T, quantiles)
    switch = raw.switch.sel(update="imq", layout="sgreedy").item()
    (panel,) = beta.panels
    assert [switch, switch] in [curve.x.tolist() for curve in panel.curves]
    assert [0.5, 0.5] in [curve.y.tolist() for curve in panel.curves]


def test_validation_sets_the_true_error_beside_the_mse_and_rings_the_chosen_xi(chart, raw):
    table = chart("validation", "mse", "update=imq&snr=0.05&M=12&truth=2").table
    at = raw.sel(update="imq", layout="sgreedy", snr=0.05, M=12, truth=2)
    measured, expected = (rows for _, rows in table.groupby("quantity", sort=False))
    assert_allclose(measured["mse"], at.mse.mean("seed"))
    squared = (at.error_l2 * at.truth_norm.sel(norm="l2")) ** 2  # the square's area is 1
    assert_allclose(expected["mse"], squared.mean("seed") + at.noise_variance)
    ringed = measured["xi"][measured["chosen"] == 1]
    assert ringed.tolist() == [at.xi_chosen.sel(rule="holdout").median().item()]


def test_every_rule_has_its_curve_and_its_loss_against_best(chart, raw):
    at = raw.sel(update="imq", layout="sgreedy", snr=0.05)
    scores = chart("validation", "scores", "update=imq&snr=0.05&truth=0").table
    loo = at.loo_score.sel(M=20, truth=0).mean("seed")
    assert_allclose(scores[scores["rule"] == "loo"]["score"], loo / loo.min())
    assert set(scores["rule"]) == {"holdout", "loo", "best"}
    regret = chart("validation", "regret", "update=imq&snr=0.05").table
    error = at.e_avg.sel(norm="l2").mean("seed")
    loss = error.sel(rule="loo") / error.sel(rule="best")
    assert_allclose(regret[regret["rule"] == "loo"]["ratio"], loss)


def test_a_choice_cut_off_by_the_grid_is_flagged(run, shared_workspace):
    sweep = {"update": "imq", "snr": 0.01, "xi": [0.01, 0.1], "M": 20}
    stored = Workspace.locate(shared_workspace).open(run(square(sweep=sweep)).attrs["id"])
    assert "100% of the choices" in cards([stored], "validation")["mse"].chart.notes[0]
    legend = cards([stored], "convergence")["error"].chart.legend
    assert any("edge" in key.label for key in legend)


def test_xi_zero_has_a_tick_of_its_own_and_joins_no_line(chart):
    mse = chart("validation", "mse", "update=imq")
    place, text = mse.x.ticks[0]
    (panel,) = mse.panels
    assert text == "0"
    assert 0 < place == panel.dots[0].x[0] < min(curve.x.min() for curve in panel.curves)


@pytest.mark.parametrize(
    ("view", "name", "column"),
    [
        ("convergence", "error", "error"),
        ("validation", "mse", "mse"),
        ("validation", "scores", "score"),
        ("validation", "regret", "ratio"),
        ("stability", "lebesgue", "lebesgue"),
        ("bounds", "mean-square", "value"),
        ("compare", "error", "error"),
    ],
)
def test_each_value_is_drawn_once_whatever_the_colours_and_panels(
    main, stocked, view, name, column
):
    studies = [main, stocked.workspace.open(stocked.other)][: 1 + (view == "compare")]
    topic = next(topic for topic in VIEWS[view].topics if topic.name == name)
    roles = select(VIEWS[view], studies, {}).controls["color"].options
    for color, facet in permutations(roles, 2):
        drawn = topic.chart(select(VIEWS[view], studies, {"color": [color], "facet": [facet]}))
        dots = [y for panel in drawn.panels for each in panel.dots if each.fill for y in each.y]
        values = drawn.table[column]
        assert_allclose(sorted(dots), sorted(values[values > 0]), err_msg=f"{color}, {facet}")


def test_an_update_keeps_its_colour_in_other_views_and_studies(main, stocked):
    def colour(stored, view, name):
        legend = cards([stored], view)[name].chart.legend
        return next(key.color for key in legend if key.label == "imq")

    other = stocked.workspace.open(stocked.other)  # where imq comes first, not second
    assert colour(main, "convergence", "error") == colour(other, "validation", "mse")


def test_the_fields_are_those_whose_error_the_study_stored(chart, main, raw):
    query = "update=imq&M=12&snr=0.05&seed=1&truth=2&xi=0.001&part="
    real, imag = (chart("fields", "fields", query + part).table for part in ("real", "imag"))
    truth, estimate = (real[n].to_numpy() + 1j * imag[n].to_numpy() for n in ("truth", "estimate"))
    norms = [np.sqrt(np.vdot(u, main.space.mass @ u).real) for u in (estimate - truth, truth)]
    at = {"update": "imq", "layout": "sgreedy", "M": 12, "snr": 0.05, "seed": 1, "truth": 2}
    assert norms[0] / norms[1] == pytest.approx(raw.error_l2.sel(**at, xi=0.001).item(), rel=1e-6)
    assert_allclose(real["background"] + real["update"], real["estimate"], atol=1e-12)


def test_a_comparison_says_where_a_study_lacks_the_selection(main, stocked, raw):
    other = stocked.workspace.open(stocked.other)
    compared = cards([main, other], "compare", "update=imq&snr=0.05&N=3")["error"].chart
    own = raw.e_avg.sel(update="imq", layout="sgreedy", snr=0.05, rule="holdout", norm="l2")
    first, second = compared.panels[0].curves
    assert_allclose(first.y, own.mean("seed"))
    assert_allclose(
        second.y, other.dataset.e_avg.sel(rule="holdout", norm="l2").mean("seed").squeeze()
    )
    assert "it has N = 2" in compared.notes[0]
    noise_free = cards([main, other], "compare", "color=snr&snr=0")["error"].chart
    assert set(noise_free.table["study"]) == {main.id}
    assert "left out" in noise_free.notes[0]


def test_a_comparison_opens_on_a_usable_rule_and_says_when_noises_differ(
    main, run, shared_workspace
):
    study = square(sweep={"rules": ["likelihood", "best"]}, noise={"model": "absolute"})
    other = Workspace.locate(shared_workspace).open(run(study).attrs["id"])
    compared = cards([main, other], "compare")["error"].chart
    assert set(compared.table["rule"]) == {"holdout", "likelihood"}
    assert "different noise models" in compared.notes[-1]
    assert "knowing the true" in cards([main], "convergence", "rule=best")["error"].chart.notes[0]


def test_what_is_not_defined_is_named_and_gets_no_empty_panel(run, shared_workspace):
    id = run(square(sweep={"update": ["none", "imq"], "snr": 0.05})).attrs["id"]
    stored = Workspace.locate(shared_workspace).open(id)
    for query in ("color=update&facet=none", "color=none&facet=update"):
        beta = cards([stored], "stability", query)["beta"].chart
        assert len(beta.panels) == 1
        assert "none" not in [key.label for key in beta.legend]
        assert "Nothing to draw for none" in beta.notes[0]


@pytest.mark.parametrize("view", [view.name for view in STUDY_VIEWS])
def test_a_queued_study_says_why_each_view_is_empty(tmp_path, view):
    workspace = Workspace.locate(tmp_path)
    text = '[problem]\nkind = "helmholtz2d"\ncells = 4\n[sweep]\nxi = [0, 1]\nM = 8\nbounds = true'
    text += '\nupdate = "imq(prior=gaussian)"'
    loaded = parse_study(text, folder=tmp_path, name="waiting", trusted=False)
    (card,) = cards([workspace.open(submit(workspace, loaded))], view).values()
    assert card.chart is None
    assert "computed yet" in card.reason
    assert not card.broken


def test_a_damaged_chunk_is_named_and_never_drawn(stocked, tmp_path):
    shutil.copytree(stocked.workspace.root / "store", tmp_path / "store")
    for chunk in (tmp_path / "store/studies" / stocked.main / "beta/c").rglob("*"):
        if chunk.is_file():
            chunk.write_bytes(b"\xff" + chunk.read_bytes()[1:][::-1])
    found = cards([Workspace.locate(tmp_path).open(stocked.main)], "stability")
    assert found["beta"].chart is None
    assert "pbdw resume" in found["beta"].reason
    assert found["beta"].broken
    assert found["lebesgue"].chart


def cloud(folder, dimension):
    points = np.random.default_rng(0).random((120, dimension))
    np.save(folder / "points.npy", points)
    np.save(folder / "u.npy", [np.sin(k * points.sum(axis=1)) for k in np.linspace(1, 4, 15)])
    files = {"points": str(folder / "points.npy"), "snapshots": str(folder / "u.npy")}
    return {"problem": {"kind": "data", **files}}


OTHER_SHAPES = {
    "room": lambda _: {"problem": {"kind": "helmholtz3d", "cells": 2}},
    "junction": lambda _: {"problem": {"kind": "junction", "cells": 2}, "truth": {"re": 90}},
    "line": lambda folder: cloud(folder, 1),
    "cloud": lambda folder: cloud(folder, 3),
}


@pytest.mark.parametrize("shape", OTHER_SHAPES)
def test_every_view_draws_other_kinds_of_field(run, shared_workspace, tmp_path, shape):
    study = OTHER_SHAPES[shape](tmp_path)
    study["sweep"] = {"update": ["imq", "none"], "N": 2, "M": [4, 9], "snr": 0.01, "xi": [0, 0.1]}
    if study["problem"]["kind"] != "data":
        study["background"] = {"method": "pod", "train": 3}
    stored = Workspace.locate(shared_workspace).open(run(study).attrs["id"])
    found = [card for view in STUDY_VIEWS for card in cards([stored], view.name).values()]
    assert [card.topic.name for card in found if not card.chart] == ["coverage", "noise-free"]
    for card in found:
        if card.topic.name in ("fields", "sensors"):
            assert Plot(card.chart).layout.children
            assert paper.render(card.chart, "svg").count(b'id="axes_') >= len(card.chart.panels)


def test_speed_is_the_length_of_the_components(run, shared_workspace):
    study = OTHER_SHAPES["junction"](None) | {"background": {"method": "pod", "train": 3}}
    study["sweep"] = {"update": ["imq", "none"], "N": 2, "M": [4, 9], "snr": 0.01, "xi": [0, 0.1]}
    dataset = run(study)
    stored = Workspace.locate(shared_workspace).open(dataset.attrs["id"])
    u, v = dataset.truth_field[0].values.T
    for component, expected in {"speed": np.hypot(u, v), "y": v}.items():
        table = cards([stored], "fields", f"component={component}")["fields"].chart.table
        assert_allclose(table["truth"], expected)
