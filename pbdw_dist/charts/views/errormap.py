"""The mean error at every M and every fixed ξ."""

import numpy as np
import xarray as xr

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.drawing import Chart, Dots, Image, Key, NothingToShow, Panel, PlotAxis
from pbdw_dist.charts.grammar.lines import panel_points, power_of_ten
from pbdw_dist.charts.grammar.palette import GREY
from pbdw_dist.charts.grammar.tables import read, tidy, why_empty
from pbdw_dist.charts.grammar.view import Selection, Topic, View
from pbdw_dist.charts.views.convergence import error_label
from pbdw_dist.method.rules import least
from pbdw_dist.study.axes import SET

BEST = "best fixed ξ for this M"


def chart(selection: Selection) -> Chart:
    error = read(selection, "e_avg_xi")
    shown = error.where(error > 0)
    if shown.isnull().all():
        raise NothingToShow(why_empty(selection.stored))
    # A few blown-up estimates must not take the whole colour scale.
    low, high = np.nanquantile(shown, [0, 0.95])
    limits = (low, max(high, 1.01 * low))
    points, columns, notes = panel_points(selection, selection.split("rows", "facet"))
    if error.isnull().any() and selection.stored.attrs["state"] == "done":
        notes.append("Blank cells have too few readings for an estimate.")
    name = error_label(selection)
    panels = [_panel(selection.caption(point), shown.sel(point), limits, name) for point in points]
    x = PlotAxis("Sensors M", ticks=_ticks([str(M) for M in error["M"].values]))
    y = PlotAxis("Regularisation ξ", ticks=_ticks([_xi_label(xi) for xi in error["xi"].values]))
    legend = [Key(BEST, GREY, marker="circle", hollow=True)]
    return Chart(
        tidy(error=error),
        x,
        y,
        panels,
        legend,
        [f"Colour: {name[0].lower()}{name[1:]}.", *notes],
        columns=columns,
    )


def _panel(title: str, error: xr.DataArray, limits: tuple[float, float], name: str) -> Panel:
    Ms, xis = error["M"].values, error["xi"].values
    values = error.transpose(..., "xi", "M").values.reshape(len(xis), len(Ms))
    tips = np.array(
        [
            [
                f"M = {M}\nξ = {xi:.3g}\n{name}: {value:.4g}"
                for M, value in zip(Ms, row, strict=True)
            ]
            for xi, row in zip(xis, values, strict=True)
        ]
    )
    extent = (-0.5, len(Ms) - 0.5, -0.5, len(xis) - 0.5)
    known = np.flatnonzero(np.isfinite(values).any(axis=0))
    best = Dots(known, least(values, 0)[0, known], [BEST] * len(known), "#30343b", "#ffffff")
    return Panel(title, dots=[best], image=Image(values, extent, "viridis", limits, True, tips))


def _xi_label(xi: float) -> str:
    whole = xi > 0 and abs(np.log10(xi) - round(np.log10(xi))) < 1e-9
    return power_of_ten(round(np.log10(xi))) if whole else axes.label("xi", str(xi))


def _ticks(labels: list[str]) -> tuple[tuple[float, str], ...]:
    return tuple(enumerate(labels))[:: -(-len(labels) // 7)]


VIEW = View(
    "map",
    "Error map",
    topics=(
        Topic(
            "error",
            "Error at every M and ξ",
            "Darker is better: a wide dark valley means that the choice of ξ is forgiving, and "
            "the dots follow its floor.",
            chart,
        ),
    ),
    axes=(*SET, "snr", "norm"),
    facets=("update", "snr"),
)
