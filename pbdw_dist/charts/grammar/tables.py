"""Read the selected part of a stored variable into a tidy table, and pool it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.drawing import NothingToShow
from pbdw_dist.charts.grammar.view import Selection
from pbdw_dist.results.recomputed import dims_of, values_at
from pbdw_dist.store.stored import StoredStudy

# A band over seeds has settled by here, and a chart's cost must not grow with the study.
MOST_SEEDS = 200
TOO_FEW = "An estimate needs enough readings to fix N modes, and a rule needs some to spare."


def read(selection: Selection, name: str, over: Sequence[str] = ()) -> xr.DataArray:
    """The variable at the selected values. Axes in `over`, or without a control, come whole.

    Selected axes are labelled by their keys, and the others by their stored values.
    """
    stored = selection.stored
    if (dims := dims_of(stored, name)) is None:
        raise NothingToShow(why_empty(stored))
    where: dict[str, slice | list[int]] = {}
    coordinates = {}
    for axis in dims:
        values = stored.dataset.indexes.get(axis, pd.RangeIndex(stored.dataset.sizes[axis]))
        if axis in selection.controls and axis not in over:
            places = axes.positions(stored, axis)
            chosen = [i for key in selection.controls[axis].chosen for i in places[key]]
            where[axis] = _slice_if_unbroken(chosen)
            coordinates[axis] = [axes.key(value) for value in values[chosen]]
        else:
            where[axis] = slice(MOST_SEEDS if axis == "seed" else None)
            coordinates[axis] = list(values[where[axis]])
    return xr.DataArray(values_at(stored, name, where), coordinates, dims, name)


def _slice_if_unbroken(indices: list[int]) -> slice | list[int]:
    start, stop = indices[0], indices[-1] + 1
    return slice(start, stop) if indices == list(range(start, stop)) else indices


def tidy(**columns: xr.DataArray) -> pd.DataFrame:
    """One row per point, with a column for each axis and each array."""
    first = next(iter(columns.values()))
    return xr.Dataset(columns).to_dataframe(dim_order=first.dims).reset_index()


def stack(column: str, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables one under another, told apart by a new first column."""
    return pd.concat(tables, names=[column]).reset_index(column).reset_index(drop=True)


def pooled(selection: Selection) -> bool:
    return axes.RANDOM in selection.controls["layout"].chosen


def pool_random(selection: Selection, table: pd.DataFrame, value: str) -> pd.DataFrame:
    """Replace the random layouts by their median, with their 10% and 90% quantiles as a band.

    `layouts_pooled` counts those that have a value, of the `layouts_planned`.
    """
    if not pooled(selection):
        return table
    random = table["layout"].str.startswith(axes.RANDOM)
    if not random.any():
        return table
    keys = [
        name for name in table if name in selection.controls or name in ("M", "field", "parameter")
    ]
    groups = table[random].assign(layout=axes.RANDOM).groupby(keys, sort=False)
    band = {"low": groups[value].quantile(0.1), "high": groups[value].quantile(0.9)}
    counts = {"layouts_pooled": groups[value].count(), "layouts_planned": groups.size()}
    pool = groups.median().assign(**band, **counts).reset_index()
    return pd.concat([table[~random].assign(**dict.fromkeys(counts, 1)), pool], ignore_index=True)


def partly_pooled(table: pd.DataFrame) -> list[str]:
    """A note, if `random` stands for only some of its layouts anywhere."""
    if "layouts_pooled" not in table:
        return []
    rows = table[table["layouts_pooled"].between(1, table["layouts_planned"] - 1)]
    if rows.empty:
        return []
    fewest = rows.iloc[rows["layouts_pooled"].argmin()]
    return [
        f"“random” pools only the layouts that have a result: as few as "
        f"{fewest['layouts_pooled']:.0f} of {fewest['layouts_planned']:.0f}."
    ]


def over_seeds(array: xr.DataArray, name: str) -> dict[str, xr.DataArray]:
    """The mean over seeds as `name`, and the 10% and 90% quantiles as `low` and `high`."""
    mean = array.mean("seed", skipna=False)
    low, high = np.quantile(array.values, [0.1, 0.9], axis=array.get_axis_num("seed"))
    return {name: mean, "low": mean.copy(data=low), "high": mean.copy(data=high)}


def first_seeds(stored: StoredStudy) -> list[str]:
    """A note, if a chart that reads each seed leaves some out."""
    seeds = stored.dataset.sizes["seed"]
    return [f"The curves use the first {MOST_SEEDS} of {seeds:,} noise draws."] * (
        seeds > MOST_SEEDS
    )


def flat_only(stored: StoredStudy, undefined: str) -> str:
    """Why one of the paper's quantities can have no values."""
    priors = {prior.name for prior in stored.plan.priors}
    reasons = ["This quantity belongs to the flat prior, and means nothing under another."] * (
        priors != {"flat"}
    )
    return " ".join(reasons + [undefined] * ("flat" in priors))


def why_empty(stored: StoredStudy, undefined: str = TOO_FEW) -> str:
    if stored.attrs["state"] in ("failed", "cancelled"):
        return "The study stopped before it computed this. Resuming it fills the chart in."
    if stored.attrs["state"] != "done":
        return "Nothing here is computed yet. The chart fills in as the study runs."
    return f"These values are not defined for this selection. {undefined}"
