"""How ξ is chosen: the validation error, each rule's score, and what each rule loses."""

import numpy as np
import xarray as xr

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.drawing import Chart, NothingToShow, PlotAxis
from pbdw_dist.charts.grammar.lines import Encoding, lines
from pbdw_dist.charts.grammar.tables import first_seeds, over_seeds, read, stack, tidy, why_empty
from pbdw_dist.charts.grammar.view import Selection, Topic, View
from pbdw_dist.charts.views.convergence import AT_EDGE, SENSORS
from pbdw_dist.method.rules import RULES, at_edge, least
from pbdw_dist.study.axes import GRID

XI = PlotAxis("Regularisation ξ", log=True)
MEASURED, EXPECTED = "MSE on validation sensors", "true ‖error‖²/|Ω| + σ²"


def mse(selection: Selection) -> Chart:
    measured = _curves(selection, "mse")
    norm = read(selection, "truth_norm").sel(norm="l2", drop=True)
    squared = ((read(selection, "error_l2") * norm) ** 2).mean("seed", skipna=False)
    expected = squared / selection.stored.attrs["volume"] + read(selection, "noise_variance")
    rules = selection.stored.study.sweep.rules
    rule = "holdout" if "holdout" in rules else axes.usual("rule", rules)
    score = read(selection, RULES[rule].score) if rule != "holdout" else measured
    chosen, edge = _choice(selection, score)
    tables = {
        MEASURED: tidy(**over_seeds(measured, "mse"), chosen=chosen, xi_at_edge=edge),
        EXPECTED: tidy(mse=expected),
    }
    encoding = Encoding(
        "xi",
        "mse",
        XI,
        PlotAxis("Mean squared error", log=True, shared=False),
        dash="quantity",
        band="10–90% of noise draws",
        rings={"chosen": f"ξ chosen by {axes.label('rule', rule)} (median)"},
        details={"xi_at_edge": "Share of choices at the edge"},
    )
    return lines(selection, stack("quantity", tables), encoding, _notes(selection, edge))


def scores(selection: Selection) -> Chart:
    tables, edges = {}, []
    for rule in selection.stored.study.sweep.rules:
        score = _curves(selection, RULES[rule].score)
        chosen, edge = _choice(selection, score)
        # Squared, the true error has the units of the other scores.
        mean = (score**2 if RULES[rule].knows_truth else score).mean("seed", skipna=False)
        tables[rule] = tidy(score=mean / mean.min("xi"), chosen=chosen, xi_at_edge=edge)
        edges.append(edge)
    encoding = Encoding(
        "xi",
        "score",
        XI,
        PlotAxis("Score over its least value", log=True),
        color="rule",
        rings={"chosen": "the rule's ξ (median)"},
        details={"xi_at_edge": "Share of choices at the edge"},
    )
    notes = _notes(selection, xr.concat(edges, "rule"))
    return lines(selection, stack("rule", tables), encoding, notes)


def regret(selection: Selection) -> Chart:
    _need_several_xi(selection)
    rules = selection.stored.study.sweep.rules
    if "best" not in rules or len(rules) < 2:
        raise NothingToShow('This needs "best" and another rule in the study\'s sweep.rules.')
    error = read(selection, "e_avg_stats", over=["M"]).sel(stat="mean", norm="l2", drop=True)
    ratio = (error / error.sel(rule="best", drop=True)).drop_sel(rule="best")
    edge = read(selection, "xi_at_edge", over=["M"]).drop_sel(rule="best")
    encoding = Encoding(
        "M",
        "ratio",
        SENSORS,
        PlotAxis("L² error over that at the best ξ"),
        color="rule",
        rings={"flagged": AT_EDGE},
        details={"xi_at_edge": "Share of choices at the edge"},
    )
    return lines(selection, tidy(ratio=ratio, xi_at_edge=edge, flagged=edge >= 0.5), encoding)


def _need_several_xi(selection: Selection) -> None:
    if selection.stored.dataset.sizes["xi"] < 2:
        raise NothingToShow("This study has one value of ξ, so there is nothing to choose from.")


def _curves(selection: Selection, name: str) -> xr.DataArray:
    _need_several_xi(selection)
    if "volume" not in selection.stored.attrs:
        raise NothingToShow(why_empty(selection.stored))
    return read(selection, name)


def _choice(selection: Selection, score: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Along ξ, where the median of the seeds' choices lies; and the share of them at the edge."""
    values, xi = score.values, score["xi"].values  # (…, seed, ξ, truth)
    median = np.quantile(least(values, -2), 0.5, axis=-3, method="lower")
    curve = score.isel(seed=0, drop=True)
    chosen = curve.copy(data=np.arange(len(xi))[:, None] == median)
    point, updates = curve.isel(xi=0, drop=True), selection.stored.plan.updates
    learnt = point["update"].isin([label for label in updates if updates[label].prior.learnt])
    share = {each: at_edge(values, xi, each).mean(axis=-2) for each in (True, False)}
    return chosen, point.copy(data=share[True]).where(learnt, share[False])


def _notes(selection: Selection, edge: xr.DataArray) -> list[str]:
    notes = []
    if (share := float(edge.max())) > 0:
        notes.append(
            f"Up to {share:.0%} of the choices lie at the edge of the ξ grid, on a curve that is "
            "still falling: a wider grid might do better."
        )
    return notes + first_seeds(selection.stored)


VIEW = View(
    "validation",
    "Validation",
    topics=(
        Topic(
            "mse",
            "Validation error against ξ",
            "The solid line is the misfit on sensors kept aside, and the dashed one the true "
            "error: where both dip at the same ξ, those sensors are enough to choose it.",
            mse,
        ),
        Topic(
            "scores",
            "What each rule sees",
            "Each rule takes the ξ at the bottom of its own curve, and does well if that lies "
            "near the bottom of the grey one, the squared true error.",
            scores,
        ),
        Topic(
            "regret",
            "What each rule loses",
            "Over all the true fields, not just the selected one: at 1, a rule does as well as if "
            "it knew them, and at 1.2 its error is 20% larger.",
            regret,
        ),
    ),
    axes=(*GRID, "snr", "truth"),
    colors=("update", "snr"),
)
