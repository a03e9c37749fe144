"""A table of snapshots as an array, with the place in the file of each of its numbers."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import scratch_map
from pbdw_dist.io.arrays.lazy import LazyArray
from pbdw_dist.io.tables.bulk import read_numbers
from pbdw_dist.io.tables.numerals import BLANKS, is_number
from pbdw_dist.io.tables.places import is_place
from pbdw_dist.io.tables.table import Table, open_table
from pbdw_dist.io.text import file_version


@dataclass(frozen=True)
class TableNumbers:
    """The array is held in a temporary file. It lacks the table's columns of text."""

    table: Table
    array: LazyArray
    lines: np.ndarray
    columns: list[int]

    @property
    def headings(self) -> list[str]:
        return [self.table.header[column] for column in self.columns if self.table.header]

    def row(self, row: int) -> np.ndarray:
        return self.array.read((slice(row, row + 1), slice(None)))[0]

    def column(self, column: int) -> np.ndarray:
        return self.array.read((slice(None), slice(column, column + 1)))[:, 0]

    def place(self, row: int, column: int) -> str:
        return self.table.place(self.lines[row], self.columns[column])


def table_numbers(path: Path) -> TableNumbers:
    """The last file is kept, since each of its fields asks for it in turn."""
    return _parsed(path, file_version(path))


@lru_cache(maxsize=1)
def _parsed(path: Path, version: tuple[int, ...]) -> TableNumbers:
    return _spool(open_table(path, is_place))


def _spool(table: Table, dtype: type = float) -> TableNumbers:
    first = next(table.blocks(1), None)
    if first and not all(map(is_number, first[0][1])):
        first = next(table.blocks(max(1, min(200, 20_000 // table.width))))
    if first is None:
        raise InputError(f"{table.path} has no rows of numbers. Export it again.")
    by_column = zip(*(cells for _, cells in first), strict=True)
    columns = [column for column, cells in enumerate(by_column) if not _is_text(cells)]
    if not columns:
        raise InputError(f"{table.path} has no column of numbers. Export it again.")
    scratch = tempfile.TemporaryFile()  # noqa: SIM115 (scratch_map closes it)
    lines = []
    try:
        for numbers, numbered in read_numbers(table, columns):
            if np.iscomplexobj(numbers) and dtype is float:
                scratch.close()
                return _spool(table, complex)
            scratch.write(np.ascontiguousarray(numbers, dtype).data)
            lines.append(numbered)
    except BaseException:
        scratch.close()
        raise
    every = np.concatenate(lines)
    array = scratch_map(scratch, dtype=dtype, shape=(len(every), len(columns)))
    return TableNumbers(table, array, every, columns)


def _is_text(cells: Sequence[str]) -> bool:
    """Whether a column holds only labels or notes. One of NaN holds missing values instead."""
    return not any(map(is_number, cells)) and any(
        cell.lower().lstrip("+-") not in (*BLANKS, "inf") for cell in cells
    )
