"""The mean error against the number of sensors, for one study or several."""

from dataclasses import replace

import pandas as pd

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.drawing import Chart, PlotAxis
from pbdw_dist.charts.grammar.lines import Encoding, lines
from pbdw_dist.charts.grammar.tables import pool_random, pooled, read, tidy
from pbdw_dist.charts.grammar.view import Options, Selection, Topic, View
from pbdw_dist.method.rules import RULES
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import SET

SENSORS = PlotAxis("Sensors M")
AT_EDGE = "ξ mostly at the edge of its grid: widen the grid"


def errors(selection: Selection) -> pd.DataFrame:
    """`error` is the mean over truths and seeds; `sensors` adds the rule's validation sensors."""
    stats = read(selection, "e_avg_stats")
    mean, low, high = (stats.sel(stat=name, drop=True) for name in ("mean", "q10", "q90"))
    table = tidy(error=mean, low=low, high=high, xi_at_edge=read(selection, "xi_at_edge"))
    table = pool_random(selection, table, "error").reset_index(drop=True)
    points = table[["update", "rule", "M"]].itertuples(index=False)
    table["sensors"] = [selection.stored.plan.sensors_needed(*point) for point in points]
    return table.assign(flagged=table["xi_at_edge"] >= 0.5)


def error_label(selection: Selection) -> str:
    norms = selection.controls["norm"].chosen
    norm = f"{axes.label('norm', norms[0])} " if len(norms) == 1 else ""
    return f"Mean relative {norm}error"


def encoding(selection: Selection) -> Encoding:
    every = "count" in selection.controls and selection["count"] == "all"
    return Encoding(
        x="sensors" if every else "M",
        y="error",
        x_axis=replace(SENSORS, label="Sensors in all") if every else SENSORS,
        y_axis=PlotAxis(error_label(selection), log=True),
        band="10–90% of noise draws" + " or random layouts" * pooled(selection),
        rings={"flagged": AT_EDGE},
        details={"xi_at_edge": "Share of choices at the edge"},
    )


def notes(selection: Selection) -> list[str]:
    """With one rule there is no legend of rules to say this."""
    rule = selection.controls["rule"]
    peeks = not rule.multiple and RULES[rule.chosen[0]].knows_truth
    return ["ξ is the best one, which takes knowing the true field."] * peeks


def chart(selection: Selection) -> Chart:
    return lines(selection, errors(selection), encoding(selection), notes(selection))


def options(stored: StoredStudy) -> Options:
    if not any(RULES[rule].needs_validation for rule in stored.study.sweep.rules):
        return {}
    return {"count": {"training": "M alone", "all": "M and validation sensors"}}


VIEW = View(
    "convergence",
    "Convergence",
    topics=(
        Topic(
            "error",
            "Error against the number of sensors",
            "Lower is better: each line shows how far the estimated field lies from the true one "
            "as sensors are added, and 0.01 is an error of 1%.",
            chart,
        ),
    ),
    axes=(*SET, "snr", "rule", "norm"),
    colors=("update", "layout", "N", "width", "snr"),
    facets=("snr", "width", "layout"),
    pools_random=True,
    options=options,
)
