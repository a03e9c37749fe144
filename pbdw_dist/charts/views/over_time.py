"""The error of each update against time, in a study whose true fields follow each other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pbdw_dist.charts.grammar.drawing import Chart, PlotAxis
from pbdw_dist.charts.grammar.lines import Encoding, lines
from pbdw_dist.charts.grammar.moments import moments, time_label
from pbdw_dist.charts.grammar.selection import SHOWN
from pbdw_dist.charts.grammar.tables import read, tidy
from pbdw_dist.charts.grammar.view import Selection, Topic
from pbdw_dist.store.stored import StoredStudy


def chart(selection: Selection) -> Chart:
    study, updates = selection.stored.study, selection.controls["update"]
    keys = tuple(dict.fromkeys([*updates.chosen, *updates.options]))[: SHOWN["color"]]
    each_update = selection.with_control(replace(updates, chosen=keys, multiple=True))
    times = np.array([moment.time for moment in moments(study)])
    rows = tidy(error=_errors(each_update))
    rows = rows.assign(time=times[rows["truth"]])
    groups = rows.groupby(["update", "time"], sort=False)["error"]
    columns = {
        "error": groups.mean(skipna=False),
        "low": groups.quantile(0.1),
        "high": groups.quantile(0.9),
    }
    table = pd.DataFrame(columns).reset_index().assign(shown=times[int(selection["truth"])])
    encoding = Encoding(
        "time",
        "error",
        PlotAxis(time_label(study)),
        PlotAxis("Mean relative L² error", log=True),
        color="update",
        band="10–90% of noise draws" + " and runs" * (len(set(times)) < len(times)),
        marks={"shown": "the selected true field"},
    )
    return lines(each_update, table, encoding)


def _errors(selection: Selection) -> xr.DataArray:
    """For each seed and truth, at the selected ξ or at the one that the selected rule chose."""
    over, stored, rule = ["seed", "truth"], selection.stored, selection["xi"]
    if rule not in stored.study.sweep.rules:
        return read(selection, "error_l2", over)
    errors = read(selection, "error_l2", [*over, "xi"])
    chosen = read(selection, "xi_chosen", over).sel(rule=rule, drop=True)
    # A rule that cannot score still has an estimate where every ξ gives the same.
    forced = chosen.isnull() & (errors.min("xi") == errors.max("xi"))
    at_rule = (errors["xi"] == chosen) | (forced & (errors["xi"] == errors["xi"][0].item()))
    return errors.where(at_rule).max("xi")


def absent(stored: StoredStudy) -> str:
    if len({moment.time for moment in moments(stored.study)}) > 1:
        return ""
    return "The true fields do not follow each other in time. For data, set ordered = true."


TOPIC = Topic(
    "time",
    "Error against time",
    "Lower is better: each line is one update on the selected sensors, and one with history "
    "improves once a run has a past.",
    chart,
    absent,
)
