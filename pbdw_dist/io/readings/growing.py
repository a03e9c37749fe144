"""Read a log while it is being written, from where an earlier reader stopped."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading
from pbdw_dist.io.readings.lines import Bookmark, GrowingLines
from pbdw_dist.io.readings.logs import WideLog, open_log
from pbdw_dist.io.readings.long_logs import LongLog
from pbdw_dist.io.readings.probes import is_probe_file
from pbdw_dist.io.readings.rig import ReadingBatch, Rig
from pbdw_dist.io.readings.row_labels import LogProgress
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.tables.numerals import is_number
from pbdw_dist.io.tables.rows import Row, Sheet, find_delimiter, rows_of
from pbdw_dist.io.tables.table import Table, find_table

_HEAD = 100
_PATIENCE = 2.0  # seconds in which a logger finishes its header


@dataclass(frozen=True)
class LogPosition:
    """All that a new reader needs to go on after the last batch."""

    mark: Bookmark = field(default_factory=Bookmark)
    so_far: LogProgress = field(default_factory=LogProgress)
    head: tuple[str, ...] = ()
    """The first lines of the last file that had a header."""


class GrowingLog:
    """Each `poll` gives the rows that have been finished since. A bad row stops nothing.

    A batch lies within one file, and an empty batch marks the start of the next.
    """

    def __init__(self, path: Path, rig: Rig, position: LogPosition | None = None) -> None:
        if path.is_dir() or path.suffix.lower() in (".npy", ".xlsx") or is_probe_file(path):
            raise InputError(f"{path} cannot be followed. Give a text file with a header of names.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist. Check the path.")
        start = position or LogPosition()
        self._path, self._rig, self._head = path, rig, start.head
        self._lines, self._so_far = GrowingLines(path, start.mark), replace(start.so_far)
        self._log = self._opened(start.head) if start.head else None
        self._first_line = 1

    @property
    def position(self) -> LogPosition:
        return LogPosition(self._lines.mark, replace(self._so_far), self._head)

    def close(self) -> None:
        self._lines.close()

    def poll(self, size: int = 256) -> Iterator[ReadingBatch]:
        wanted = 1
        while True:
            # Asked first: what the old file holds after this is all that it ever will.
            before, successor = self._lines.mark, self._lines.successor()
            lines, rest = self._lines.peek(max(wanted, _HEAD * (not before.offset)))
            if before.offset and not self._lines.mark.offset:
                yield self._nothing()
                continue
            ended = successor is not None and len(lines) < wanted
            if ended and rest:
                remark(
                    f"{self._path}: an old file's last row has no line end, and may be cut short."
                )
                lines = [*lines, rest]
            taken = self._lines.mark.offset
            if lines and (taken or self._starts(lines, ended)):
                yield from self._batches(lines, size, ended)
            if self._lines.mark.offset > taken:
                wanted = 1
            elif len(lines) >= wanted and not ended:
                wanted = len(lines) + 1
            elif successor:
                self._lines.move_on(successor)
                wanted = 1
                yield self._nothing()
            else:
                return

    def _starts(self, lines: list[str], ended: bool) -> bool:
        """Find a new file's header. Without one, the last file's holds."""
        head = tuple(lines[:_HEAD])
        with reading(self._path, "a log"):
            rows = list(rows_of(head, find_delimiter(head)))
        if self._log and rows and self._is_headless(rows[0], self._log.table):
            self._first_line = 1
            return True
        try:
            log = self._opened(head)
        except InputError:
            settled = ended or len(head) == _HEAD or self._is_quiet()
            if settled and rows and _has_number(rows[-1]):
                raise
            return False
        if not any(map(log.table.is_data, rows)):
            return False
        self._log, self._head, self._first_line = log, head, log.table.first_line
        return True

    @staticmethod
    def _is_headless(first: Row, old: Table) -> bool:
        """Whether a file starts with a row of data like those of the old one."""
        start = old.sample()[0][1][0]
        return (
            len(first[1]) >= (old.needed or old.width)
            and _has_number(first)
            and first[1][0] != start
        )

    def _is_quiet(self) -> bool:
        return self._path.exists() and time.time() - self._path.stat().st_mtime > _PATIENCE

    def _opened(self, head: tuple[str, ...]) -> WideLog | LongLog:
        delimiter = find_delimiter(head)
        sheet = Sheet("", delimiter, partial(rows_of, head, delimiter))
        with reading(self._path, "a log"):
            log = open_log(partial(find_table, self._path, [sheet]), self._rig, lenient=True)
        log.labels.say_doubts()
        return log

    def _batches(self, lines: list[str], size: int, ended: bool) -> Iterator[ReadingBatch]:
        assert self._log
        start = self._lines.mark.line
        skipped = 0 if start else self._first_line - 1
        rows = list(self._rows(lines[skipped:], start + skipped))
        del rows[len(rows) if ended or not rows else self._log.whole(rows) :]
        # The rows of a long log that make one time stay together.
        step = size if isinstance(self._log, WideLog) else len(rows) or 1
        for first in range(0, len(rows), step):
            batch = self._log.read(block := rows[first : first + step], self._so_far)
            self._lines.take(block[-1][0] - self._lines.mark.line)
            if batch.labels:
                yield batch

    def _rows(self, lines: Sequence[str], start: int) -> Iterator[Row]:
        """The rows of data. One that cannot be split as the header says has no readings."""
        assert self._log
        table = replace(self._log.table, first_line=0)
        for number, line in enumerate(lines, start + 1):
            cells = next(rows_of([line], table.sheet.delimiter or ","), (0, []))[1]
            try:
                if cells and table.is_data((number, cells)):
                    yield table.fitted((number, cells), complete=True)
            except InputError as error:
                remark(f"{error} That row goes without readings.")
                kept = self._log.labels.columns
                padded = enumerate((cells + [""] * table.width)[: table.width])
                yield number, [cell if column in kept else "" for column, cell in padded]

    def _nothing(self) -> ReadingBatch:
        return ReadingBatch([], np.empty((0, *self._rig.channels.shape)), np.empty(0))


def _has_number(row: Row) -> bool:
    return any(map(is_number, row[1]))
