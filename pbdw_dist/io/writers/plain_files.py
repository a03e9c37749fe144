"""npy and CSV files of fields. Rows are added to a file that is there already."""

import csv
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from pbdw_dist.io.tables.table import inert, unguarded
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout, Held, other_contents
from pbdw_dist.method.quantities import labels


def write_npy(path: Path, layout: FieldLayout, batches: Iterator[FieldBatch]) -> None:
    """The header is written after the rows that it counts."""
    for batch in batches:
        values = batch.fields if batch.fields.shape[2] > 1 else batch.fields[:, :, 0]
        if not path.exists():
            np.lib.format.open_memmap(path, "w+", values.dtype, (0, *values.shape[1:]))
        with path.open("r+b") as stream:
            shape, dtype = _npy_header(path, stream)
            if (shape[1:], dtype) != (values.shape[1:], values.dtype):
                raise other_contents(path)
            stream.seek(shape[0] * values[0].nbytes, os.SEEK_CUR)
            stream.write(np.ascontiguousarray(values).data)
            stream.truncate()
            stream.seek(0)
            # NumPy pads the header so that its length stays the same as the first axis grows.
            grown = (shape[0] + len(values), *shape[1:])
            header = {"descr": dtype.str, "fortran_order": False, "shape": grown}
            np.lib.format.write_array_header_1_0(stream, header)


def held_in_npy(path: Path, layout: FieldLayout) -> Held:
    with path.open("rb") as stream:
        return Held(_npy_header(path, stream)[0][0], None)


def write_csv(path: Path, layout: FieldLayout, batches: Iterator[FieldBatch]) -> None:
    with path.open("a", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        if not stream.tell():
            writer.writerow(_csv_header(layout))
        for batch in batches:
            for label, row in zip(batch.labels, batch.fields, strict=True):
                writer.writerow([inert(label), *map(_cell, row.ravel().tolist())])


def held_in_csv(path: Path, layout: FieldLayout) -> Held:
    """Count the whole rows, and cut off a half-written one."""
    with path.open("r+b") as stream:
        if _cells(stream.readline()) != _csv_header(layout):
            raise other_contents(path)
        rows, end, record, last = 0, stream.tell(), b"", b""
        for line in stream:
            record += line
            if record.endswith(b"\n") and record.count(b'"') % 2 == 0:  # a label may span lines
                rows, end, record, last = rows + 1, end + len(record), b"", record
        stream.truncate(end)
    return Held(rows, unguarded(_cells(last)[0]) if rows else None)


def _npy_header(path: Path, stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    if np.lib.format.read_magic(stream) != (1, 0):
        raise other_contents(path)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if fortran or len(shape) < 2:
        raise other_contents(path)
    return shape, dtype


def _csv_header(layout: FieldLayout) -> list[str]:
    mesh, on_points = layout.mesh, layout.at == "points"
    place, count = ("node", len(mesh.points)) if on_points else ("cell", mesh.cell_count)
    parts = [f".{part}" if part else "" for part in labels(layout.quantities)]
    return ["label", *(f"{place}{i}{part}" for i in range(count) for part in parts)]


def _cells(record: bytes) -> list[str]:
    return next(csv.reader(io.StringIO(record.decode(errors="replace"), newline="")), [])


def _cell(value: complex) -> str:
    # In brackets, since a spreadsheet takes -1+2j for a formula.
    if isinstance(value, complex):
        return f"({value.real!r}{value.imag:+}j)" if value == value else ""
    return repr(value) if value == value else ""
