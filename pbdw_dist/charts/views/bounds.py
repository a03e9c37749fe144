"""Each of the paper's error bounds beside what it bounds, and the background's spectrum."""

from dataclasses import replace

import pandas as pd

from pbdw_dist.charts.grammar.drawing import Chart, NothingToShow, PlotAxis
from pbdw_dist.charts.grammar.lines import Encoding, lines
from pbdw_dist.charts.grammar.tables import flat_only, read, stack, tidy
from pbdw_dist.charts.grammar.view import Selection, Topic, View
from pbdw_dist.charts.views.convergence import SENSORS
from pbdw_dist.charts.views.validation import XI
from pbdw_dist.study.axes import GRID

UNBOUNDED = "The bounds need at least N readings, and an update in the H¹ norm at a fixed scale."


def noise_free(selection: Selection) -> Chart:
    return _beside(selection, "noise_free", "M", SENSORS, "Relative error at ξ = 0")


def bias(selection: Selection) -> Chart:
    return _beside(selection, "bias", "xi", XI, "Bias of the coefficients")


def mean_square(selection: Selection) -> Chart:
    return _beside(selection, "mean_square", "xi", XI, "Mean square error of the coefficients")


def _beside(selection: Selection, name: str, x: str, x_axis: PlotAxis, label: str) -> Chart:
    if not selection.stored.study.sweep.bounds:
        raise NothingToShow("This study did not compute bounds. Set bounds = true under [sweep].")
    tables = {
        kind: tidy(value=read(selection, f"{name}_{kind}", over=[x])) for kind in ("error", "bound")
    }
    y_axis, undefined = PlotAxis(label, log=True), flat_only(selection.stored, UNBOUNDED)
    encoding = Encoding(x, "value", x_axis, y_axis, dash="quantity", undefined=undefined)
    return lines(selection, stack("quantity", tables), encoding)


def spectrum(selection: Selection) -> Chart:
    values = read(selection, "spectrum").values
    pod = selection.stored.study.background.method == "pod"
    table = pd.DataFrame({"step": range(1, len(values) + 1), "value": values})
    x = PlotAxis("POD mode n" if pod else "Greedy step n")
    y = PlotAxis("POD eigenvalue λₙ" if pod else "Largest residual before the step", log=True)
    chart = lines(selection, table, Encoding("step", "value", x, y))
    return replace(chart, columns=2)


VIEW = View(
    "bounds",
    "Bounds",
    topics=(
        Topic(
            "noise-free",
            "Error without noise, and its bound",
            "Theory keeps each solid line below the dashed one of its colour, and the gap shows "
            "how cautious the bound is.",
            noise_free,
        ),
        Topic(
            "bias",
            "Bias, and its bound",
            "A larger ξ pulls the estimate towards the model and away from the best one possible; "
            "the dashed line bounds that pull.",
            bias,
        ),
        Topic(
            "mean-square",
            "Mean square error with noise, and its bound",
            "Noise dominates at small ξ and bias at large ξ, and the dashed line bounds their sum.",
            mean_square,
        ),
        Topic(
            "spectrum",
            "What each background mode adds",
            "The faster this falls, the fewer modes N are needed to describe the model's fields.",
            spectrum,
        ),
    ),
    axes=(*GRID, "snr", "truth", "measure"),
    colors=("update", "N"),
)
