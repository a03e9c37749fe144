"""NetCDF and zarr files of fields. Rows are added to a file that is there already."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.netcdf import opened
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout, Held, other_contents
from pbdw_dist.io.writers.datasets import fixed_arrays, grid_of, growing_arrays
from pbdw_dist.io.writers.variables import NamedArray

_CHUNK_VALUES = 2**17
_CHUNK_ROWS = 4096
_LABEL_BYTES = 128  # of text in the classic format, which has no strings of free length


def write_zarr(path: Path, layout: FieldLayout, batches: Iterator[FieldBatch]) -> None:
    """The attribute `rows` is set last, and tells how many rows are whole."""
    import zarr

    group = zarr.open_group(path, mode="a")
    for batch in batches:
        arrays = growing_arrays(layout, batch, None, netcdf=False)
        if "label" not in group:
            for each in fixed_arrays(layout, None):
                _zarr_array(group, each, each.values.shape, "auto")[...] = each.values
            for each in arrays:
                shape = each.values.shape[1:]
                _zarr_array(group, each, (0, *shape), (_rows_in_chunk(each), *shape))
        stored = {name: item for name, item in group.arrays() if _first_dimension(item) == "row"}
        _check_alike(path, arrays, {name: (a.shape, a.dtype) for name, a in stored.items()})
        for each in arrays:
            rows = stored[each.name].append(each.values)[0]
        group.attrs["rows"] = rows


def held_in_zarr(path: Path, layout: FieldLayout) -> Held:
    import zarr

    group: Any = zarr.open_group(path, mode="r+")
    if "label" not in group:
        raise other_contents(path)
    rows = group.attrs.get("rows", group["label"].shape[0])
    for _, item in group.arrays():
        if _first_dimension(item) == "row" and item.shape[0] != rows:
            item.resize((rows, *item.shape[1:]))
    return Held(rows, str(group["label"][rows - 1 :][0]) if rows else None)


def write_netcdf(
    path: Path, layout: FieldLayout, batches: Iterator[FieldBatch], classic: bool = False
) -> None:
    """A `classic` file (CDF-5) counts its rows only once they are written, so it outlives a kill.

    It can also be read while it grows. NetCDF-4 allows neither.
    """
    grid = grid_of(layout)
    for batch in batches:
        arrays, new = growing_arrays(layout, batch, grid, netcdf=True), not path.exists()
        kind = "NETCDF3_64BIT_DATA" if classic else "NETCDF4"
        try:
            with opened(path, "w" if new else "a", format=kind) as file:
                if new:
                    _define(file, list(fixed_arrays(layout, grid)), arrays)
                _add_rows(path, file, arrays)
        except RuntimeError as error:  # the library's word for a full disk
            raise OSError(str(error)) from error


def held_in_netcdf(path: Path, layout: FieldLayout) -> Held:
    with opened(path) as file:
        if "label" not in file.variables:
            raise other_contents(path)
        if not file.data_model.startswith("NETCDF3"):
            raise InputError(
                f"{path} was written in one piece, in a form that a kill would ruin if it grew. "
                "Delete it, or choose another name."
            )
        rows = len(file["label"])
        return Held(rows, str(file["label"][rows - 1 :][0]) if rows else None)


def _first_dimension(item: Any) -> str | None:
    return (getattr(item.metadata, "dimension_names", None) or [None])[0]


def _rows_in_chunk(array: NamedArray) -> int:
    return int(np.clip(_CHUNK_VALUES // array.values[:1].size, 1, _CHUNK_ROWS))


def _zarr_array(group: Any, array: NamedArray, shape: tuple[int, ...], chunks: Any) -> Any:
    return group.create_array(
        array.name,
        shape=shape,
        chunks=chunks,
        dtype=str if array.values.dtype == object else array.values.dtype,
        dimension_names=array.dimensions,
        attributes=dict(array.attributes),
    )


def _check_alike(
    path: Path, arrays: list[NamedArray], stored: dict[str, tuple[tuple[int, ...], Any]]
) -> None:
    if {each.name for each in arrays} != set(stored):
        raise other_contents(path)
    for each in arrays:
        shape, dtype = stored[each.name]
        if each.name != "label" and (shape[1:], dtype) != (
            each.values.shape[1:],
            each.values.dtype,
        ):
            raise other_contents(path)


def _define(file: Any, fixed: list[NamedArray], growing: list[NamedArray]) -> None:
    classic = file.data_model != "NETCDF4"
    file.createDimension(growing[0].dimensions[0], None)
    if classic:
        file.createDimension("characters", _LABEL_BYTES)
    for number, each in enumerate([*fixed, *growing]):
        for name, size in zip(each.dimensions, each.values.shape, strict=True):
            if name not in file.dimensions:
                file.createDimension(name, size)
        dtype, dimensions = each.values.dtype.newbyteorder("="), each.dimensions
        options: dict[str, Any] = {}
        if number >= len(fixed) and dtype.kind == "f" and each.name != "time":
            options["fill_value"] = np.nan
        if number >= len(fixed) and not classic:
            options["chunksizes"] = (min(_rows_in_chunk(each), 256), *each.values.shape[1:])
        if dtype.kind == "O" and classic:
            file.createVariable(each.name, "S1", (*dimensions, "characters"))._Encoding = "utf-8"
        else:
            file.createVariable(
                each.name, str if dtype.kind == "O" else dtype, dimensions, **options
            )
        file[each.name].setncatts(each.attributes)
    for each in fixed:
        file[each.name][...] = _storable(file, each.values)


def _add_rows(path: Path, file: Any, arrays: list[NamedArray]) -> None:
    row, start = file["label"].dimensions[0], len(file["label"])
    stored = {name: v for name, v in file.variables.items() if v.dimensions[:1] == (row,)}
    _check_alike(path, arrays, {name: (v.shape, v.dtype) for name, v in stored.items()})
    for each in arrays:
        stored[each.name][start : start + len(each.values)] = _storable(file, each.values)


def _storable(file: Any, values: np.ndarray) -> np.ndarray:
    if values.dtype != object or file.data_model == "NETCDF4":
        return values
    cut = [word.encode()[:_LABEL_BYTES].decode(errors="ignore").encode() for word in values]
    return np.array(cut, f"S{_LABEL_BYTES}").view("S1").reshape(len(values), -1)
