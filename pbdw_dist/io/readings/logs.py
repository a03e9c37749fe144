"""Open a log, and read the usual kind: one column for each sensor."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.io.readings.log_columns import (
    check_units,
    first_rows,
    leave_out,
    marked,
    readings_in,
)
from pbdw_dist.io.readings.long_logs import LongLog
from pbdw_dist.io.readings.rig import ReadingBatch, Rig, listed
from pbdw_dist.io.readings.row_labels import LogProgress, RowLabels, time_columns
from pbdw_dist.io.tables.rows import Row
from pbdw_dist.io.tables.table import Table
from pbdw_dist.io.tables.times import labels_a_row
from pbdw_dist.method.headings import fold, split_unit

_NOTES = re.compile(r"(note|remark|comment|description)s?")
_SENSOR = re.compile(
    r"(sensor|channel|probe|station|tag|device|entity)([ _]?(name|id))?|name|id|variable"
)


def open_log(
    find: Callable[[Callable[[str], bool]], Table], rig: Rig, lenient: bool = False
) -> "WideLog | LongLog":
    """`find` gives the table whose header has the most headings that a function knows.

    A `lenient` log goes without what it cannot read, with a remark, where another would stop.
    """
    table = find(lambda heading: bool(_SENSOR.fullmatch(fold(heading))))
    named = [k for k, heading in enumerate(table.header) if _SENSOR.fullmatch(fold(heading))]
    if named and all(rig.channels.find(heading) is None for heading in table.header):
        first = first_rows(table)
        for column in named:
            if any(rig.channels.names_sensor(cells[column]) for _, cells in first):
                return LongLog(table, rig, column, lenient)
    return WideLog(find(lambda heading: rig.channels.find(heading) is not None), rig, lenient)


class WideLog:
    def __init__(self, table: Table, rig: Rig, lenient: bool) -> None:
        channels, self._rig, self._lenient = rig.channels, rig, lenient
        titles = [channels.titles[channel] for channel in channels.wanted]
        if not table.header:
            raise InputError(
                f"{table.path} has no header of sensor names. "
                f"Name the columns in a first row, such as time,{','.join(titles[:3])}."
            )
        found = channels.columns(table.header, str(table.path))
        self._columns = {channel: found[channel] for channel in channels.wanted if channel in found}
        self._absent = tuple(channel for channel in channels.wanted if channel not in found)
        first = first_rows(table)
        labels, others = self._other_columns(table, first)
        leave_out(table, rig, [table.header[column] for column in others], self._absent)
        if not self._columns:
            raise InputError(
                f"{table.path} has no column for any sensor: its headings are "
                f"{listed([repr(heading) for heading in table.header])}. {suggest('', titles)}"
            )
        units = {
            channel: table.units[column]
            for channel, column in self._columns.items()
            if channels.unit_in(table.header[column]) or not split_unit(table.header[column])[1]
        }
        check_units(table, rig, units)
        # Loggers leave off the empty cells at the end of a row, such as LabVIEW's comment.
        self.table = replace(table, needed=1 + max([*labels, *self._columns.values()]))
        self.labels = RowLabels(self.table, labels, first)

    def whole(self, rows: Sequence[Row]) -> int:
        """How many of these rows no later one can add to."""
        return len(rows)

    def read(self, rows: Sequence[Row], so_far: LogProgress) -> ReadingBatch:
        numbers = readings_in(self.table, rows, list(self._columns.values()), self._lenient)
        values = np.full((len(rows), self._rig.channels.reads.size), np.nan, numbers.dtype)
        values[:, list(self._columns)] = numbers
        values = values.reshape(len(rows), *self._rig.channels.shape)
        if not self._lenient and (at := self._rig.marker(values)):
            place = self.table.place(rows[at[0]][0], self._columns[at[1]])
            raise marked(self.table, place, values[at[0]].flat[at[1]])
        return replace(self.labels.batch(rows, values, so_far), absent=self._absent)

    def _other_columns(self, table: Table, first: list[Row]) -> tuple[list[int], list[int]]:
        """The columns of labels, and those of channels that are no sensors."""
        channels, labels, others = self._rig.channels, [], []
        numbered = {re.sub(r"\d+", "0", fold(title)) for title in channels.titles}
        dated = time_columns(table, first)
        for column, heading in enumerate(table.header):
            name = fold(split_unit(heading)[0])
            empty = not heading and not any(cells[column] for _, cells in first)
            if column in self._columns.values() or _NOTES.fullmatch(name) or empty:
                continue
            # A first column is the label, unless it looks like a misspelt or a further sensor.
            alike = re.sub(r"\d+", "0", name) in numbered or channels.resembled(name, self._absent)
            repeated = heading in table.header[:column]
            if (
                (labels_a_row(heading) and name and not repeated)
                or column in dated
                or (column == 0 and not alike)
            ):
                labels.append(column)
            else:
                others.append(column)
        return labels, others
