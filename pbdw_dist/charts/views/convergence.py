"""The mean error against the number of sensors, for one study or several."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.drawing import Chart, PlotAxis
from pbdw_dist.charts.grammar.lines import Encoding, lines
from pbdw_dist.charts.grammar.parameters import Query
from pbdw_dist.charts.grammar.tables import first_seeds, over_seeds, pool_random, pooled, read, tidy
from pbdw_dist.charts.grammar.view import Options, Selection, Topic, View
from pbdw_dist.method.rules import RULES
from pbdw_dist.store.learnt import overview
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import SET

SENSORS = PlotAxis("Sensors M")
AT_EDGE = "ξ mostly at the edge of its grid: widen the grid"
MEAN_ALONE = "the snapshots' mean alone, with no sensors"


def errors(selection: Selection) -> pd.DataFrame:
    """`error` is the mean over truths and seeds; `sensors` adds the rule's validation sensors."""
    stats = read(selection, "e_avg_stats")
    mean, low, high = (stats.sel(stat=name, drop=True) for name in ("mean", "q10", "q90"))
    table = tidy(error=mean, low=low, high=high, xi_at_edge=read(selection, "xi_at_edge"))
    return _completed(selection, table, "norm")


def _completed(selection: Selection, table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The column `measure` says which norm or field each error is of."""
    stored, table = selection.stored, pool_random(selection, table, "error")
    points = table[["update", "rule", "M"]].itertuples(index=False)
    table["sensors"] = [stored.plan.sensors_needed(*point) for point in points]
    alone = table[measure].map(mean_alone(stored)[measure]).astype(float)
    return table.assign(flagged=table["xi_at_edge"] >= 0.5, mean_alone=alone.where(alone > 0))


def mean_alone(stored: StoredStudy) -> dict[str, dict[str, float]]:
    """The error of the snapshots' mean by norm and by field, or NaN if the study lacks it."""
    fields, found = stored.study.problem.fields, overview(stored)
    values = found.mean_error if found else np.full(2 + len(fields), np.nan)
    return {
        "norm": dict(zip(("l2", "h1"), values[:2], strict=True)),
        "field": dict(zip(fields, values[2:], strict=True)),
    }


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
        levels={"mean_alone": MEAN_ALONE},
        details={"xi_at_edge": "Share of choices at the edge"},
    )


def notes(selection: Selection) -> list[str]:
    """With one rule there is no legend of rules to say this."""
    rule = selection.controls["rule"]
    peeks = not rule.multiple and RULES[rule.chosen[0]].knows_truth
    return ["ξ is the best one, which takes knowing the true field."] * peeks


def chart(selection: Selection) -> Chart:
    together = ["All fields together, each scaled to the same size."]
    said = together * bool(selection.stored.study.problem.fields) + notes(selection)
    return lines(selection, errors(selection), encoding(selection), said)


def by_field(selection: Selection) -> Chart:
    columns = over_seeds(read(selection, "e_avg_field"), "error")
    table = _completed(
        selection, tidy(**columns, xi_at_edge=read(selection, "xi_at_edge")), "field"
    )
    y_axis = PlotAxis("Mean relative L² error", log=True, shared=False)
    each = selection.with_panels(
        "field", {name: name for name in selection.stored.study.problem.fields}
    )
    own = replace(encoding(selection), y_axis=y_axis, panels="field")
    return lines(each, table, own, notes(selection) + first_seeds(selection.stored))


def _one_field(stored: StoredStudy) -> str:
    return "" if stored.study.problem.fields else "This study has only one field."


def options(stored: StoredStudy, query: Query) -> Options:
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
        Topic(
            "by-field",
            "Each field's error",
            "Each panel is one field's error relative to its own size, so its unit does not "
            "matter, whether or not a sensor reads it.",
            by_field,
            _one_field,
        ),
    ),
    axes=(*SET, "snr", "rule", "norm"),
    colors=("update", "layout", "N", "width", "snr"),
    facets=("snr", "width", "layout"),
    pools_random=True,
    options=options,
)
