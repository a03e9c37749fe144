"""List the other files that reading a file would open, so that a caller can confine them."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading
from pbdw_dist.io.meshes.formats import format_of
from pbdw_dist.io.snapshots.series import series_files

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


def linked_files(path: Path, within: Path | None = None) -> list[Path]:
    """Every file that `path` leads to, directly or not, resolved, whether or not it exists.

    `path` may be a pattern. Files outside `within` are listed, but not opened to look for more.
    """
    found: dict[Path, None] = {}
    pending = [path] if path.exists() or path.is_symlink() else series_files(path)
    seen = set()
    while pending:
        file = pending.pop()
        real = Path(os.path.realpath(file))
        if file != path or file.is_symlink():
            found[real] = None
        # A link's relative names are looked up beside the link, so the folder is part of the key.
        key = (real, os.path.realpath(file.parent), file.suffix)
        if key not in seen and (within is None or real.is_relative_to(within.resolve())):
            seen.add(key)
            with reading(file, "an input file"):
                pending.extend(_direct_links(file))
    itself = None if path.is_symlink() else path.resolve()
    return sorted(file for file in found if file != itself)


def _direct_links(path: Path) -> Iterator[Path]:
    if path.is_dir():
        for folder, folders, files in os.walk(path):
            entries = (Path(folder, name) for name in folders + files)
            yield from (entry for entry in entries if entry.is_symlink())
    if not path.is_file():
        return
    if found := format_of(path):
        yield from found.links(path)
    if _is_hdf5(path):
        yield from _hdf5_links(path)


def _is_hdf5(path: Path) -> bool:
    """HDF5's mark stands at the start, or after a user block of 512 bytes times a power of two."""
    offset, size = 0, path.stat().st_size
    with path.open("rb") as stream:
        while offset < size:
            stream.seek(offset)
            if stream.read(8) == _HDF5_MARK:
                return True
            offset = max(512, 2 * offset)
    return False


def _hdf5_links(path: Path) -> Iterator[Path]:
    import h5py

    names: list[str] = []
    stores: list[str] = []

    def visit(name: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            names.append(link.filename)
        elif isinstance(link, h5py.HardLink) and isinstance(item := file[name], h5py.Dataset):
            stores.extend(os.fsdecode(store[0]) for store in item.external or ())
            if item.is_virtual:
                names.extend(source.file_name for source in item.virtual_sources())

    with h5py.File(path, "r") as file:
        file.visititems_links(visit)
    if any("%" in name for name in names):
        raise InputError(
            f"{path} names its sources by a pattern. Save the data in the file itself."
        )
    for name in set(names) - {"."}:
        yield from _looked_up(path, name)
        # If the file is not where the link says, the library tries its bare name nearby.
        if Path(name).is_absolute() and not Path(name).exists():
            yield from _looked_up(path, Path(name).name)
    yield from (Path(name).absolute() for name in stores)


def _looked_up(path: Path, name: str) -> Iterator[Path]:
    """Libraries look for a relative name beside the file, and in the working directory."""
    yield path.parent / name
    yield from (other for other in (Path(name), path.resolve().parent / name) if other.exists())
