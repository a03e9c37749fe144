"""Write estimated fields, batch by batch, in the format that a file's extension names."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.io.arrays.containers import is_zarr
from pbdw_dist.io.in_use import move
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.io.writers.dataset_files import write_netcdf, write_zarr
from pbdw_dist.io.writers.paraview_files import write_vtu, write_xdmf
from pbdw_dist.io.writers.plain_files import write_csv, write_npy

Writer = Callable[[Path, FieldLayout, Iterator[FieldBatch]], None]

WRITERS: dict[str, Writer] = {
    ".npy": write_npy,
    ".nc": write_netcdf,
    ".zarr": write_zarr,
    ".csv": write_csv,
    ".vtu": write_vtu,
    ".xdmf": write_xdmf,
}


def write_estimates(path: Path, layout: FieldLayout, batches: Iterable[FieldBatch]) -> int:
    """Write the batches, and return the number of rows. A failure spoils no earlier file."""
    check_target(path)
    rows = 0

    def counted() -> Iterator[FieldBatch]:
        nonlocal rows
        for batch in uniform(path, batches):
            rows += len(batch.labels)
            yield batch

    with staged(path) as draft:
        WRITERS[path.suffix.lower()](draft, layout, counted())
    return rows


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A path in a temporary folder, whose files take their places once all are complete."""
    scratch = partial(tempfile.TemporaryDirectory, prefix=".pbdw-", ignore_cleanup_errors=True)
    with writing(path), scratch(dir=path.parent) as folder:
        new = Path(folder, "new")
        new.mkdir()
        yield new / path.name
        _move_into_place(new, path.parent, Path(folder, "old"))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PbdwError(
            f"{path} cannot be written: {error.strerror or error}. "
            "Close any program that holds it, and check the folder's permissions and free space."
        ) from error


def check_target(path: Path) -> None:
    if (suffix := path.suffix.lower()) not in WRITERS:
        raise InputError(f"{path} has no known extension. Choose from {', '.join(WRITERS)}.")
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


def uniform(path: Path, batches: Iterable[FieldBatch]) -> Iterator[FieldBatch]:
    """At least one batch, and all of the first one's type."""
    dtype = None
    for batch in batches:
        labels, values = batch.labels, batch.fields
        if not len(values):
            continue
        dtype = dtype or (complex if np.iscomplexobj(values) else float)
        if np.iscomplexobj(values) and dtype is float:
            raise InputError(
                f"{path} was begun with real fields, but they turn complex at or after row "
                f"{labels[0]!r}. Write a first reading as complex too, such as 1.5+0j."
            )
        yield replace(batch, fields=np.ascontiguousarray(values, dtype=dtype))
    if dtype is None:
        raise InputError(
            f"There is no field to write to {path}. Give at least one row of readings."
        )


def _move_into_place(new: Path, folder: Path, old: Path) -> None:
    # An index goes last, so that it never names a file that is not there yet.
    for item in sorted(new.iterdir(), key=lambda item: item.suffix.lower() in (".pvd", ".xdmf")):
        target = folder / item.name
        if not (item.is_dir() and target.exists()):
            move(item, target)
            continue
        move(target, old)
        try:
            move(item, target)
        except BaseException:
            move(old, target)
            raise
