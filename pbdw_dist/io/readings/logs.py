"""Turn a log's rows into readings: one column for each sensor, or one row for each reading."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.io.markers import describe_marker
from pbdw_dist.io.readings.rig import ReadingBatch, Rig, listed
from pbdw_dist.io.readings.row_labels import LogProgress, RowLabels
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.tables.numerals import BLANKS, ERROR_VALUES, is_number
from pbdw_dist.io.tables.rows import Row
from pbdw_dist.io.tables.table import Table
from pbdw_dist.io.tables.times import is_date, time_unit
from pbdw_dist.method.headings import fold, labels_rows, plain_unit, split_unit
from pbdw_dist.method.quantities import owners

_NOTES = re.compile(r"(note|remark|comment|description)s?")
_SENSOR = re.compile(
    r"(sensor|channel|probe|station|tag|device|entity)([ _]?(name|id))?|name|id|variable"
)
_VALUE = ("value", "_value", "reading", "measurement", "state", "wert")
_PART = ("field", "component", "quantity", "variable")
_SCALES = (
    {"k", "c", "f"},
    {"pa", "hpa", "kpa", "mpa", "bar", "mbar", "psi"},
    {"m/s", "mm/s", "cm/s"},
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
        first = _first_rows(table)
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
        first = _first_rows(table)
        labels, others = self._other_columns(table, first)
        _leave_out(table, rig, [table.header[column] for column in others], self._absent)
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
        _check_units(table, rig, units)
        # Loggers leave off the empty cells at the end of a row, such as LabVIEW's comment.
        self.table = replace(table, needed=1 + max([*labels, *self._columns.values()]))
        self.labels = RowLabels(self.table, labels, first)

    def whole(self, rows: Sequence[Row]) -> int:
        """How many of these rows no later one can add to."""
        return len(rows)

    def read(self, rows: Sequence[Row], so_far: LogProgress) -> ReadingBatch:
        numbers = _numbers(self.table, rows, list(self._columns.values()), self._lenient)
        values = np.full((len(rows), self._rig.channels.reads.size), np.nan, numbers.dtype)
        values[:, list(self._columns)] = numbers
        values = values.reshape(len(rows), *self._rig.channels.shape)
        if not self._lenient and (at := self._rig.marker(values)):
            place = self.table.place(rows[at[0]][0], self._columns[at[1]])
            raise _marked(self.table, place, values[at[0]].flat[at[1]])
        return replace(self.labels.batch(rows, values, so_far), absent=self._absent)

    def _other_columns(self, table: Table, first: list[Row]) -> tuple[list[int], list[int]]:
        """The columns of labels, and those of channels that are no sensors."""
        channels, labels, others = self._rig.channels, [], []
        numbered = {re.sub(r"\d+", "0", fold(title)) for title in channels.titles}
        for column, heading in enumerate(table.header):
            name = fold(split_unit(heading)[0])
            empty = not heading and not any(cells[column] for _, cells in first)
            if column in self._columns.values() or _NOTES.fullmatch(name) or empty:
                continue
            # A first column is the label, unless it looks like a misspelt or a further sensor.
            alike = re.sub(r"\d+", "0", name) in numbered or channels.resembled(name, self._absent)
            dated = any(is_date(cells[column]) for _, cells in first[:1])
            repeated = heading in table.header[:column]
            if (_labels(heading) and name and not repeated) or dated or (column == 0 and not alike):
                labels.append(column)
            else:
                others.append(column)
        return labels, others


class LongLog:
    """Rows like `time, sensor, value`. Those that share their labels make one row of readings."""

    def __init__(self, table: Table, rig: Rig, sensor: int, lenient: bool) -> None:
        self.table, self._rig, self._sensor, self._lenient = table, rig, sensor, lenient
        first = _first_rows(table)
        names = [fold(split_unit(heading)[0]) for heading in table.header]
        rest = [column for column in range(table.width) if column != sensor]
        parts = {fold(part) for part in rig.channels.components} - {""}
        self._parts = [column for column in rest if names[column] in _PART and parts]
        self._unit = next((c for c in rest if names[c] in ("unit", "units")), None)
        labels = [
            column
            for column in rest
            if names[column] not in (*parts, "", "#", "id", "index", "name", "record", "row")
            and (_labels(table.header[column]) or is_date(first[0][1][column]))
        ]
        spare = [c for c in rest if c not in labels and any(is_number(row[c]) for _, row in first)]
        values = [column for column in rest if names[column] in _VALUE]
        values = values or [column for column in spare if names[column]]
        self._values = {c: table.header[c] for c in rest if names[c] in parts and len(parts) > 1}
        if not self._values and len(values) != 1:
            raise InputError(
                f"{table.path} names a sensor in each row, but it is not clear which column holds "
                "the readings. Head that one `value`."
            )
        self._values = self._values or {values[0]: ""}
        if unread := [repr(table.header[c]) for c in spare if names[c] and c not in self._values]:
            remark(f"{table.path}: the columns {listed(unread)} are not read.")
        self.labels = RowLabels(table, labels, first)
        self._channels: dict[str, int | None] = {}
        self._units: dict[int, str] = {}

    def whole(self, rows: Sequence[Row]) -> int:
        """How many of these rows no later one can add to: all but those of an unfinished time."""
        start, last = len(rows), self.labels.key(rows[-1][1])
        while start and self.labels.key(rows[start - 1][1]) == last:
            start -= 1
        given = {self._channel(cells, c) for _, cells in rows[start:] for c in self._values}
        wanted = np.flatnonzero(self._rig.channels.reads[: self._rig.used])
        return len(rows) if given.issuperset(wanted.tolist()) else start

    def read(self, rows: Sequence[Row], so_far: LogProgress) -> ReadingBatch:
        return self.read_all([rows], so_far)

    def read_all(self, blocks: Iterable[Sequence[Row]], so_far: LogProgress) -> ReadingBatch:
        rig, table = self._rig, self.table
        heads: dict[str, Row] = {}
        found = []
        for block in blocks:
            numbers = _numbers(table, block, list(self._values), self._lenient)
            slots = []
            for line, cells in block:
                own = [self._channel(cells, column) for column in self._values]
                if any(channel is not None for channel in own):
                    self._require_label(line, cells)
                    row = heads.setdefault(self.labels.key(cells), (len(heads), cells))[0]
                slots += [(-1, 0, 0) if k is None else (row, k, line) for k in own]
            found.append((np.array(slots), numbers.ravel()))
        places, numbers = map(np.concatenate, zip(*found, strict=True))
        (rows, channels, lines), numbers = places[places[:, 0] >= 0].T, numbers[places[:, 0] >= 0]
        absent = tuple(sorted(set(rig.channels.wanted) - set(self._units)))
        others = [name for name, channel in self._channels.items() if channel is None]
        _leave_out(table, rig, others, () if self._lenient else absent)
        _check_units(table, rig, self._units)
        self._refuse_repeats(rows * rig.channels.reads.size + channels, lines)
        values = np.full((len(heads), rig.channels.reads.size), np.nan, numbers.dtype)
        values[rows, channels] = numbers
        values = values.reshape(len(heads), *rig.channels.shape)
        if not heads:
            return ReadingBatch([], values, np.empty(0))
        if not self._lenient and (at := rig.marker(values)):
            line = lines[(rows == at[0]) & (channels == at[1])][0]
            raise _marked(table, f"row {line}", values[at[0]].flat[at[1]])
        firsts = list(heads.values())
        # A file sorted by sensor shows a time late if its first sensor has no reading then.
        if (np.diff(rows) < 0).any() and (moments := self.labels.moments(firsts)) is not None:
            order = np.argsort(moments, kind="stable")
            firsts, values = [firsts[k] for k in order], values[order]
        return replace(self.labels.batch(firsts, values, so_far), absent=absent)

    def _channel(self, cells: list[str], column: int) -> int | None:
        parts = [cells[each] for each in (self._sensor, *self._parts)]
        name = ".".join(filter(None, [*parts, self._values[column]]))
        if name not in self._channels:
            channel = self._rig.channels.find(name)
            self._channels[name] = channel if channel in self._rig.channels.wanted else None
        if (channel := self._channels[name]) is not None:
            unit = self.table.units[column] if self._unit is None else cells[self._unit]
            self._units[channel] = unit or self._units.get(channel, "")
        return channel

    def _require_label(self, line: int, cells: list[str]) -> None:
        labels = [cells[column].lower() for column in self.labels.columns]
        if labels and BLANKS.issuperset(labels) and not self._lenient:
            raise InputError(
                f"{self.table.path}, row {line} has no time. Give each reading its own."
            )

    def _refuse_repeats(self, slots: np.ndarray, lines: np.ndarray) -> None:
        order = np.argsort(slots, kind="stable")
        if len(twice := np.flatnonzero(np.diff(slots[order]) == 0)):
            first, second = lines[order[twice[0] : twice[0] + 2]]
            doubt = f"{self.table.path}, rows {first} and {second} give one sensor at one time."
            if not self._lenient:
                raise InputError(f"{doubt} Remove one, or add a column `time` or `run`.")
            remark(f"{doubt} The later is taken.")


def _labels(heading: str) -> bool:
    is_temperature = fold(split_unit(heading)[0]) == "t" and time_unit(heading) is None
    return (labels_rows(heading) or time_unit(heading) is not None) and not is_temperature


def _first_rows(table: Table) -> list[Row]:
    rows = (row for row in table.sample() if table.is_data(row))
    return [(line, cells + [""] * (table.width - len(cells))) for line, cells in rows]


def _leave_out(table: Table, rig: Rig, headings: list[str], absent: Sequence[int]) -> None:
    """Channels that are no sensors are ignored, unless they may be sensors that lack a column."""
    channels = rig.channels
    lacking = [k for k in absent if k < (rig.used or channels.shape[0]) * channels.shape[1]]
    for heading in headings:
        unread = channels.find(heading) is not None
        if not unread and (meant := channels.resembled(heading, lacking)):
            raise InputError(
                f"{table.path}: {heading!r} names no sensor. Did you mean {meant!r}? "
                f"If not, remove it, or add an empty column {meant!r}."
            )
    if headings:
        shown = listed([repr(heading) if heading else "one with no name" for heading in headings])
        remark(f"{table.path}: channels that no sensor reads are ignored: {shown}.")


def _check_units(table: Table, rig: Rig, units: dict[int, str]) -> None:
    rig.channels.refuse_mixed_units(units, str(table.path))
    owner = owners(rig.quantities)
    for channel, unit in units.items():
        own = rig.quantities[owner[channel % len(owner)]].unit
        if unit and own and len(both := {plain_unit(unit), plain_unit(own)}) > 1:
            clash = f"{table.path} gives readings in {unit}, but the snapshots are in {own}."
            if any(both <= scale for scale in _SCALES):
                raise InputError(f"{clash} Convert the readings to {own}.")
            remark(f"{clash} They are taken as they stand.")


def _numbers(table: Table, rows: Sequence[Row], columns: list[int], lenient: bool) -> np.ndarray:
    try:
        numbers = table.numbers(rows, columns)
    except InputError as error:
        if not lenient:
            raise
        if len(rows) > 1:
            return np.vstack([_numbers(table, [row], columns, True) for row in rows])
        if len(columns) > 1:
            return np.hstack([_numbers(table, rows, [column], True) for column in columns])
        remark(f"{error} That row goes without it.")
        return np.full((1, 1), np.nan)
    for row, k in np.argwhere(~np.isfinite(numbers)):
        line, cell = rows[row][0], rows[row][1][columns[k]]
        if cell.lower() in ERROR_VALUES:
            remark(f"{table.path}: each {cell} is taken as a missing reading.")
        elif lenient and np.isinf(numbers[row, k]):
            remark(f"{table.path}, {table.place(line, columns[k])}: {cell} is no reading.")
            numbers[row, k] = np.nan
    return numbers


def _marked(table: Table, place: str, value: complex) -> InputError:
    return InputError(
        f"{table.path}, {place}: the reading {describe_marker(value)}. "
        "Leave it blank to go without this sensor in that row."
    )
