"""Where the first M sensors of each selected layout lie."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pbdw_dist.charts.grammar import axes, domains
from pbdw_dist.charts.grammar.drawing import Chart, Dots, Key, NothingToShow, Panel
from pbdw_dist.charts.grammar.lines import panel_points
from pbdw_dist.charts.grammar.palette import BLUE, ORANGE
from pbdw_dist.charts.grammar.tables import pooled, read, why_empty
from pbdw_dist.charts.grammar.view import Selection
from pbdw_dist.study.axes import SET

FOR_STABILITY = Key("placed by SGreedy for stability", ORANGE, marker="diamond")
OTHERS = Key("other sensors", BLUE, marker="circle")


def chart(selection: Selection) -> Chart:
    stored = selection.stored
    space = domains.need_domain(stored)
    names = list(space.axes)
    hidden = domains.hidden_axis(space, selection["cut"]) if len(names) == 3 else None
    shown = [*(name for name in names if name != hidden), ""][:2]
    points, _, notes = panel_points(selection, selection.split("rows", "color", "facet"))
    points = _distinct(selection, points)
    tables = [_sensors(selection, point) for point in points]
    table = pd.concat(tables, ignore_index=True)
    if table[names].isna().all(axis=None):
        raise NothingToShow(why_empty(stored))
    panels = [
        _panel(selection, point, rows.dropna(), shown)
        for point, rows in zip(points, tables, strict=True)
    ]
    legend = [FOR_STABILITY, OTHERS] if table["for_stability"].any() else []
    notes += [f"Seen along {hidden}, at all depths."] * bool(hidden)
    notes += ["The random layout shown is the first."] * pooled(selection)
    x, y = map(domains.plot_axis, shown)
    return domains.to_scale(Chart(table, x, y, panels, legend, notes), space, shown)


def _distinct(selection: Selection, points: list[dict[str, str]]) -> list[dict[str, str]]:
    """Only SGreedy looks at the update, so every other layout needs one map for all updates."""
    kept = []
    for point in points:
        if point.get("layout", selection["layout"]) != "sgreedy":
            point = {axis: key for axis, key in point.items() if axis != "update"}
        if point not in kept:
            kept.append(point)
    return kept


def _sensors(selection: Selection, point: Mapping[str, str]) -> pd.DataFrame:
    """One sensor set. The first random layout stands for them all."""
    keys = {axis: point.get(axis, selection[axis]) for axis in SET}
    if keys["layout"] == axes.RANDOM:
        keys["layout"] = f"{axes.RANDOM}-0"
    pinned = {axis: replace(selection.controls[axis], chosen=(key,)) for axis, key in keys.items()}
    one = replace(selection, controls=pinned)
    places = read(one, "sensors")
    locations = places.values[0, 0, 0, 0, : int(selection["M"])]
    locations = domains.printable(selection.stored.space, locations)
    rank, switch = np.arange(1, len(locations) + 1), read(one, "switch").item()
    # Without a switch, β never passed tol, and SGreedy placed every sensor for stability.
    stable = (keys["layout"] == "sgreedy") & ~(rank > switch)
    coordinates = dict(zip(places["axis"].values.tolist(), locations.T, strict=True))
    return pd.DataFrame({**keys, "sensor": rank, **coordinates, "for_stability": stable})


def _panel(
    selection: Selection, point: Mapping[str, str], rows: pd.DataFrame, shown: list[str]
) -> Panel:
    space = selection.stored.space
    places = rows[list(space.axes)].to_numpy()
    x, y = domains.projected(space, space.wrapped(places), shown).T
    tips, stable = domains.sensor_tips(places), rows["for_stability"].to_numpy()
    dots = [
        Dots(x[~stable], y[~stable], tips[~stable], BLUE, BLUE, size=5),
        Dots(x[stable], y[stable], tips[stable], ORANGE, ORANGE, "diamond", 10),
    ]
    return Panel(selection.caption(point), domains.boundary(space, shown), dots=dots)
