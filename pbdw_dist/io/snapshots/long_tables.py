"""Tables with a row for each time and place, as xarray's `to_dataframe` gives them."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.cf import axis_of
from pbdw_dist.io.arrays.lazy import Index, mapped
from pbdw_dist.io.snapshots.table_numbers import TableNumbers
from pbdw_dist.io.tables.places import column_role, coordinate_columns
from pbdw_dist.io.tables.times import (
    clock_seconds,
    dates_in_seconds,
    is_date,
    spelled_out,
    time_unit,
)
from pbdw_dist.method.headings import split_unit


@dataclass(frozen=True)
class LongTable:
    numbers: TableNumbers
    """Without the column of times."""
    kept: list[int]
    """The columns of `numbers.array` that are left."""
    rows: np.ndarray
    """(time, place), in order of time."""
    times: list[float]
    in_seconds: bool

    def step(self, i: int) -> TableNumbers:
        """The table of one time."""
        rows, whole = self.rows[i], self.numbers
        block = whole.array.read(cast(Index, (rows,)))[:, self.kept]  # a map takes any index
        return replace(whole, array=mapped(lambda: block), lines=whole.lines[rows])


def long_table(numbers: TableNumbers) -> LongTable | None:
    """None unless the table has a column of times, and its places come again at later ones."""
    table = numbers.table
    timed = [column for column, heading in enumerate(table.header) if names_times(heading)]
    roles = list(map(column_role, table.header))
    # Beside another time `t` is a temperature, and a count of steps hides their lengths.
    if any(roles[column] not in ("t", "timestep") for column in timed):
        timed = [column for column in timed if roles[column] != "t"]
    timed.sort(key=lambda column: roles[column] == "timestep")
    if not timed or not coordinate_columns(numbers.headings):
        return None
    distinct, places = np.unique(_places(numbers), axis=0, return_inverse=True)
    if 2 * len(distinct) > len(numbers.lines):
        return None
    first = next(table.blocks(1))[0][1]
    hours = [column for column in timed if np.isfinite(clock_seconds(first[column]))]
    clocks = (_clock(numbers, c, hours) for c in sorted(timed, key=hours.__contains__))
    clock, in_seconds = next(clocks)
    # A date, or the start of a forecast, may stand before the column that tells the steps apart.
    while len(np.unique(clock)) * len(distinct) < len(clock) and (finer := next(clocks, None)):
        clock, in_seconds = max((clock, in_seconds), finer, key=lambda c: len(np.unique(c[0])))
    if not np.ptp(clock):
        return None
    times, counts = np.unique(clock, return_counts=True)
    if np.ptp(counts):
        line = numbers.lines[np.argmax(clock == times[counts.argmin()])]
        raise InputError(
            f"{table.path} has {counts.min():,} rows at the time of its row {line}, but "
            f"{counts.max():,} at another. Give every place at every time, blank if need be."
        )
    rows = np.argsort(clock, kind="stable").reshape(len(times), -1)
    if not np.diff(np.sort(places[rows])).all():
        raise InputError(
            f"{table.path} gives one place twice at one time. If it has levels, head their column "
            "z; if it has several runs, save a file for each."
        )
    if (strays := ~np.isin(places, places[rows[0]])).any():
        raise InputError(
            f"{table.path}: row {numbers.lines[strays.argmax()]} has a place that its first time "
            "lacks. Give the same places at every time, blank if need be."
        )
    kept = [k for k, column in enumerate(numbers.columns) if column not in timed]
    rest = replace(numbers, columns=[numbers.columns[k] for k in kept])
    return LongTable(rest, kept, rows, times.tolist(), in_seconds)


def names_times(heading: str) -> bool:
    name = split_unit(heading)[0]
    is_time = time_unit(heading) is not None or axis_of(name, {}) == "time"
    return name != "T" and (is_time or column_role(heading) == "timestep")


def _places(numbers: TableNumbers) -> np.ndarray:
    columns = coordinate_columns(numbers.headings).values()
    return np.column_stack([numbers.column(column).real for column in columns])


def _clock(numbers: TableNumbers, column: int, hours: list[int]) -> tuple[np.ndarray, bool]:
    """Each row's time, and whether it is in seconds. `hours` may add a time of day to a date."""
    table, heading = numbers.table, numbers.table.header[column]
    unit = time_unit(heading, table.units[column]) or np.nan
    first = spelled_out(heading, next(table.blocks(1))[0][1][column])
    if column in numbers.columns and not (np.isnan(unit) and is_date(first)):
        values = numbers.column(numbers.columns.index(column)).real
        values, in_seconds = (values, False) if np.isnan(unit) else (values * unit, True)
    else:
        texts, spread = np.unique(table.texts(column), return_inverse=True)
        dates = [spelled_out(heading, text) for text in texts.tolist()]
        values, in_seconds = dates_in_seconds(dates)[spread], True
        if hours and ":" not in first:
            texts, spread = np.unique(table.texts(hours[0]), return_inverse=True)
            values += np.array([clock_seconds(text) for text in texts.tolist()])[spread]
    if not np.isfinite(values).all():
        place = table.place(numbers.lines[np.argmin(np.isfinite(values))], column)
        raise InputError(
            f"{table.path}, {place}: the time is blank or unclear. Give a number, or a date like "
            "2025-03-01 10:00."
        )
    return values, in_seconds
