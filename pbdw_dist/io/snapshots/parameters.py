"""Read the parameters that snapshots were made with: one row for each snapshot, or each run."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError, counted
from pbdw_dist.io.arrays.npy import open_npy
from pbdw_dist.io.files import require_file
from pbdw_dist.io.meshes.coordinates import is_permutation
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.series import natural_key
from pbdw_dist.io.tables.numerals import BLANKS, is_number
from pbdw_dist.io.tables.places import COUNTERS, numbers_in
from pbdw_dist.io.tables.table import open_table
from pbdw_dist.method.headings import split_unit

_NUMBERING = re.compile(
    r"(run|case|snapshot|sample|sim|simulation|design[ _]?point|file)[ _.-]?(id|no\.?|nr\.?|num"
    r"|number|index|name|#)?|id|(?-i:No|no)\.?|nr\.?|name",
    re.IGNORECASE,
)
_EXTENSION = re.compile(r"\.[a-z][a-z0-9]{0,4}$")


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
    bare = [split_unit(heading)[0] for heading in table.header]
    columns: dict[str, np.ndarray] = {}
    labels: dict[str, list[str]] = {}
    for column in range(table.width if rows else 0):
        cells = [row[column] for _, row in rows]
        heading = table.header[column] if table.header else f"p{len(columns)}"
        name, unit = split_unit(heading)
        name = heading if unit.isdecimal() and bare.count(name) > 1 else name
        if not any(cells) and not name:
            continue
        is_text = not any(map(is_number, cells)) and any(c.lower() not in BLANKS for c in cells)
        if is_text or name.lower() in COUNTERS or _NUMBERING.fullmatch(name):
            labels[name if table.header else str(column + 1)] = cells
        elif name in columns:
            raise InputError(f"{path} has two columns {name!r}. Rename one.")
        else:
            columns[name] = table.numbers(rows, [column])[:, 0]
    return columns, labels


def _order(path: Path, labels: dict[str, list[str]], files: Sequence[Path]) -> np.ndarray:
    """The row for each of the snapshots or runs, which lie in these files."""
    # A bare count of the rows says less than a column like `run`, so it comes last.
    naming = [name for name in labels if _NUMBERING.fullmatch(name)]
    counting = [name for name in labels if name.lower() in COUNTERS]
    for name, cells in labels.items() if len(set(files)) == len(files) else ():
        counts = name in counting and all(map(is_number, cells))
        if not counts and (order := _by_file(path, name, cells, files)) is not None:
            return order
    for name in naming + counting:
        if (order := _by_number(path, name, labels[name], files, name in naming)) is not None:
            return order
    if labels:
        listed = ", ".join(map(repr, labels))
        remark(f"{path}: {listed} is no parameter. The rows are taken in the snapshots' order.")
    return np.arange(len(files))


def _by_file(path: Path, name: str, cells: list[str], files: Sequence[Path]) -> np.ndarray | None:
    """By cells that have a file's name, with any extension or none, or that of a folder above."""
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(cells):
        text = re.sub(r"^(\.*/)+", "", cell.replace("\\", "/").lower()).rstrip("/")
        rows.setdefault(_EXTENSION.sub("", text), []).append(row)
    named = [sorted({row for form in _forms(file) for row in rows.get(form, ())}) for file in files]
    if all(len(own) == 1 for own in named) and len({own[0] for own in named}) == len(files):
        return np.array([own[0] for own in named])
    odd = [file for file, own in zip(files, named, strict=True) if len(own) != 1]
    if odd and any(len(own) == 1 for own in named) and not all(map(is_number, cells)):
        raise InputError(
            f"{path}: the column {name!r} names the snapshots' files, but has no single "
            f"row for {odd[0]}. Give each one row."
        )
    return None


def _forms(file: Path) -> set[str]:
    parts = file.as_posix().lower().split("/")
    stretches = (parts[a:b] for b in range(len(parts) + 1) for a in range(b))
    return {_EXTENSION.sub("", "/".join(stretch)) for stretch in stretches}


def _numbers_of(files: Sequence[Path]) -> np.ndarray | None:
    """The numbers in the first part of their paths that differs, as in `case12/u.vtu`."""
    levels = zip(*(file.parts for file in files), strict=False)
    differing = next((names for names in levels if len(set(names)) > 1), None)
    return numbers_in([_EXTENSION.sub("", name) for name in differing]) if differing else None


def _by_number(
    path: Path, name: str, cells: list[str], files: Sequence[Path], own: bool
) -> np.ndarray | None:
    """`own` numbers may be those in the files' names. Any may count the snapshots or runs."""
    numbers = numbers_in([re.sub(r"\.0*$", "", cell) for cell in cells])
    if numbers is not None:
        order = np.argsort(numbers, kind="stable")
        in_names = _numbers_of(files)
        if own and in_names is not None and np.array_equal(np.sort(in_names), numbers[order]):
            if (np.diff(in_names) < 0).any():
                remark(f"{path}: {name!r} is taken as the number in each file's name.")
            return order[np.argsort(np.argsort(in_names, kind="stable"))]
        if is_permutation(numbers):
            return order
    # A run's name may repeat for each of its snapshots, and a snapshot's number in each run.
    is_label = len(set(cells)) == len(cells) or name.lower().startswith(("run", "case", "sim"))
    could_match = numbers is not None or len(set(files)) > 1
    if is_label and could_match and cells != sorted(cells, key=natural_key):
        raise InputError(
            f"{path}: the column {name!r} is out of order, and has neither the numbers nor "
            "the files of the snapshots or runs. Correct it, or remove it if the rows are in "
            "the snapshots' order."
        )
    return None
