"""Write estimated fields, batch by batch, in the format that a file's extension names."""

import csv
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.io.arrays.containers import is_zarr
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.snapshots.matching import locations
from pbdw_dist.io.tables.table import inert
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.io.writers.paraview_files import Batch, write_vtu, write_xdmf

_CHUNK_VALUES = 2**17


def write_estimates(path: Path, layout: FieldLayout, batches: Iterable[FieldBatch]) -> int:
    """Write the batches, and return the number of rows."""
    return write_fields(path, layout.mesh, layout.at, ((b.labels, b.fields) for b in batches))


def write_fields(path: Path, mesh: Mesh, at: str, batches: Iterable[Batch]) -> int:
    """Write batches of labels and (row, node or cell, component) values; return the rows written.

    Everything is written in a temporary folder first, so a failure spoils no earlier file.
    """
    write = _writer(path)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".pbdw-") as folder:
            new = Path(folder, "new")
            new.mkdir()
            rows = write(new / path.name, mesh, at, _alike(path, batches))
            _move_into_place(new, path.parent, Path(folder, "old"))
    except OSError as error:
        raise PbdwError(
            f"{path} cannot be written: {error.strerror or error}. "
            "Check the folder's permissions and free space."
        ) from error
    return rows


def _writer(path: Path) -> Callable[[Path, Mesh, str, Iterator[Batch]], int]:
    writers = {
        ".npy": _write_npy,
        ".zarr": _write_zarr,
        ".csv": _write_csv,
        ".vtu": write_vtu,
        ".xdmf": write_xdmf,
    }
    suffix = path.suffix.lower()
    if suffix not in writers:
        raise InputError(f"{path} has no known extension. Choose from {', '.join(writers)}.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another.")
    if path.is_dir() and not (suffix == ".zarr" and is_zarr(path)):
        raise InputError(f"{path} is a folder that is not a zarr store. Choose another name.")
    if suffix == ".xdmf" and ":" in path.name:
        raise InputError(f"{path}: XDMF cannot have a colon in its name. Choose another name.")
    if suffix == ".xdmf" and path.with_suffix(".h5").exists() and not path.exists():
        raise InputError(
            f"{path} would replace {path.with_suffix('.h5')} with its own data. "
            "Choose another name."
        )
    return writers[suffix]


def _alike(path: Path, batches: Iterable[Batch]) -> Iterator[Batch]:
    """At least one batch, and all of the first one's type."""
    dtype = None
    for labels, values in batches:
        if not len(values):
            continue
        dtype = dtype or (complex if np.iscomplexobj(values) else float)
        if np.iscomplexobj(values) and dtype is float:
            raise InputError(
                f"{path} was begun with real fields, but they turn complex at or after row "
                f"{labels[0]!r}. Write a first reading as complex too, such as 1.5+0j."
            )
        yield labels, np.ascontiguousarray(values, dtype=dtype)
    if dtype is None:
        raise InputError(
            f"There is no field to write to {path}. Give at least one row of readings."
        )


def _move_into_place(new: Path, folder: Path, old: Path) -> None:
    # An index goes last, so that it never names a file that is not there yet.
    for item in sorted(new.iterdir(), key=lambda item: item.suffix.lower() in (".pvd", ".xdmf")):
        target = folder / item.name
        if not (item.is_dir() and target.exists()):
            item.replace(target)
            continue
        target.rename(old)
        try:
            item.rename(target)
        except BaseException:
            shutil.move(old, target)
            raise


def _row_shape(values: np.ndarray) -> tuple[int, ...]:
    return values.shape[1:] if values.shape[2] > 1 else values.shape[1:2]


def _write_npy(path: Path, mesh: Mesh, at: str, batches: Iterator[Batch]) -> int:
    first = next(batches)
    rows = 0
    with path.open("wb") as stream:

        def write_header() -> None:
            # NumPy pads the header so that its length stays the same as the first axis grows.
            shape = (rows, *_row_shape(first[1]))
            header = {"descr": first[1].dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(stream, header)

        write_header()
        for _, values in chain([first], batches):
            stream.write(values.data)
            rows += len(values)
        stream.seek(0)
        write_header()
    return rows


def _write_zarr(path: Path, mesh: Mesh, at: str, batches: Iterator[Batch]) -> int:
    import zarr

    first = next(batches)
    shape, place = _row_shape(first[1]), "node" if at == "points" else "cell"
    group = zarr.open_group(path, mode="w")
    field = group.create_array(
        "field",
        shape=(0, *shape),
        chunks=(max(1, _CHUNK_VALUES // first[1][0].size), *shape),
        dtype=first[1].dtype,
        dimension_names=("row", place, "component")[: 1 + len(shape)],
        attributes={"coordinates": " ".join(["label", *"xyz"[: mesh.points.shape[1]]])},
    )
    names: list[str] = []
    for labels, values in chain([first], batches):
        field.append(values.reshape(-1, *shape))
        names += labels
    label = group.create_array("label", shape=(len(names),), dtype=str, dimension_names=["row"])
    label[:] = np.array(names, dtype=object)
    places = locations(mesh, "points" if at == "points" else "cells")
    for axis, coordinates in zip("xyz", places.T, strict=False):
        group.create_array(axis, data=np.array(coordinates), dimension_names=[place])
    return len(names)


def _write_csv(path: Path, mesh: Mesh, at: str, batches: Iterator[Batch]) -> int:
    first = next(batches)
    _, count, components = first[1].shape
    place = "node" if at == "points" else "cell"
    parts = [f".{axis}" for axis in "xyz"[:components]] if components > 1 else [""]
    rows = 0
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["label", *(f"{place}{i}{part}" for i in range(count) for part in parts)])
        for labels, values in chain([first], batches):
            for label, row in zip(labels, values, strict=True):
                writer.writerow([inert(label), *map(_cell, row.ravel().tolist())])
            rows += len(values)
    return rows


def _cell(value: complex) -> str:
    # In brackets, since a spreadsheet takes -1+2j for a formula.
    if isinstance(value, complex):
        return f"({value.real!r}{value.imag:+}j)" if value == value else ""
    return repr(value) if value == value else ""
