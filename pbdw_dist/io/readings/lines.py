"""The whole lines of a text file that grows, is renamed or is emptied, each of them once."""

import codecs
import hashlib
import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading
from pbdw_dist.io.remarks import remark

# A last \r may be the first half of a line's end.
_LINE = re.compile(r"[^\r\n]*+(?:\r*+\n|\r++(?!\Z))")
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_CHUNK, _LONGEST, _MARKED = 1 << 16, 1 << 26, 4096


@dataclass(frozen=True)
class Bookmark:
    """A place in a file. The file is known by its inode, and by a digest of the bytes before."""

    offset: int = 0
    line: int = 0
    inode: int = 0
    digest: str = ""
    finished: tuple[int, str] = (0, "")
    """The last offset and digest in the file before it."""
    since: int = 0
    """Rotated files that were last written by this time, in nanoseconds, are not to be read."""


class GrowingLines:
    """`peek` at the lines after the bookmark, `take` those that are dealt with, and `move_on`."""

    def __init__(self, path: Path, mark: Bookmark) -> None:
        self.path, self.mark = path, mark
        self._stream: BinaryIO | None = None
        self._sizes: list[int] = []

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = None

    def peek(self, at_least: int = 1) -> tuple[list[str], str]:
        """Some whole lines, and the unfinished one that follows them if the file ends there."""
        with reading(self.path, "a log"):
            if (stream := self._open()) is None:
                return [], ""
            encoding = _WIDE.get(_bytes(stream, 0, 2), "latin-1")
            size = _CHUNK
            while True:
                data = _bytes(stream, self.mark.offset, size)
                text = codecs.getincrementaldecoder(encoding)("surrogatepass").decode(data)
                lines = _LINE.findall(text, 0, max(text.rfind("\n"), text.rfind("\r")) + 2)
                if len(lines) >= at_least or len(data) < size:
                    break
                if (size := 4 * size) > _LONGEST:
                    raise InputError(
                        f"{self.path} is no log: its lines do not end. Name a CSV file."
                    )
            if not self._fits(stream):  # it was emptied just now
                return [], ""
        rest = text[sum(map(len, lines)) :] if len(data) < size else ""
        self._sizes = [len(line.encode(encoding, "surrogatepass")) for line in (*lines, rest)]
        return [_decoded(line, encoding) for line in lines], _decoded(rest, encoding)

    def take(self, count: int) -> None:
        """Move the bookmark past these many of the lines last seen."""
        assert self._stream
        offset = self.mark.offset + sum(self._sizes[:count])
        del self._sizes[:count]
        digest = _digest(self._stream, offset)
        self.mark = replace(self.mark, offset=offset, line=self.mark.line + count, digest=digest)

    def successor(self) -> Path | None:
        """The file in which the log has gone on, if it has left the one being read."""
        with reading(self.path, "a log"):
            if (stream := self._open()) is None or self._is_live():
                return None
            old = os.fstat(stream.fileno())
            if not old.st_nlink and any(map(self._holds_the_same, self._candidates())):
                self.close()  # an editor has saved a longer file in its place
                return self.successor()
            with suppress(FileNotFoundError):
                later = self._after(old.st_mtime_ns)
                return later or (self.path if self.path.stat().st_size else None)
        return None

    def move_on(self, path: Path) -> None:
        """Leave a finished file, and with it any copies of it."""
        assert self._stream
        copies = [stat for each, stat in self._rotated().items() if self._holds_the_same(each)]
        written = max(stat.st_mtime_ns for stat in (os.fstat(self._stream.fileno()), *copies))
        self.mark = Bookmark(finished=(self.mark.offset, self.mark.digest), since=written)
        with reading(path, "a log"):
            self._switch(path)

    def _switch(self, path: Path) -> None:
        stream = path.open("rb", buffering=0)
        self.close()
        self._stream = stream
        self.mark = replace(self.mark, inode=os.fstat(self._stream.fileno()).st_ino)

    def _is_live(self) -> bool:
        with suppress(FileNotFoundError):
            return self.path.stat().st_ino == self.mark.inode
        return False

    def _open(self) -> BinaryIO | None:
        if self.mark.offset and not (self._stream and self._fits(self._stream)):
            self.close()
            if found := next(filter(self._holds_the_same, self._candidates()), None):
                self._switch(found)
            elif self.path.exists():
                remark(
                    f"{self.path} has started anew, and what it held is not in its folder. Rows "
                    f"after its row {self.mark.line}, if there were any, are not estimated."
                )
                self.mark = Bookmark(since=time.time_ns())
        # A file may be rotated before its first row is read.
        if not self.mark.offset and (self._stream is None or self._is_live()):
            if not self.mark.since:
                stats = self._rotated().values()
                self.mark = Bookmark(since=max((stat.st_mtime_ns for stat in stats), default=1))
            with suppress(FileNotFoundError):
                self._switch(self._after(self.mark.since) or self.path)
        return self._stream

    def _fits(self, stream: BinaryIO) -> bool:
        return not self.mark.offset or _digest(stream, self.mark.offset) == self.mark.digest

    def _holds_the_same(self, path: Path) -> bool:
        """Whether the file begins with what has been read."""
        return _begins(path, self.mark.offset, self.mark.digest)

    def _candidates(self) -> list[Path]:
        """Where the marked file may be: under any name if it was renamed, or else in a copy."""
        files = self._neighbours()
        renamed = [path for path, stat in files.items() if stat.st_ino == self.mark.inode]
        return [*renamed, self.path, *(path for path in files if self.path.stem in path.name)]

    def _after(self, written: int) -> Path | None:
        """The oldest of the log's rotated files that were written since, with nobody reading."""
        later = {
            path: stat.st_mtime_ns
            for path, stat in self._rotated().items()
            if stat.st_mtime_ns > written
            and not _begins(path, *self.mark.finished)
            and not self._holds_the_same(path)
        }
        return min(later, key=later.__getitem__, default=None)

    def _rotated(self) -> dict[Path, os.stat_result]:
        """Names like log.csv.1, log.csv.bak and log-20250301.csv, but not a second log2.csv."""
        stem, suffix = re.escape(self.path.stem), re.escape(self.path.suffix)
        after, within = r"[._-](\d[\d._T-]*|old|bak|backup)", r"(\.\d+|[._-]\d{4}[\d._T-]*)"
        form = re.compile(f"{stem}({suffix}{after}|{within}{suffix})")
        return {
            path: stat for path, stat in self._neighbours().items() if form.fullmatch(path.name)
        }

    def _neighbours(self) -> dict[Path, os.stat_result]:
        files = {}
        for path in self.path.parent.glob("*"):
            with suppress(OSError):
                if path.is_file() and not path.is_symlink():
                    files[path] = path.stat()
        return files


def _begins(path: Path, offset: int, digest: str) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return bool(offset) and _digest(stream, offset) == digest
    return False


def _bytes(stream: BinaryIO, offset: int, count: int) -> bytes:
    stream.seek(offset)
    return stream.read(count)


def _digest(stream: BinaryIO, offset: int) -> str:
    size = min(offset, _MARKED)
    return hashlib.sha256(_bytes(stream, 0, size) + _bytes(stream, offset - size, size)).hexdigest()


def _decoded(line: str, encoding: str) -> str:
    """Bytes that are not UTF-8 are in the Western European code page."""
    if encoding == "latin-1" and not line.isascii():
        raw = line.encode(encoding)
        try:
            line = raw.decode()
        except UnicodeDecodeError:
            line = raw.decode("cp1252", "replace")
    return line.replace("\0", "").rstrip("\r\n").lstrip("\ufeff")
