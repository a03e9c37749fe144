"""The one reader of tables: it finds the header under any title, and streams rows as numbers."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.tables.headers import find_layout, is_comment
from pbdw_dist.io.tables.numerals import Notation, infer_notation, is_number
from pbdw_dist.io.tables.rows import Row, Sheet, open_sheets

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000
_BLOCK_CELLS = 200_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def inert(text: str) -> str:
    """Text that a spreadsheet will show, not run as a formula. Plain numbers stay as they are."""
    if text.lstrip(" ").startswith(_FORMULA_STARTS) and not _PLAIN_NUMBER.fullmatch(text):
        return f"'{text}"
    return text


def unguarded(text: str) -> str:
    """The text that `inert` was given."""
    return text[1:] if inert(text[1:]) == text else text


@dataclass(frozen=True)
class Table:
    """A table whose layout is known, but whose rows are still in the file."""

    path: Path
    sheet: Sheet
    header: tuple[str, ...]
    """Empty if the table starts with numbers."""
    units: tuple[str, ...]
    """One per heading, empty where none is stated."""
    first_line: int
    width: int
    notation: Notation
    skipped: frozenset[str] = frozenset()
    """The first cells of rows among the data that are none, such as a further segment's header."""
    needed: int | None = None
    """How many cells a complete row must have, if not all."""

    def blocks(self, size: int | None = None, complete: bool = False) -> Iterator[list[Row]]:
        """The data rows, `size` at a time. Short ones are padded, or refused if `complete`."""
        with closing(self.sheet.rows()) as rows:
            data = (self.fitted(row, complete) for row in rows if self.is_data(row))
            while block := list(islice(data, size or max(1, _BLOCK_CELLS // self.width))):
                yield block

    def numbers(self, block: Sequence[Row], columns: Sequence[int]) -> np.ndarray:
        """These columns as (row, column), NaN where blank; complex only if a cell is."""
        cells = [row[column] for _, row in block for column in columns]
        shape = len(block), len(columns)
        with suppress(ValueError):
            return self._plain_numbers(cells).reshape(shape)
        values = [self._number(row, column) for row in block for column in columns]
        return np.array(values).reshape(shape)

    def sample(self) -> list[Row]:
        """The first rows, with the header and all above it."""
        return _sample(self.sheet)

    def texts(self, column: int) -> list[str]:
        return [cells[column] for block in self.blocks() for _, cells in block]

    def place(self, line: int, column: int) -> str:
        """A cell's place in the file, for messages."""
        name = self.header[column] if self.header else ""
        return f"row {line}, column {repr(name) if name else column + 1}"

    def _plain_numbers(self, cells: list[str]) -> np.ndarray:
        """The quick way, for the usual block in which every cell is spelled plainly."""
        joined = "\0".join(cells)
        if "_" in joined or ("." in joined and self.notation.point != "decimal"):
            raise ValueError
        if "," in joined and self.notation.comma == "decimal":
            cells = [cell.replace(",", ".") for cell in cells]
        return np.array([cell or "nan" for cell in cells], dtype=float)

    def _number(self, row: Row, column: int) -> float | complex:
        line, cells = row
        try:
            return self.notation.parse(cells[column])
        except ValueError as error:
            shown = cells[column][:60]
            place = self.place(line, column)
            raise InputError(f"{self.path}, {place}: {shown!r} {error}.") from None

    def is_data(self, row: Row) -> bool:
        line, cells = row
        if line < self.first_line or is_comment(cells) or cells[0] in self.skipped:
            return False
        if TOTAL.fullmatch(cells[0]):
            raise InputError(
                f"{self.path}, row {line}: {cells[0]!r} looks like a sum of the other rows. "
                "Remove the row, or rename it if it is data."
            )
        # Files joined end to end repeat their header.
        repeats = self.header and cells[0] == self.header[0] and tuple(cells) == self.header
        return not repeats or all(map(is_number, cells))

    def fitted(self, row: Row, complete: bool) -> Row:
        line, cells = row
        if len(cells) == self.width:
            return row
        delimiter = self.sheet.delimiter
        needed = self.width if delimiter == " " else (self.needed or self.width) * complete
        short = bool(delimiter) and len(cells) < needed
        if not short and not any(cells[self.width :]):
            return line, (cells + [""] * self.width)[: self.width]
        if short:
            fix = "If the file is not cut short, mark each missing value with an empty cell or NaN."
        elif delimiter == ",":
            fix = "If commas are decimal marks, write points, or separate columns by semicolons."
        else:
            fix = "Remove the extra cells, or give their columns a heading."
        raise InputError(
            f"{self.path}, row {line}: its count of cells is {len(cells)}, but the "
            f"{'header' if self.header else 'first row'} has {self.width}. {fix}"
        )


def open_table(path: Path, known: Callable[[str], bool] = lambda heading: False) -> Table:
    """Find the table in a file.

    The header is the row with the most `known` headings, or else the last row above the numbers.
    """
    return find_table(path, open_sheets(path), known)


def find_table(path: Path, sheets: list[Sheet], known: Callable[[str], bool]) -> Table:
    samples = [(sheet, sample) for sheet in sheets if (sample := _sample(sheet))]
    if not samples:
        raise InputError(f"{path} has no rows. Save or export it again.")
    tables = [_lay_out(path, sheet, sample, known) for sheet, sample in samples]
    if len(tables) > 1:
        tables = _likeliest(tables, known)
    if len(tables) > 1:
        names = ", ".join(repr(table.sheet.name) for table in tables)
        raise InputError(f"{path}: the sheets {names} could each be meant. Keep only one.")
    return tables[0]


def _likeliest(tables: list[Table], known: Callable[[str], bool]) -> list[Table]:
    def merit(table: Table) -> tuple[bool, bool]:
        cells = chain.from_iterable(cells for _, cells in _sample(table.sheet))
        return any(map(known, table.header)), any(map(is_number, cells))

    merits = [merit(table) for table in tables]
    return [table for table, own in zip(tables, merits, strict=True) if own == max(merits)]


def _sample(sheet: Sheet) -> list[Row]:
    sample: list[Row] = []
    count = 0
    with closing(sheet.rows()) as rows:
        for row in islice(rows, _SAMPLE_ROWS):
            sample.append(row)
            count += len(row[1])
            if count > _SAMPLE_CELLS and len(sample) > 3:
                break
    return sample


def _lay_out(path: Path, sheet: Sheet, sample: list[Row], known: Callable[[str], bool]) -> Table:
    layout = find_layout([cells for _, cells in sample], known, spaced=sheet.delimiter == " ")
    data = (cells for _, cells in sample[layout.start :] if not is_comment(cells))
    data = (cells for cells in data if cells[0] not in layout.skipped)
    cells = islice(chain.from_iterable(data), _SAMPLE_CELLS)
    notation = infer_notation(cells, semicolons=sheet.delimiter == ";")
    first_line = sample[layout.start - 1][0] + 1 if layout.start else 1
    header, units = layout.header, layout.units
    return Table(path, sheet, header, units, first_line, layout.width, notation, layout.skipped)
