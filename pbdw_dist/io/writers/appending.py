"""A file of fields that grows with a log of readings, and outlives a kill."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading
from pbdw_dist.io.writers import dataset_files, plain_files
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout, Held
from pbdw_dist.io.writers.field_files import Writer, check_target, staged, uniform, writing

_FORMATS: dict[str, tuple[Writer, Callable[[Path, FieldLayout], Held]]] = {
    ".csv": (plain_files.write_csv, plain_files.held_in_csv),
    ".npy": (plain_files.write_npy, plain_files.held_in_npy),
    ".zarr": (dataset_files.write_zarr, dataset_files.held_in_zarr),
    ".nc": (partial(dataset_files.write_netcdf, classic=True), dataset_files.held_in_netcdf),
}


class FieldLog:
    """`rows` counts the whole rows in the file, and `last_label` is the last one's, if it has any.

    Opening it drops a half-written row. Nothing stays open between two appends.
    """

    def __init__(self, path: Path, layout: FieldLayout) -> None:
        if path.suffix.lower() not in _FORMATS:
            raise InputError(f"{path} cannot grow row by row. Choose from {', '.join(_FORMATS)}.")
        check_target(path)
        self._path, self._layout = path, layout
        self._write, held_in = _FORMATS[path.suffix.lower()]
        with reading(path, "earlier estimates"):
            held = held_in(path, layout) if path.exists() else Held(0, None)
        self.rows, self.last_label = held.rows, held.last_label

    def append(self, batch: FieldBatch) -> None:
        """On return the rows are with the operating system, and other programs can read them."""
        if not batch.labels:
            return
        batches: Iterator[FieldBatch] = uniform(self._path, [batch])
        if self._path.exists():
            with writing(self._path):
                self._write(self._path, self._layout, batches)
        else:
            with staged(self._path) as draft:
                self._write(draft, self._layout, batches)
        self.rows, self.last_label = self.rows + len(batch.labels), batch.labels[-1]
