"""Split delimited text and spreadsheets into rows of text cells, one row at a time."""

import csv
import datetime
import re
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading, require_file
from pbdw_dist.io.tables.numerals import is_number
from pbdw_dist.io.text import open_text

Row = tuple[int, list[str]]
"""A row's number in the file, from 1, and its trimmed cells."""

# In order of preference: `0,5;0,3` splits at commas too, but should not.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_PADDING = " \t\n\u00a0\u202f\u200b\ufeff\x1a"
_NAMED_FORMAT = re.compile(r'(?:LabVIEW Measurement|"TOA5")([\t,])')
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\d)\]][^)\]]*[)\]])?)')


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook. `rows()` starts a pass over the non-blank rows."""

    name: str
    delimiter: str | None
    rows: Callable[[], Generator[Row, None, None]]


def open_sheets(path: Path) -> list[Sheet]:
    """The file's sheets. Its first bytes tell a workbook from text, whatever it is called."""
    require_file(path)
    with reading(path, "a table"), path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0" or path.suffix.lower() in (".ods", ".numbers"):
        raise InputError(f"{path} is in a spreadsheet format that is not read. Save it as xlsx.")
    if start == b"PK\x03\x04":
        return _workbook_sheets(path)
    with open_text(path) as stream, reading(path, "text"):
        delimiter = find_delimiter(stream)
    return [Sheet("", delimiter, partial(_text_rows, path, delimiter))]


def find_delimiter(text: Iterable[str]) -> str:
    lines = list(islice((line[:2000] for line in text if not line.isspace()), 100))
    if lines and (named := _NAMED_FORMAT.match(lines[0])):
        return named[1]
    lines = [line for line in lines if not line.startswith(("#", "%"))] or lines

    def rows_of_numbers(delimiter: str) -> int:
        rows = (
            next(_split([line], delimiter, strict=False))[1] for line in lines if delimiter in line
        )
        return sum(
            len(cells) > 1
            and any(is_number(cell.strip()) for cell in cells)
            and not cells[0].endswith((",", ";"))
            for cells in rows
        )

    counts = {delimiter: rows_of_numbers(delimiter) for delimiter in _DELIMITERS}
    # Spaces separate words in a title too, so they must split every row that ends the sample.
    if lines and len(lines[-1].split()) < 2:
        counts[" "] = 0
    if any(counts.values()):
        return max(counts, key=counts.__getitem__)
    return next((mark for mark in "\t;" if mark in lines[-1]), ",") if lines else ","


def _split(lines: Iterable[str], delimiter: str, strict: bool) -> Generator[Row, None, None]:
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            plain = '"' not in line and "(" not in line and "[" not in line
            yield number, line.split() if plain else [a or b for a, b in _WORD.findall(line)]
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    for cells in reader:
        if strict and reader.line_num > number and cells[-1].endswith("\n"):
            raise ValueError(f"the quotation mark in row {number} is never closed")
        yield number, cells
        number = reader.line_num + 1


def _text_rows(path: Path, delimiter: str) -> Generator[Row, None, None]:
    with open_text(path) as stream, reading(path, "a table"):
        yield from rows_of(stream, delimiter)


def rows_of(lines: Iterable[str], delimiter: str) -> Generator[Row, None, None]:
    """The rows in these lines that are not blank."""
    for number, cells in _split(lines, delimiter, strict=True):
        trimmed = list(map(str.strip, cells, repeat(_PADDING)))
        if any(trimmed):
            yield number, trimmed


def _load_workbook(stream: Any, values: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        return openpyxl.load_workbook(stream, read_only=True, data_only=values)


def _workbook_sheets(path: Path) -> list[Sheet]:
    with (
        reading(path, "an xlsx workbook"),
        path.open("rb") as stream,
        closing(_load_workbook(stream, values=True)) as book,
    ):
        names = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [Sheet(name, None, partial(_workbook_rows, path, name)) for name in names]


def _workbook_rows(path: Path, name: str) -> Generator[Row, None, None]:
    # A formula that was never calculated reads as blank, so the formulas are read alongside.
    with reading(path, "an xlsx workbook"), path.open("rb") as one, path.open("rb") as two:
        sheets = _load_workbook(one, values=True)[name], _load_workbook(two, values=False)[name]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state a wrong size
        rows = zip(sheets[0].iter_rows(), sheets[1].iter_rows(values_only=True), strict=True)
        for number, (saved, typed) in enumerate(rows, 1):
            cells = [_cell_text(*pair) for pair in zip(saved, typed, strict=True)]
            if any(cells):
                yield number, cells


def _cell_text(saved: Any, typed: object) -> str:
    value = saved.value
    if value is None:
        return "" if typed is None or saved.data_type == "str" else str(typed).strip(_PADDING)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value).strip(_PADDING)
