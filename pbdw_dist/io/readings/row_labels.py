"""A log's labels and times, from the columns that hold no readings."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from pbdw_dist.io.readings.rig import ReadingBatch
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.tables.numerals import BLANKS, is_number
from pbdw_dist.io.tables.rows import Row
from pbdw_dist.io.tables.table import Table, unguarded
from pbdw_dist.io.tables.times import (
    ORDERS,
    clock_seconds,
    date_parts,
    date_seconds,
    is_date,
    joined_date,
    possible_orders,
    spelled_out,
    time_unit,
    zone_in,
)
from pbdw_dist.method.headings import fold, split_unit

_SERIALS = ("#", "record", "scan")
_DAY = 86400
_SHORT_YEAR = re.compile(r"\d\d([-/.]\d\d){2}(?!\d)")
_HOURS = re.compile(r"|at|clock|utc|gmt|hr|hh.*|hour|heure|h?ora|tij?d|.*((\b|_)time|zeit).*")


@dataclass
class LogProgress:
    """What the rows so far have shown. It carries over when a log goes on in a new file."""

    rows: int = 0
    lines: int = 0
    order: str | None = None
    """Day first or month first, once a date has settled it."""
    stretch: str = ""


def time_columns(table: Table, first: Sequence[Row]) -> set[int]:
    """Those that hold a date or a part of one."""
    cells = first[0][1][: table.width] if first else []
    dates = {column for column, cell in enumerate(cells) if is_date(cell)}
    dates = dates or set(date_parts(table.header))
    hours = [c for c, cell in enumerate(cells) if np.isfinite(clock_seconds(cell))]
    # A duration or the time of sunrise is spelled alike.
    hours = [c for c in hours if _HOURS.fullmatch(fold(split_unit(table.header[c])[0]))]
    is_whole = len(dates) > 3 or any(":" in cell for c, cell in enumerate(cells) if c in dates)
    return dates if is_whole else dates | set(hours[:1])


class RowLabels:
    """`first` are the first rows of data, which show how the times are written."""

    def __init__(self, table: Table, columns: list[int], first: Sequence[Row]) -> None:
        self._table, self._line = table, 0
        headings = {column: table.header[column] for column in columns}
        filled = {c: next((row[c] for _, row in first if row[c]), "") for c in columns}
        dates = {c: spelled_out(headings[c], filled[c]) for c in columns}
        self._date = next((c for c in columns if is_date(dates[c])), None)
        self._hour = next((c for c in columns if np.isfinite(clock_seconds(filled[c]))), None)
        parts = list(takewhile(columns.__contains__, date_parts(table.header)))
        self._parts = parts if self._date is None and len(parts) > 2 else []
        if self._parts:
            self._date, dates[parts[0]] = parts[0], joined_date([filled[c] for c in parts])
        if self._date is not None and ":" in dates[self._date]:
            self._hour = None  # such as the time since the start
        self._no_date = next(filter(self._is_garbled, first), None)
        if self._no_date:
            self._date = None
        self._zone = zone_in(" ".join(headings.values()))
        self._runs = [c for c in columns if fold(headings[c]) in ("run", "case")]
        numeric = [c for c in columns if is_number(filled[c]) and c not in self._runs]
        units = {c: time_unit(headings[c], table.units[c]) for c in numeric}
        timed = [c for c in numeric if units[c] is not None]
        named = ("id", "label", "name", "year")
        steps = [c for c in numeric if fold(headings[c]) not in named and c not in parts]
        self._number = next(iter(timed or steps), None)
        self._unit = units[timed[0]] if timed else None
        dated = self._date is not None or self._hour is not None or bool(timed)
        self.columns = [c for c in columns if not (dated and fold(headings[c]) in _SERIALS)]
        self._example = "" if self._date is None else dates[self._date]
        self._needs_order = bool(self._example) and np.isnan(date_seconds(self._example, None))
        self._order: str | None = None
        self._serial = bool(np.isnan(self._unit or 0)) and any(
            30_000 < value < 60_000 for value in self._numbers(first[:1], timed[0])
        )

    def settle_dates(self) -> None:
        """Look through a finished file for a date that shows which of day and month is first."""
        if not self._needs_order or self._date is None:
            return
        orders = set(ORDERS)
        for block in self._table.blocks():
            days = {cells[self._date].partition(" ")[0] for _, cells in block}
            orders &= set(possible_orders(list(days)))
        self._order = orders.pop() if len(orders) == 1 else None

    def say_doubts(self) -> None:
        if self._no_date:
            line, cells = self._no_date
            remark(
                f"{self._table.path}, row {line}: {self.text(cells)!r} is no date, so the dates "
                "stay labels. For real times, write them as 2025-03-01 10:00:00."
            )
        if self._serial:
            remark(
                f"{self._table.path}: its times are taken as plain numbers. If they are a "
                "spreadsheet's dates, save them as 2025-03-01 10:00:00."
            )
        if self._order == ORDERS[0] and _SHORT_YEAR.match(self._example):
            remark(
                f"{self._table.path}: a date like {self._example!r} is taken to start with its "
                "day. If it starts with its year, write it as 2025-03-01."
            )
        if self._needs_order and self._order is None:
            remark(
                f"{self._table.path}: a date like {self._example!r} may start with its day or its "
                "month, so the dates stay labels. For real times, write them as 2025-03-01."
            )

    def text(self, cells: list[str]) -> str:
        return " ".join(self._shown(cells[column]) for column in self.columns).strip()

    def key(self, cells: list[str]) -> str:
        """The same for all rows of one time, however its number is spelled."""
        parts = [cells[column] for column in self.columns]
        for k, part in enumerate(parts):
            with suppress(ValueError):
                parts[k] = repr(self._table.notation.parse(part))
        return "\n".join(parts)

    def moments(self, rows: Sequence[Row]) -> np.ndarray | None:
        """Numbers that put these rows in order, if they are all of one run."""
        if self._date is not None:
            found = self._dates(rows)
        elif self._number is not None:
            found = self._numbers(rows, self._number)
        else:
            return None
        return found if np.isfinite(found).all() and not self._runs else None

    def batch(self, rows: Sequence[Row], values: np.ndarray, so_far: LogProgress) -> ReadingBatch:
        labels = [self.text(cells) or str(k) for k, (_, cells) in enumerate(rows, so_far.rows + 1)]
        so_far.rows += len(rows)
        stretches = ["\n".join(cells[column] for column in self._runs) for _, cells in rows]
        times = None
        if self._date is not None:
            clock = self._by_date(rows, so_far, stretches)
            if self._order or not self._needs_order:
                real = self._dates(rows) if self._needs_order else clock
                times = np.round(real * 1e6).astype("timedelta64[us]") + np.datetime64(0, "us")
        elif self._hour is not None:
            clock = np.array([clock_seconds(cells[self._hour]) for _, cells in rows])
        elif self._number is not None:
            clock = self._numbers(rows, self._number)
            times = None if self._unit is None else clock
            clock = clock * np.nan_to_num(self._unit or 1, nan=1)
        else:
            clock = self._by_line(rows, so_far)
        fresh = np.array(stretches) != np.array([so_far.stretch, *stretches[:-1]])
        so_far.stretch = stretches[-1]
        if self._date is not None and ((np.diff(clock) == 0) & ~fresh[1:]).any():
            remark(
                f"{self._table.path}: some rows have the same time as the row before. If they "
                "were read at different times, write these in full, as 2025-03-01 10:00:00."
            )
        if self._date is not None or self._hour is not None or np.isfinite(self._unit or np.nan):
            return ReadingBatch(labels, values, clock, "seconds", fresh, times)
        return ReadingBatch(labels, values, clock, "times" if self._unit else "rows", fresh, times)

    def _dates(self, rows: Sequence[Row]) -> np.ndarray:
        return np.array([self._dated(cells, self._order) for _, cells in rows])

    def _by_date(self, rows: Sequence[Row], so_far: LogProgress, runs: list[str]) -> np.ndarray:
        """Only earlier rows may settle the dates' order. Until then each day stands alone."""
        clock = np.empty(len(rows))
        for k, (_, cells) in enumerate(rows):
            clock[k] = self._dated(cells, so_far.order)
            if self._needs_order and so_far.order is None:
                both = np.array([self._dated(cells, order) for order in ORDERS])
                clock[k] = np.fmin(*both)
                if np.isnan(both).sum() == 1:
                    so_far.order = ORDERS[int(np.nanargmin(both))]
                else:
                    runs[k] += f"\n{clock[k] // _DAY}"
        return clock

    def _by_line(self, rows: Sequence[Row], so_far: LogProgress) -> np.ndarray:
        """An empty line is a row without readings."""
        lines = np.array([line for line, _ in rows])
        clock = so_far.lines + np.cumsum(np.diff(lines, prepend=self._line or lines[0] - 1).clip(1))
        self._line, so_far.lines = int(lines[-1]), int(clock[-1])
        return clock.astype(float)

    def _dated(self, cells: list[str], order: str | None) -> float:
        hour = "" if self._hour is None else cells[self._hour]
        return date_seconds(f"{self._joined(cells)} {hour}", order, self._zone)

    def _joined(self, cells: list[str]) -> str:
        assert self._date is not None
        if self._parts:
            return joined_date([cells[column] for column in self._parts])
        return spelled_out(self._table.header[self._date], cells[self._date])

    def _is_garbled(self, row: Row) -> bool:
        """Whether cells that should make a date do not, as with an hour of 2330."""
        if self._date is None:
            return False
        given = BLANKS.isdisjoint(row[1][c].lower() for c in self._parts or [self._date])
        return given and not self._joined(row[1])

    def _numbers(self, rows: Sequence[Row], column: int) -> np.ndarray:
        found = np.full(len(rows), np.nan)
        for k, (_, cells) in enumerate(rows):
            with suppress(ValueError):
                found[k] = self._table.notation.parse(cells[column]).real
        return np.where(np.isfinite(found), found, np.nan)

    def _shown(self, cell: str) -> str:
        if self._table.notation.comma == "decimal" and "." not in cell and is_number(cell):
            return cell.replace(",", ".")
        return unguarded(cell) if cell.startswith("'") else cell
