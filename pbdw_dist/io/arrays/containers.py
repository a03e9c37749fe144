"""List the arrays of numbers in npy, npz, MATLAB, HDF5, NetCDF and zarr files."""

import base64
import shutil
import struct
import tempfile
import weakref
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.cf import CF_KEYS, MASK, decoded
from pbdw_dist.io.arrays.lazy import ArrayEntry, Index, LazyArray, c_order_run, mapped
from pbdw_dist.io.arrays.netcdf import netcdf_entries
from pbdw_dist.io.arrays.npy import open_npy
from pbdw_dist.io.files import reading, require_file

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5", ".nc", ".nc4", ".cdf", ".mat")
_SUFFIXES = (".npy", ".npz", ".zarr", *HDF5_SUFFIXES)


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_container(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES or is_zarr(path) or _is_bare_netcdf(path)


def _is_bare_netcdf(path: Path) -> bool:
    """WRF gives its files no extension, and other models end theirs with a number or a date."""
    if path.suffix[1:2].isalpha() or not path.is_file():
        return False
    with reading(path, "a file"), path.open("rb") as stream:
        return stream.read(4) in (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")


def list_arrays(path: Path) -> dict[str, ArrayEntry]:
    """The file's numeric arrays by name. One that has no name is listed under the empty one."""
    if is_zarr(path):
        with reading(path, "a zarr store"):
            return _zarr_entries(path)
    suffix = path.suffix.lower()
    if suffix == ".zarr" and path.is_dir():
        raise InputError(f"{path} is not a zarr store: it has no zarr.json. Save it again.")
    require_file(path)
    with reading(path, f"a {suffix or 'NetCDF'} file"):
        if suffix == ".npy":
            return {"": ArrayEntry(open_npy(path).shape, partial(mapped, partial(open_npy, path)))}
        if suffix == ".npz":
            return _npz_entries(path)
        with path.open("rb") as stream:
            start = stream.read(10)
        if start.startswith(b"CDF") or (suffix != ".mat" and _is_netcdf4(path)):
            return netcdf_entries(path)
        if suffix == ".mat" and start != b"MATLAB 7.3" and not start.startswith(b"\x89HDF"):
            return _matlab_entries(path)
        return _hdf5_entries(path)


def _counts(name: str, dtype: np.dtype) -> bool:
    return dtype.kind in "iufc" or (dtype.kind == "b" and bool(MASK.fullmatch(name)))


def scratch_map(stream: IO[bytes], **layout: Any) -> LazyArray:
    """An array in a temporary file, which goes when the array does."""
    stream.flush()
    array = mapped(partial(np.memmap, stream, mode="r", **layout))
    weakref.finalize(array.read, stream.close)
    return array


def _npz_entries(path: Path) -> dict[str, ArrayEntry]:
    entries = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            with archive.open(member) as stream:
                old = np.lib.format.read_magic(stream) == (1, 0)
                header = np.lib.format.read_array_header_1_0
                shape, fortran, dtype = (header if old else np.lib.format.read_array_header_2_0)(
                    stream
                )
                layout = {"shape": shape, "dtype": dtype, "order": "F" if fortran else "C"}
                opener = partial(_open_npz_member, path, member, stream.tell(), layout)
            if _counts(name := member.filename.removesuffix(".npy"), dtype):
                entries[name] = ArrayEntry(shape, opener)
    return entries


def _open_npz_member(
    path: Path, member: zipfile.ZipInfo, offset: int, layout: dict[str, Any]
) -> LazyArray:
    if member.compress_type != zipfile.ZIP_STORED:
        scratch = tempfile.TemporaryFile()  # noqa: SIM115 (scratch_map closes it)
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            shutil.copyfileobj(stream, scratch)
        return scratch_map(scratch, offset=offset, **layout)
    with path.open("rb") as file:
        # A member's own header is 30 bytes, which end with the lengths of two further parts.
        file.seek(member.header_offset + 26)
        offset += member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
    return mapped(partial(np.memmap, path, mode="r", offset=offset, **layout))


def _matlab_entries(path: Path) -> dict[str, ArrayEntry]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> LazyArray:
        array = loadmat(path, variable_names=[name])[name]
        return mapped(lambda: array)

    return {
        name: ArrayEntry(shape, partial(load, name))
        for name, shape, kind in whosmat(path)
        if kind in ("double", "single")
        or "int" in kind
        or (kind == "logical" and MASK.fullmatch(name))
    }


def _is_netcdf4(path: Path) -> bool:
    """Whether an HDF5 file keeps NetCDF's conventions, whatever it is called."""
    import h5py

    with h5py.File(path, "r") as file:
        scales = (item for item in file.values() if isinstance(item, h5py.Dataset))
        return "_NCProperties" in file.attrs or any("_Netcdf4Dimid" in s.attrs for s in scales)


def _hdf5_entries(path: Path) -> dict[str, ArrayEntry]:
    import h5py

    entries, scales = {}, {}

    def visit(group: Any, prefix: str, parents: tuple[Any, ...]) -> None:
        for name in group:
            item = group.get(name)
            if isinstance(item, h5py.Group) and item not in parents and name != "#refs#":
                visit(item, f"{prefix}{name}/", (*parents, item))
            elif isinstance(item, h5py.Dataset) and (
                entry := _hdf5_entry(path, prefix + name, item)
            ):
                entries[prefix + name] = entry
                for dimension, scale in _hdf5_scales(item).items():
                    if scale and (found := _hdf5_entry(path, scale.name, scale)):
                        scales[prefix + dimension] = replace(found, dimensions=(dimension,))

    with h5py.File(path, "r") as file:
        visit(file, "", (file,))
    return entries | {
        name: scale
        for name, scale in scales.items()
        if name not in entries or entries[name].shape == scale.shape
    }


def _hdf5_scales(dataset: Any) -> dict[str, Any]:
    """The names of its dimensions, if it names any, each with its coordinate if it has one."""
    if "DIMENSION_LIST" not in dataset.attrs and "DIMENSION_LABELS" not in dataset.attrs:
        return {}
    found = {}
    for number, (axis, size) in enumerate(zip(dataset.dims, dataset.shape, strict=True)):
        fitting = [(n, scale) for n, scale in axis.items() if scale.shape == (size,)]
        name, scale = fitting[0] if fitting else ("", None)
        name = axis.label or name or (scale.name if scale else f"axis_{number}")
        found[name.rpartition("/")[2]] = scale
    return found if len(found) == dataset.ndim else {}


def _hdf5_entry(path: Path, name: str, dataset: Any) -> ArrayEntry | None:
    parts: tuple[str, ...] = dataset.dtype.names or ()
    is_pair = parts in (("real", "imag"), ("re", "im"))
    if not dataset.shape or not (is_pair or _counts(name, dataset.dtype)):
        return None

    def read(index: Index) -> np.ndarray:
        import h5py

        with h5py.File(path, "r") as file:
            saved = file[name][index]
        return saved[parts[0]] + 1j * saved[parts[1]] if is_pair else saved

    dtype = np.result_type(dataset.dtype[0], 1j) if is_pair else dataset.dtype
    array = LazyArray(dataset.shape, dtype, read, dataset.chunks or c_order_run(dataset.shape))
    if "MATLAB_class" in dataset.attrs:
        array = array.transposed()
    attributes = {key: dataset.attrs[key] for key in CF_KEYS if key in dataset.attrs}
    opener = partial(decoded, f"{path}, array {name!r},", array, attributes)
    names = () if "MATLAB_class" in dataset.attrs else tuple(_hdf5_scales(dataset))
    return ArrayEntry(array.shape, opener, names, attributes)


def _zarr_entries(path: Path) -> dict[str, ArrayEntry]:
    import zarr

    # zarr allows a pickle codec only in arrays of objects, and those are left out below.
    root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    members = [("", root)] if isinstance(root, zarr.Array) else root.members(max_depth=None)
    arrays = {name: item for name, item in sorted(members) if isinstance(item, zarr.Array)}
    labels = {
        name: tuple(map(str, np.asarray(item[:]).tolist()))
        for name, item in arrays.items()
        if item.dtype.kind in "UT" and _zarr_dimensions(item) == (name,)
    }
    return {
        name: ArrayEntry(
            item.shape,
            partial(_open_zarr_array, f"{path}, array {name!r},", item),
            _zarr_dimensions(item),
            dict(item.attrs),
            labels,
        )
        for name, item in arrays.items()
        if _counts(name, item.dtype)
    }


def _zarr_dimensions(item: Any) -> tuple[str, ...]:
    names = getattr(item.metadata, "dimension_names", None) or item.attrs.get("_ARRAY_DIMENSIONS")
    return tuple(names) if names and all(names) and len(set(names)) == item.ndim else ()


def _open_zarr_array(source: str, item: Any) -> LazyArray:
    attributes = dict(item.attrs)
    # xarray keeps the fill value in zarr's own field in format 2, and encoded in format 3.
    if "_ARRAY_DIMENSIONS" in attributes and item.metadata.fill_value is not None:
        attributes["_FillValue"] = item.metadata.fill_value
    fill = attributes.get("_FillValue")
    if isinstance(fill, str):
        attributes["_FillValue"] = struct.unpack("<d", base64.b64decode(fill))[0]
    elif isinstance(fill, list):
        del attributes["_FillValue"]
    array = LazyArray(item.shape, item.dtype, item.__getitem__, item.chunks)
    return decoded(source, array, attributes)
