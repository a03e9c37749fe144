"""Logs with one row for each reading, such as `time, sensor, value`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.readings.log_columns import (
    check_units,
    first_rows,
    leave_out,
    marked,
    readings_in,
)
from pbdw_dist.io.readings.rig import ReadingBatch, Rig, listed
from pbdw_dist.io.readings.row_labels import LogProgress, RowLabels, time_columns
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.tables.numerals import BLANKS, is_number
from pbdw_dist.io.tables.rows import Row
from pbdw_dist.io.tables.table import Table
from pbdw_dist.io.tables.times import labels_a_row
from pbdw_dist.method.headings import fold, plain_unit, split_unit

_VALUE = ("value", "_value", "reading", "measurement", "state", "wert")
_PART = ("field", "_field", "component", "quantity", "variable", "parameter", "type")


class LongLog:
    """Rows like `time, sensor, value`. Those that share their labels make one row of readings."""

    def __init__(self, table: Table, rig: Rig, sensor: int, lenient: bool) -> None:
        self.table, self._rig, self._sensor, self._lenient = table, rig, sensor, lenient
        first = first_rows(table)
        names = [fold(split_unit(heading)[0]) for heading in table.header]
        rest = [column for column in range(table.width) if column != sensor]
        parts = {fold(part) for part in rig.channels.components} - {""}
        self._parts = [
            column
            for column in rest
            if names[column] in _PART and (not parts or names[column] != "type")
        ]
        self._unit = next((c for c in rest if names[c] in ("unit", "units")), None)
        dated = time_columns(table, first)
        labels = [
            column
            for column in rest
            if names[column] not in (*parts, "", "#", "id", "index", "name", "record", "row")
            and (labels_a_row(table.header[column]) or column in dated)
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
        self._kinds: dict[int, str] = {}
        # Where sensors read one value, such columns can only tell it from what else is logged.
        self._is_scalar, self._field = not parts, fold(rig.quantities[0].name)
        self._selects = any(
            fold(row[c]) == self._field != "" for _, row in first for c in self._parts
        )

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
            slots, read = [], []  # other channels may hold words, such as `on`
            for line, cells in block:
                own = [self._channel(cells, column) for column in self._values]
                if any(channel is not None for channel in own):
                    self._require_label(line, cells)
                    row = heads.setdefault(self.labels.key(cells), (len(heads), cells))[0]
                    slots += [(-1, 0, 0) if k is None else (row, k, line) for k in own]
                    read.append((line, cells))
            numbers = readings_in(table, read, list(self._values), self._lenient)
            found.append((np.array(slots, int).reshape(-1, 3), numbers.ravel()))
        places, numbers = map(np.concatenate, zip(*found, strict=True))
        (rows, channels, lines), numbers = places[places[:, 0] >= 0].T, numbers[places[:, 0] >= 0]
        absent = tuple(sorted(set(rig.channels.wanted) - set(self._units)))
        others = [name for name, channel in self._channels.items() if channel is None]
        leave_out(table, rig, others, () if self._lenient else absent)
        check_units(table, rig, self._units)
        self._refuse_repeats(rows * rig.channels.reads.size + channels, lines)
        values = np.full((len(heads), rig.channels.reads.size), np.nan, numbers.dtype)
        values[rows, channels] = numbers
        values = values.reshape(len(heads), *rig.channels.shape)
        if not heads:
            return ReadingBatch([], values, np.empty(0))
        if not self._lenient and (at := rig.marker(values)):
            line = lines[(rows == at[0]) & (channels == at[1])][0]
            raise marked(table, f"row {line}", values[at[0]].flat[at[1]])
        if len(heads) > len(rows) * 0.75 and len(set(channels)) > 1 and not self._lenient:
            remark(
                f"{table.path}: most of its times have a single reading, and each time is "
                "estimated apart. Round the times, so that those of one scan are equal."
            )
        firsts = list(heads.values())
        # A file sorted by sensor shows a time late if its first sensor has no reading then.
        if (np.diff(rows) < 0).any() and (moments := self.labels.moments(firsts)) is not None:
            order = np.argsort(moments, kind="stable")
            firsts, values = [firsts[k] for k in order], values[order]
        return replace(self.labels.batch(firsts, values, so_far), absent=absent)

    def _channel(self, cells: list[str], column: int) -> int | None:
        name, kind = cells[self._sensor], ".".join(filter(None, (cells[c] for c in self._parts)))
        if not self._is_scalar or (
            self._selects and all(fold(cells[c]) != self._field for c in self._parts)
        ):
            name = ".".join(filter(None, [name, kind, self._values[column]]))
        if name not in self._channels:
            channel = self._rig.channels.find(name)
            self._channels[name] = channel if channel in self._rig.channels.wanted else None
        if (channel := self._channels[name]) is not None:
            unit = self.table.units[column] if self._unit is None else cells[self._unit]
            self._keep_alike(self._units, channel, unit, plain_unit)
            self._keep_alike(self._kinds, channel, kind, fold)
        return channel

    def _keep_alike(
        self, known: dict[int, str], channel: int, text: str, plain: Callable[[str], str]
    ) -> None:
        first = known[channel] = known.get(channel) or text
        if text and text != first and plain(text) != plain(first):
            raise InputError(
                f"{self.table.path} gives {self._rig.channels.titles[channel]!r} both as {first!r} "
                f"and as {text!r}. Keep only the rows of the snapshots' field, in their unit."
            )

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
