"""Stream sensors' readings from a table or an array, with columns matched by name."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.io.arrays.npy import open_npy
from pbdw_dist.io.markers import describe_marker, find_marker
from pbdw_dist.io.tables.numerals import is_number
from pbdw_dist.io.tables.table import Table, open_table, unguarded
from pbdw_dist.method.headings import fold, split_unit

_LABEL = re.compile(
    r"|#|t|nr?|no\.?|id|row|index|label|name|case|run|sample|step|iteration|frame|snapshot|seconds"
    r"|unnamed: \d+|(elapsed[ _]?)?(date|time|zeit|datum).*"
)
_NOTES = re.compile(r"(note|remark|comment|description)s?")
_FIX = "Leave it blank to go without this sensor in that row."


@dataclass(frozen=True)
class ReadingBatch:
    labels: list[str]
    values: np.ndarray
    """(row, sensor, component), real or complex, NaN where there is no reading."""
    absent: tuple[str, ...] = ()
    """The sensors, or components like `s1.y`, for which the file has no column."""


def read_readings(
    path: Path, names: Sequence[str], components: Sequence[str], batch: int = 256
) -> Iterator[ReadingBatch]:
    """Read `batch` rows at a time. `components` is empty for a scalar field."""
    read = _from_array if path.suffix.lower() == ".npy" else _from_table
    empty = True
    for found in read(path, names, components, batch):
        empty = False
        yield found
    if empty:
        raise InputError(f"{path} has no readings. Add one row for each time, below the header.")


def _column_names(names: Sequence[str], components: Sequence[str]) -> list[str]:
    return [f"{name}.{part}" for name in names for part in components] or list(names)


def _from_array(
    path: Path, names: Sequence[str], components: Sequence[str], batch: int
) -> Iterator[ReadingBatch]:
    array = _oriented(path, open_npy(path), len(names), len(components) or 1)
    for start in range(0, len(array), batch):
        values = np.array(array[start : start + batch], dtype=np.result_type(array, float))
        if at := find_marker(values.reshape(len(values), -1), blanks=True):
            raise InputError(
                f"{path}, row {start + at[0] + 1}: {_column_names(names, components)[at[1]]!r} "
                f"{describe_marker(values[at[0]].flat[at[1]])}. Put NaN for a missing reading."
            )
        yield ReadingBatch([str(start + row + 1) for row in range(len(values))], values)


def _oriented(path: Path, array: np.ndarray, sensors: int, parts: int) -> np.ndarray:
    """As (row, sensor, component). Where a shape reads both ways, rows come first."""
    if array.shape[1:] == (sensors, parts):
        return array
    if parts > 1 and array.shape == (sensors, parts):
        return array[None]
    if parts == 1 and array.ndim in (1, 2):
        if array.shape[-1] == sensors:
            return array.reshape(-1, sensors, 1)
        if len(array) == sensors or (array.ndim == 1 and sensors == 1):
            return array.T.reshape(-1, sensors, 1)
    wanted = f"(rows, {sensors}, {parts})" if parts > 1 else f"(rows, {sensors}) or ({sensors},)"
    raise InputError(
        f"{path} has shape {array.shape}, but there are {sensors} sensors. Save it as {wanted}."
    )


def _from_table(
    path: Path, names: Sequence[str], components: Sequence[str], batch: int
) -> Iterator[ReadingBatch]:
    wanted = _column_names(names, components)
    slots = {fold(name): slot for slot, name in enumerate(wanted)}
    table = open_table(path, lambda heading: _slot(heading, slots) is not None)
    labels, columns = _match_columns(table, wanted, slots)
    absent = _absent(names, wanted, set(columns))
    count, dtype = 0, np.dtype(float)
    for block in table.blocks(batch, complete=True):
        numbers = table.numbers(block, list(columns.values()))
        if at := find_marker(numbers, blanks=True):
            place = table.place(block[at[0]][0], list(columns.values())[at[1]])
            raise InputError(f"{path}, {place}: the reading {describe_marker(numbers[at])}. {_FIX}")
        dtype = np.result_type(dtype, numbers)
        values = np.full((len(block), len(wanted)), np.nan, dtype=dtype)
        values[:, list(columns)] = numbers
        texts = [
            " ".join(_label(table, cells[column]) for column in labels).strip() or str(number)
            for number, (_, cells) in enumerate(block, count + 1)
        ]
        count += len(block)
        yield ReadingBatch(texts, values.reshape(len(block), len(names), -1), absent)


def _slot(heading: str, slots: dict[str, int]) -> int | None:
    return slots.get(fold(heading), slots.get(fold(split_unit(heading)[0])))


def _match_columns(
    table: Table, wanted: list[str], slots: dict[str, int]
) -> tuple[list[int], dict[int, int]]:
    """The columns of labels, and the column of each slot in a row of readings."""
    if not table.header:
        raise InputError(
            f"{table.path} has no header of sensor names. "
            f"Name the columns in a first row, such as time,{','.join(wanted[:3])}."
        )
    labels: list[int] = []
    columns: dict[int, int] = {}
    matched = [_slot(heading, slots) for heading in table.header]
    unmatched = [fold(wanted[slot]) for slot in sorted({*range(len(wanted))} - {*matched})]
    for column, (heading, slot) in enumerate(zip(table.header, matched, strict=True)):
        if slot in columns:
            raise InputError(f"{table.path} has two columns for {wanted[slot]!r}. Remove one.")
        if slot is not None:
            columns[slot] = column
        elif _NOTES.fullmatch(fold(heading)) or (not heading and _is_empty(table, column)):
            continue
        elif _is_label(heading, column, list(slots), unmatched):
            labels.append(column)
        else:
            raise InputError(
                f"{table.path}: column {column + 1}, {heading!r}, names no sensor. "
                + (
                    suggest(heading, [wanted[slots[name]] for name in unmatched])
                    if unmatched
                    else "Every sensor has its column already, so remove this one."
                )
            )
    if not columns:
        raise InputError(f"{table.path} has no column for any sensor. {suggest('', wanted)}")
    _refuse_mixed_units(table, list(columns.values()), slots)
    return labels, columns


def _is_label(heading: str, column: int, known: list[str], unmatched: list[str]) -> bool:
    """A first column is the label, unless it looks like a misspelt or a further sensor."""
    name = fold(split_unit(heading)[0])
    if _LABEL.fullmatch(name):
        return bool(name) or column == 0
    numbered_alike = re.sub(r"\d+", "0", name) in {re.sub(r"\d+", "0", other) for other in known}
    return column == 0 and not numbered_alike and not get_close_matches(name, unmatched, cutoff=0.5)


def _is_empty(table: Table, column: int) -> bool:
    return not any(cells[column] for block in table.blocks() for _, cells in block)


def _refuse_mixed_units(table: Table, columns: list[int], slots: dict[str, int]) -> None:
    # The brackets in a sensor's own name, as in `wall (north)`, hold no unit.
    stated = (column for column in columns if fold(table.header[column]) not in slots)
    if len(units := {table.units[column].lower(): table.units[column] for column in stated}) > 1:
        units.pop("", None)
    if len(units) > 1:
        raise InputError(
            f"{table.path} gives readings in {' and '.join(units.values())}. "
            "Give them all in the unit of the snapshots."
        )


def _absent(names: Sequence[str], wanted: list[str], present: set[int]) -> tuple[str, ...]:
    parts = len(wanted) // len(names)
    absent: list[str] = []
    for sensor, name in enumerate(names):
        own = range(sensor * parts, (sensor + 1) * parts)
        missing = [wanted[slot] for slot in own if slot not in present]
        absent.extend([name] if len(missing) == parts else missing)
    return tuple(absent)


def _label(table: Table, cell: str) -> str:
    if table.notation.comma == "decimal" and "." not in cell and is_number(cell):
        return cell.replace(",", ".")
    return unguarded(cell)
