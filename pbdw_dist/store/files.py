"""A store's bytes, in a folder or on S3. A write is whole or absent, never partial."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

from pbdw_dist.errors import PbdwError
from pbdw_dist.io.in_use import move, once_free


class StoreError(PbdwError):
    """The store cannot be read or written, so no further work can be kept."""


class Files(Protocol):
    """Keys are paths with forward slashes, below `url`."""

    url: str

    def read(self, key: str) -> bytes | None: ...

    def write(self, key: str, data: bytes, durable: bool = False) -> None:
        """A power cut may empty a file that is not `durable`, which its checksum then shows."""

    def folders(self, key: str) -> list[str]:
        """The names of the folders directly below."""

    def size(self, key: str) -> int:
        """The bytes in and below a folder."""

    def delete(self, key: str) -> None:
        """Remove a folder with all that is in it."""

    def tidy(self, key: str) -> None:
        """Remove what killed writers left in and below a folder."""

    def zarr_store(self, key: str) -> Any:
        """A folder as a read-only zarr store."""


class LocalFiles:
    def __init__(self, root: Path) -> None:
        self._root = root.expanduser().absolute()
        self.url = str(self._root)

    def read(self, key: str) -> bytes | None:
        with explained(self.url):
            try:
                return once_free((self._root / key).read_bytes)
            except (FileNotFoundError, NotADirectoryError):
                return None

    def write(self, key: str, data: bytes, durable: bool = False) -> None:
        path = self._root / key
        partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
        with explained(self.url):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with partial.open("wb") as file:
                    file.write(data)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
                move(partial, path)
            finally:
                partial.unlink(missing_ok=True)

    def folders(self, key: str) -> list[str]:
        with explained(self.url):
            if not (self._root / key).is_dir():
                return []
            return sorted(entry.name for entry in os.scandir(self._root / key) if entry.is_dir())

    def size(self, key: str) -> int:
        total = 0
        for file in _files_below(self._root / key):
            with suppress(OSError):  # renamed or removed since it was listed
                total += file.stat().st_size
        return total

    def delete(self, key: str) -> None:
        path = self._root / key
        with explained(self.url):
            if path.is_symlink():
                path.unlink()
            elif path.exists():
                once_free(lambda: shutil.rmtree(path))

    def tidy(self, key: str) -> None:
        with explained(self.url):
            for file in _files_below(self._root / key):
                if file.name.startswith(".") and file.name.endswith(".partial"):
                    with suppress(FileNotFoundError, PermissionError):  # or still being written
                        Path(file).unlink()

    def zarr_store(self, key: str) -> Any:
        from zarr.storage import LocalStore

        return LocalStore(self._root / key, read_only=True)


def _files_below(folder: str | Path) -> Iterator[os.DirEntry[str]]:
    """Several times as fast as pathlib, which counts: a large study has millions of folders."""
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield from _files_below(entry.path)
            else:
                yield entry


@contextmanager
def explained(place: object) -> Iterator[None]:
    """Turn a disk's refusal into a message with the fix."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some space" if full else "Make it a writable folder, or choose another"
        raise StoreError(
            f"Cannot use {place}: {error.strerror or error}. {fix}, then run the study again. "
            "Finished work is kept."
        ) from None
