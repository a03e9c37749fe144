"""A study's zarr arrays: their shapes, chunks and metadata.

Arrays are described by zarr in memory and then copied out. That leaves existing chunks alone, so
writing a layout again is safe, and mends whatever metadata was damaged.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbdw_dist.store.files import Files
from pbdw_dist.store.header import group_document
from pbdw_dist.study.axes import SET
from pbdw_dist.study.model import describe
from pbdw_dist.study.plan import CHUNK_VALUES, Plan
from pbdw_dist.study.variables import (
    BLOCK,
    SUMMARY,
    block_variables,
    coordinates,
    is_compressed,
    summary_variables,
)

GZIP_LEVEL = 4


@dataclass(frozen=True)
class LazyRows:
    """An array that `load` gives a few rows at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[slice], np.ndarray]

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.load(rows)


Labelled = Mapping[str, tuple[tuple[str, ...], np.ndarray | LazyRows]]


class ArrayLayout:
    """Block variables are chunked by tile, and summaries by a page of layouts."""

    def __init__(self, plan: Plan, axes: tuple[str, ...] = ()) -> None:
        self.plan = plan
        self.coordinates = coordinates(plan) | {"axis": np.array(axes)}

    def chunk(self, name: str) -> tuple[int, ...]:
        tiling = self.plan.tiling
        cut = {"M": tiling.M, "seed": tiling.seeds} if name in BLOCK else {"layout": tiling.layouts}
        cut = dict.fromkeys(SET, 1) | cut
        return tuple(cut.get(dim, len(self.coordinates[dim])) for dim in _dims(name))

    def write_grid(self, files: Files, folder: str) -> None:
        """All that is known before any work: the coordinates, and empty results."""
        labels = {dim: ((dim,), self.coordinates[dim]) for dim in self.coordinates if dim != "axis"}
        del labels["sensor"]
        labels |= {name: (("truth",), values) for name, values in truth_labels(self.plan).items()}
        empty = [
            *block_variables(self.plan),
            *(name for name in summary_variables(self.plan) if name != "sensors"),
        ]
        self._write(files, folder, labels, empty)
        files.write(f"{folder}/work/zarr.json", group_document({}))

    def write_fields(self, files: Files, folder: str, fields: Labelled) -> None:
        """What needs the space: the given fields, and the empty sensor locations."""
        labels = {dim: ((dim,), self.coordinates[dim]) for dim in ("axis", "sensor")}
        self._write(files, folder, {**labels, **fields}, ["sensors"])

    def _write(self, files: Files, folder: str, filled: Labelled, empty: list[str]) -> None:
        for name, (dims, values) in filled.items():
            rows = max(1, CHUNK_VALUES // math.prod(values.shape[1:]))
            chunks = (min(rows, values.shape[0]), *values.shape[1:])
            _copy_out(files, f"{folder}/{name}", dims, chunks, values, {})
        for name in empty:
            shape = tuple(len(self.coordinates[dim]) for dim in _dims(name))
            meaning = {"long_name": (BLOCK | SUMMARY)[name].meaning}
            place, compressed = f"{folder}/{name}", is_compressed(self.plan, name)
            _copy_out(files, place, _dims(name), self.chunk(name), shape, meaning, compressed)


def truth_labels(plan: Plan) -> dict[str, np.ndarray]:
    truths = plan.study.truths
    labels = {f"truth_{key}": [truth[key] for truth in truths] for key in plan.study.truth}
    return {"truth_label": np.array([describe(truth) for truth in truths])} | {
        name: np.array(values) for name, values in labels.items()
    }


def _dims(name: str) -> tuple[str, ...]:
    return SET + (BLOCK | SUMMARY)[name].dims


def _copy_out(
    files: Files,
    folder: str,
    dims: tuple[str, ...],
    chunks: tuple[int, ...],
    content: np.ndarray | LazyRows | tuple[int, ...],
    attributes: dict[str, Any],
    compressed: bool = False,
) -> None:
    """Write one array, given its values or just its shape. Its metadata goes last."""
    import zarr
    from zarr.codecs import Crc32cCodec, GzipCodec

    values = np.broadcast_to(np.nan, content) if isinstance(content, tuple) else content
    written: dict[str, Any] = {}
    array = zarr.create_array(
        zarr.storage.MemoryStore(written),
        shape=values.shape,
        dtype=str if values.dtype.kind == "U" else values.dtype,
        chunks=chunks,
        compressors=[GzipCodec(level=GZIP_LEVEL), Crc32cCodec()] if compressed else Crc32cCodec(),
        fill_value=np.nan if values.dtype.kind in "fc" else None,
        dimension_names=dims,
        attributes=attributes,
        config={"write_empty_chunks": True},
    )
    for start in range(0, values.shape[0], chunks[0]) if values is content else ():
        rows = slice(start, start + chunks[0])
        array[rows] = values[rows]
        for key in written.keys() - {"zarr.json"}:
            files.write(f"{folder}/{key}", written.pop(key).to_bytes())
    files.write(f"{folder}/zarr.json", written["zarr.json"].to_bytes())
