"""The one reader of tables: it finds the header under any title, and streams rows as numbers."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.inputs.numerals import BLANKS, Notation, infer_notation, is_number
from pbdw_dist.inputs.rows import Row, Sheet, open_sheets

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000
_BLOCK_CELLS = 200_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|\s/\s*(\S+)|\sin\s(\S+))")
_BARE_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|°[CFK]?|deg ?[CF]?|[nµμumcdkhM]?(m|s|K|Pa|bar|V|A|N|W|g|Hz)(/[sm]\S?)?"
    r"|C|F|h|min|sec|in|ft|psi|dB"
)


def inert(text: str) -> str:
    """Text that a spreadsheet will show, not run as a formula. Plain numbers stay as they are."""
    if text.lstrip(" ").startswith(_FORMULA_STARTS) and not _PLAIN_NUMBER.fullmatch(text):
        return f"'{text}"
    return text


def unguarded(text: str) -> str:
    """The text that `inert` was given."""
    return text[1:] if inert(text[1:]) == text else text


def fold(name: str) -> str:
    """A name without the differences that people do not see: case, spacing, composed accents."""
    return " ".join(unicodedata.normalize("NFKC", unguarded(name)).casefold().split())


def split_unit(heading: str) -> tuple[str, str]:
    """`X (m)` as `X` and `m`. The unit is empty if there is none."""
    if parts := _UNIT.fullmatch(heading):
        return parts[1], next(unit for unit in parts.groups()[1:] if unit is not None).strip()
    return heading, ""


@dataclass(frozen=True)
class Table:
    """A table whose layout is known, but whose rows are still in the file."""

    path: Path
    sheet: Sheet
    header: tuple[str, ...]
    """Empty if the table starts with numbers."""
    units: tuple[str, ...]
    first_line: int
    width: int
    notation: Notation

    def blocks(self, size: int | None = None, complete: bool = False) -> Iterator[list[Row]]:
        """The data rows, `size` at a time. Short ones are padded, or refused if `complete`."""
        with closing(self.sheet.rows()) as rows:
            data = (self._fitted(row, complete) for row in rows if self._is_data(row))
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

    def place(self, line: int, column: int) -> str:
        """A cell's place, for messages."""
        name = self.header[column] if self.header else ""
        return f"{self.path}, row {line}, column {repr(name) if name else column + 1}"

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
            raise InputError(f"{self.place(line, column)}: {shown!r} {error}.") from None

    def _is_data(self, row: Row) -> bool:
        line, cells = row
        if line < self.first_line or _is_comment(cells):
            return False
        # Files joined end to end repeat their header.
        return not (self.header and cells[0] == self.header[0] and tuple(cells) == self.header)

    def _fitted(self, row: Row, complete: bool) -> Row:
        line, cells = row
        if len(cells) == self.width:
            return row
        delimiter = self.sheet.delimiter
        short = len(cells) < self.width and (delimiter == " " or (complete and bool(delimiter)))
        if not short and not any(cells[self.width :]):
            return line, (cells + [""] * self.width)[: self.width]
        if short:
            fix = "If the file is not cut short, mark each missing value with an empty cell or NaN."
        elif delimiter == ",":
            fix = "If commas are decimal marks, separate the columns by semicolons."
        else:
            fix = "Remove the extra cells, or give their columns a heading."
        raise InputError(
            f"{self.path}, row {line}: it has {len(cells)} cells, but the "
            f"{'header' if self.header else 'first row'} has {self.width}. {fix}"
        )


def open_table(path: Path, known: Callable[[str], bool] = lambda heading: False) -> Table:
    """Find the table in a file.

    The header is the row with the most `known` headings, or else the last row above the numbers.
    """
    samples = [(sheet, sample) for sheet in open_sheets(path) if (sample := _sample(sheet))]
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
    top, start = _find_header(sample, known)
    header = [] if top is None else _headings(sample[top][1])
    units = [split_unit(heading)[1] for heading in header]
    if header and start < len(sample) and _is_units(sample[start][1]):
        stated = [cell.strip("()[]") for cell in sample[start][1]] + [""] * len(units)
        units = [own or below for own, below in zip(units, stated, strict=False)]
        start += 1
    data = [row for row in sample[start:] if not _is_comment(row[1])]
    width = len(header) or max(len(_trimmed(cells)) for _, cells in data[:1] or sample)
    cells = islice(chain.from_iterable(cells for _, cells in data), _SAMPLE_CELLS)
    notation = infer_notation(cells, semicolons=sheet.delimiter == ";")
    first_line = sample[start - 1][0] + 1 if start else 1
    return Table(path, sheet, tuple(header), tuple(units), first_line, width, notation)


def _find_header(sample: list[Row], known: Callable[[str], bool]) -> tuple[int | None, int]:
    """The header's place in the sample, if there is one, and that of the row after it."""
    first = next((i for i, (_, cells) in enumerate(sample) if _is_numbers(cells)), len(sample))
    # Sensors may be called 1, 2, 3, so the first row of numbers may be the header itself.
    scores = [sum(map(known, set(_headings(cells)))) for _, cells in sample[:first]]
    if first < len(sample) and not any(scores):
        headings = _headings(sample[first][1])
        if all(known(cell) or not is_number(cell) for cell in headings):
            scores.append(sum(map(known, headings)))
    if any(scores):
        top = max(range(len(scores)), key=lambda i: (scores[i], i))
        return top, top + 1
    if first == len(sample):
        return 0, 1
    top = first - 2 if first > 1 and _is_units(sample[first - 1][1]) else first - 1
    if top >= 0:
        headings, numbers = _headings(sample[top][1]), _trimmed(sample[first][1])
        spaced_title = _is_comment(sample[top][1]) and len(headings) != len(numbers)
        if not spaced_title and (sum(map(bool, headings)) > 1 or len(numbers) <= len(headings)):
            return top, top + 1
    return None, first


def _is_numbers(cells: list[str]) -> bool:
    """Whether this is a row of data. A title like `Run, 7` is told apart by what follows it."""
    filled = [cell for cell in cells[:50] if cell.lower() not in BLANKS]
    count = sum(map(is_number, filled))
    return count > 0 and 2 * count >= len(filled) - 1 and not _is_comment(cells)


def _is_comment(cells: list[str]) -> bool:
    first = cells[0]
    if not first.startswith(("#", "%")) or first.lower() in BLANKS:
        return False
    return first[1:2] in ("", " ", "#") or len(cells) == 1


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in BLANKS]
    return bool(filled) and all(
        _BARE_UNIT.fullmatch(cell) and not is_number(cell) for cell in filled
    )


def _headings(cells: list[str]) -> list[str]:
    """A row as a header, less the comment mark that NumPy and COMSOL put before one."""
    if _is_comment(cells) and (first := cells[0].lstrip("#% ")):
        cells = [first, *cells[1:]]
    return _trimmed(cells)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(i for i, cell in enumerate(cells) if cell) + 1]
