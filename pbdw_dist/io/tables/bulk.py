"""Read a long table of numbers quickly, and to the last bit."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pbdw_dist.io.files import reading
from pbdw_dist.io.tables.table import TOTAL, Table
from pbdw_dist.io.text import open_text

_CHUNK = 1 << 23
_WIDE = 200
_NO_DATA = re.compile(rf'\n[ "]*([#%]|{TOTAL.pattern})', re.IGNORECASE)


def read_numbers(
    table: Table, columns: Sequence[int], complete: bool = True
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of these columns, in rising order, each with the numbers of its rows in the file.

    From the first stretch that is not plain numbers throughout, the table is read cell by cell.
    """
    line = table.first_line
    if table.sheet.delimiter:
        with open_text(table.path) as stream, reading(table.path, "a table"):
            for _ in range(line - 1):
                stream.readline()
            while text := stream.read(_CHUNK) + stream.readline():
                numbers = _plain(lines := text.rstrip("\n"), table, columns)
                # A row of empty cells is no row at all.
                if numbers is None or _has_empty_row(numbers):
                    break
                yield numbers, np.arange(line, line + len(numbers))
                line += len(numbers) - 1 + len(text) - len(lines)
            else:
                return
    for block in replace(table, first_line=line).blocks(complete=complete):
        yield table.numbers(block, columns), np.array([number for number, _ in block])


def _has_empty_row(numbers: np.ndarray) -> bool:
    return bool(np.isnan(numbers[np.isnan(numbers[:, 0])]).all(axis=1).any())


def _plain(text: str, table: Table, columns: Sequence[int]) -> np.ndarray | None:
    """These columns, or None unless each line is a whole row with plain numbers in them."""
    import pandas as pd

    mark, width = table.sheet.delimiter or "", table.width
    if "." in text and table.notation.point != "decimal":
        return None
    if table.notation.comma == "decimal" and mark != ",":
        text = text.replace(",", ".")
    worded = {*range(width)} - {*columns}
    if worded and _NO_DATA.search("\n" + text):
        return None
    if width > _WIDE:  # pandas is slow with many columns, so they go to it as one
        return _as_one_column(text, table, columns)
    try:
        kinds = dict.fromkeys(columns, float) | dict.fromkeys(worded, object)
        frame = _parse(text, mark, kinds if worded else float)
    except ValueError:
        return None
    if frame.shape[1] < width or any(frame[k].notna().any() for k in frame.columns[width:]):
        return None
    # pandas fills up a short row, and lets a quotation span lines.
    if pd.isna(frame[width - 1]).any() and (
        mark == " " or '"' in text or text.count(mark) != len(frame) * (frame.shape[1] - 1)
    ):
        return None
    if '"' in text and len(frame) != text.count("\n") + 1:
        return None
    return (frame if len(columns) == frame.shape[1] else frame[list(columns)]).to_numpy()


def _as_one_column(text: str, table: Table, columns: Sequence[int]) -> np.ndarray | None:
    mark = table.sheet.delimiter or ""
    lines = text.split("\n")
    if mark == " ":
        lines = [" ".join(line.split()) for line in lines]
    if lines[0].count(mark) == table.width:
        lines = [line.removesuffix(mark) for line in lines]
    labels = table.width - len(columns)
    if '"' in text or columns[0] != labels:
        return None
    if {line.count(mark) for line in lines} != {table.width - 1}:
        return None
    cells = "\n".join(line.split(mark, labels)[-1] for line in lines).replace(mark, "\n")
    try:
        return _parse(f"0\n{cells}\n0", mark, float).to_numpy()[1:-1].reshape(len(lines), -1)
    except ValueError:
        return None


def _parse(text: str, mark: str, dtype: Any) -> Any:
    import pandas as pd

    return pd.read_csv(
        io.BytesIO(text.encode()),
        sep=r"\s+" if mark == " " else mark,
        header=None,
        dtype=dtype,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=["", "nan", "-nan", "NaN", "NAN"],
    )
