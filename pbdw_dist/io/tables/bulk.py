"""Read a long table of numbers quickly, and to the last bit."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pbdw_dist.io.files import reading
from pbdw_dist.io.tables.table import TOTAL, Table
from pbdw_dist.io.text import open_text

_CHUNK = 1 << 22
_ZEROS = bytes.maketrans(b"123456789ENAIF", b"000000000enaif")
_SHAPE = re.compile(rb" *([+-]?((0+\.?0*|\.0+)(e[+-]?0+)?|nan|inf))? *")
_NO_DATA = re.compile(rf'^[ "]*([#%]|{TOTAL.pattern})'.encode(), re.IGNORECASE | re.MULTILINE)


def read_numbers(table: Table, columns: Sequence[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of these columns, in rising order, each with the numbers of its rows in the file.

    From the first stretch that is not plain numbers throughout, the table is read cell by cell.
    """
    line = table.first_line
    if table.sheet.delimiter:
        with open_text(table.path) as stream, reading(table.path, "a table"):
            for _ in range(line - 1):
                stream.readline()
            while text := stream.read(_CHUNK) + stream.readline():
                if (numbers := _plain(text.rstrip("\n").encode() + b"\n", table, columns)) is None:
                    break
                yield numbers, np.arange(line, line + len(numbers))
                line += text.count("\n")
            else:
                return
    for block in replace(table, first_line=line).blocks(complete=True):
        yield table.numbers(block, columns), np.array([number for number, _ in block])


def _plain(text: bytes, table: Table, columns: Sequence[int]) -> np.ndarray | None:
    # SciPy's Matrix Market reader rounds correctly, which pandas' fast parser does not, at several
    # times NumPy's speed. It overlooks whatever follows a number, so the cells are checked first.
    from scipy.io import mmread

    if (cells := _one_to_a_line(text, table, columns)) is None:
        return None
    if b"." in cells and table.notation.point != "decimal":
        return None
    if table.notation.comma == "decimal":
        cells = cells.replace(b",", b".")
    shapes = set(cells.translate(_ZEROS).split(b"\n"))
    if not all(map(_SHAPE.fullmatch, shapes)):
        return None
    if any(b" " in shape or shape.startswith(b"+") for shape in shapes):
        cells = cells.translate(None, b" +")
    if not all(map(bytes.strip, shapes)):
        cells = b"\n".join(cell or b"nan" for cell in cells.split(b"\n"))
    count = cells.count(b"\n") + 1
    header = b"%%%%MatrixMarket matrix array real general\n%d 1\n" % count
    numbers = mmread(io.BytesIO(header + cells + b"\n")).reshape(-1, len(columns))
    if not numbers.all():  # it drops the sign of a zero
        letters = np.frombuffer(b"\n" + cells, np.uint8)
        minus = letters[np.flatnonzero(letters == ord("\n")) + 1] == ord("-")
        numbers[(numbers == 0) & minus.reshape(numbers.shape)] = -0.0
    # A row of empty cells is no row at all.
    return None if np.isnan(numbers).all(axis=1).any() else numbers


def _one_to_a_line(text: bytes, table: Table, columns: Sequence[int]) -> bytes | None:
    """The cells of these columns, or None unless every line has one for each of the table's."""
    mark = (table.sheet.delimiter or "").encode()
    if mark == b" ":
        mark, text = b"\t", b"\n".join([b"\t".join(line.split()) for line in text.split(b"\n")])
    rows = text.count(b"\n")
    if text.count(mark) == rows * table.width:
        text = text.replace(mark + b"\n", b"\n")
    marks = text.translate(None, bytes(set(range(256)) - {*mark, *b"\n"}))
    if marks != (mark * (table.width - 1) + b"\n") * rows:
        return None
    joined = text[:-1].replace(mark, b"\n")
    if len(columns) == table.width:
        return joined
    if _NO_DATA.search(text):
        return None
    cells, width = joined.split(b"\n"), table.width
    for column in sorted({*range(width)} - {*columns}, reverse=True):
        if b'"' in text and any(cell.count(b'"') % 2 for cell in cells[column::width]):
            return None
        del cells[column::width]
        width -= 1
    return b"\n".join(cells)
