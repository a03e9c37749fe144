"""Read the parameters that snapshots were made with: one row for each snapshot, or each run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError, counted
from pbdw_dist.io.arrays.npy import open_npy
from pbdw_dist.io.files import require_file
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.series import natural_key
from pbdw_dist.io.tables.headers import split_unit
from pbdw_dist.io.tables.numerals import BLANKS, is_number
from pbdw_dist.io.tables.table import open_table

_NUMBERING = ("", "#", "id", "index", "run", "case", "snapshot", "sample")


def read_parameters(
    path: Path, starts: Sequence[int], count: int, files: Sequence[Path]
) -> dict[str, list[float]]:
    """By name, the value for each of `count` snapshots, whose runs begin at `starts`.

    `files` has each snapshot's file. Rows that name those files, or carry the numbers of the
    snapshots or runs, may come in any order.
    """
    require_file(path)
    lengths = {count: np.ones(count, int), len(starts): np.diff([*starts, count])}
    is_array = path.suffix.lower() == ".npy"
    columns, labels = (_from_array(path, list(lengths)), {}) if is_array else _from_table(path)
    if not columns:
        raise InputError(f"{path} has no column of parameters. Give each a column of numbers.")
    rows = len(next(iter(columns.values())))
    if rows not in lengths:
        runs = f" in {len(starts)} runs" * (len(starts) > 1)
        raise InputError(
            f"{path} has {counted(rows, 'row')}, but there are {counted(count, 'snapshot')}{runs}. "
            f"Give one row for each{' snapshot or run' * bool(runs)}, whatever `select` leaves out."
        )
    order = _order(path, labels, files if rows == count else [files[start] for start in starts])
    for name, values in columns.items():
        if len(bad := np.flatnonzero(~np.isfinite(values) | (values.imag != 0))):
            raise InputError(
                f"{path}: value {bad[0] + 1} of {name!r} is blank or no real number. Fill it in."
            )
    return {
        name: np.repeat(values.real[order], lengths[rows]).astype(float).tolist()
        for name, values in columns.items()
    }


def _from_array(path: Path, counts: list[int]) -> dict[str, np.ndarray]:
    array = np.array(open_npy(path))
    if array.ndim not in (1, 2):
        raise InputError(f"{path} has shape {array.shape}. Save it as (row, parameter).")
    array = array.reshape(len(array), -1)
    if len(array) not in counts and array.shape[1] in counts[:1] + [n for n in counts if n > 1]:
        array = array.T
    return {f"p{number}": column for number, column in enumerate(array.T)}


def _from_table(path: Path) -> tuple[dict[str, np.ndarray], dict[str, list[str]]]:
    """The parameters, and the columns that label the rows."""
    table = open_table(path)
    rows = [row for block in table.blocks(complete=True) for row in block]
    columns: dict[str, np.ndarray] = {}
    labels: dict[str, list[str]] = {}
    for column in range(table.width if rows else 0):
        cells = [row[column] for _, row in rows]
        name = split_unit(table.header[column])[0] if table.header else f"p{len(columns)}"
        if not any(cells) and not name:
            continue
        is_text = not any(map(is_number, cells)) and any(c.lower() not in BLANKS for c in cells)
        if is_text or name.lower() in _NUMBERING:
            labels[name if table.header else str(column + 1)] = cells
        elif name in columns:
            raise InputError(f"{path} has two columns {name!r}. Rename one.")
        else:
            columns[name] = table.numbers(rows, [column])[:, 0]
    return columns, labels


def _order(path: Path, labels: dict[str, list[str]], files: Sequence[Path]) -> np.ndarray:
    """The row for each of the snapshots or runs, which lie in these files."""
    for name, cells in labels.items():
        named = [[row for row, cell in enumerate(cells) if _names(cell, file)] for file in files]
        if all(len(rows) == 1 for rows in named) and len({rows[0] for rows in named}) == len(files):
            return np.array([rows[0] for rows in named])
        if any(named) and len(set(files)) == len(files) and not all(map(is_number, cells)):
            odd = next((f for f, rows in zip(files, named, strict=True) if len(rows) != 1), None)
            if odd is not None:
                raise InputError(
                    f"{path}: the column {name!r} names the snapshots' files, but has no single "
                    f"row for {odd}. Give each one row."
                )
    for name, cells in labels.items():
        if name.lower() not in _NUMBERING or len(set(cells)) < len(cells):
            continue
        if all(map(str.isdecimal, cells)):
            numbers = np.array([int(cell) for cell in cells])
            if numbers.min() in (0, 1) and np.ptp(numbers) == len(numbers) - 1:
                return np.argsort(numbers)
        if cells != sorted(cells, key=natural_key):
            raise InputError(
                f"{path}: the column {name!r} is out of order, and has neither the numbers nor "
                "the files of the snapshots or runs. Correct it, or remove it if the rows are in "
                "the snapshots' order."
            )
    if labels:
        listed = ", ".join(map(repr, labels))
        remark(f"{path}: {listed} is no parameter. The rows are taken in the snapshots' order.")
    return np.arange(len(files))


def _names(cell: str, file: Path) -> bool:
    """Whether the text is the file's name, with or without its extension, or its folder's."""
    text = cell.replace("\\", "/").strip("/").removeprefix("./")
    forms = (file, file.with_suffix(""), file.parent)
    return any(f"/{form.as_posix()}".endswith(f"/{text}") for form in forms)
