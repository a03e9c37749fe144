"""NetCDF in all its formats, through the reference library."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from pbdw_dist.io.arrays.cf import decoded
from pbdw_dist.io.arrays.lazy import ArrayEntry, Index, LazyArray, c_order_run
from pbdw_dist.io.remarks import remark

LIBRARY = threading.RLock()  # the C library must not be entered by two threads at once


@contextmanager
def opened(path: Path, mode: Literal["r", "w", "a"] = "r", **options: Any) -> Iterator[Any]:
    """A `netCDF4.Dataset` that gives and takes values as they are saved."""
    import netCDF4

    # The library would take a relative path that looks like an address for one.
    with LIBRARY, netCDF4.Dataset(path.resolve(), mode, **options) as file:
        file.set_auto_maskandscale(False)
        yield file


def netcdf_entries(path: Path) -> dict[str, ArrayEntry]:
    with opened(path, auto_complex=True) as file:
        require_whole(path, file)
        return dict(_entries(path, file))


def require_whole(path: Path, file: Any) -> None:
    """The library reads what is missing from a classic file as zeros."""
    if file.data_model.startswith("NETCDF3") and path.stat().st_size < _least_size(file):
        raise EOFError("it ends before its last variable does")


def _entries(path: Path, group: Any) -> Iterator[tuple[str, ArrayEntry]]:
    labels = {
        name: tuple(_words(variable[:]))
        for name, variable in group.variables.items()
        if variable.dimensions[:1] == (name,) and np.dtype(variable.dtype).kind in "SU"
    }
    for name, variable in group.variables.items():
        if np.dtype(variable.dtype).kind in "iufc":
            full = f"{group.path}/{name}".strip("/")
            yield full, _entry(path, full, variable, labels)
    for child in group.groups.values():
        yield from _entries(path, child)


def _words(values: np.ndarray) -> list[str]:
    from netCDF4 import chartostring

    return [str(word) for word in (chartostring(values) if values.ndim > 1 else values)]


def _entry(path: Path, name: str, variable: Any, labels: dict[str, tuple[str, ...]]) -> ArrayEntry:
    from netCDF4 import default_fillvals

    def read(index: Index) -> np.ndarray:
        with opened(path, auto_complex=True) as file:
            saved = np.asarray(file[name][index])
        if doubtful and np.count_nonzero(saved == fill) > 1:
            value = fill * float(rules.get("scale_factor", 1)) + float(rules.get("add_offset", 0))
            remark(
                f"{path}, array {name!r}, has no _FillValue, and holds NetCDF's default one. It "
                f'is read as a number. If it marks "no value", set problem.missing = {value!r}.'
            )
        return saved

    shape, dtype, chunks = variable.shape, np.dtype(variable.dtype), variable.chunking()
    attributes = {key: variable.getncattr(key) for key in variable.ncattrs()}
    rules = dict(attributes)
    # What was never written holds the library's own fill value. Short integers may use all theirs.
    fill: Any = default_fillvals.get(dtype.str[1:], 0)
    unmarked = "_FillValue" not in rules and dtype.kind in "iuf"
    doubtful = unmarked and dtype.itemsize == 2 and not {"missing_value", "_Unsigned"} & set(rules)
    if unmarked and dtype.itemsize > 2:
        rules["_FillValue"] = dtype.type(fill)
    run = tuple(chunks[: len(shape)]) if isinstance(chunks, list) else c_order_run(shape)
    array = LazyArray(shape, dtype, read, run)
    opener = partial(decoded, f"{path}, array {name!r},", array, rules)
    return ArrayEntry(shape, opener, variable.dimensions, attributes, labels)


def _least_size(file: Any) -> int:
    """The bytes of a classic file's header and values, by the format's specification."""
    count = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8

    def counted(value: Any) -> int:
        size = len(value) if isinstance(value, str) else np.asarray(value).nbytes
        return count + size + -size % 4

    def attributes(owner: Any) -> int:
        pairs = (counted(key) + 4 + counted(owner.getncattr(key)) for key in owner.ncattrs())
        return 4 + count + sum(pairs)

    size = 4 + count + 2 * (4 + count) + attributes(file)
    size += sum(counted(name) + count for name in file.dimensions)
    for name, variable in file.variables.items():
        size += counted(name) + count * (2 + variable.ndim) + attributes(variable) + 4 + offset
        size += int(variable.size) * variable.dtype.itemsize
    return size
