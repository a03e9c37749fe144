"""Decode text files as editors and spreadsheets save them."""

import codecs
import locale
import re
from functools import lru_cache
from pathlib import Path
from typing import TextIO

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading, require_file

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
# Bytes that cp1252 lacks, whole words outside ASCII, and accents in UTF-8.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xfe]{4}|[\xc2\xc3][\x80-\xbf]")


def read_text(path: Path) -> str:
    """The whole file, without a byte-order mark and with `\\n` for every kind of line end."""
    with open_text(path) as stream, reading(path, "text"):
        return stream.read().lstrip("\ufeff").rstrip("\x1a")


def open_text(path: Path) -> TextIO:
    """A decoded stream, for files too long to hold."""
    require_file(path)
    with reading(path, "text"):
        return path.open(encoding=encoding_of(path))


def file_version(path: Path) -> tuple[int, ...]:
    """What changes when a file does."""
    stat = path.stat()
    return stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size


def encoding_of(path: Path) -> str:
    return _encoding(path, file_version(path))


@lru_cache(maxsize=1)  # a table is opened several times, and finding out reads it all
def _encoding(path: Path, version: tuple[int, ...]) -> str:
    with path.open("rb") as stream:
        start = stream.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start:
        return _unmarked_wide_encoding(path, start)
    return "utf-8" if _decodes(path, "utf-8") else _code_page(path)


def _code_page(path: Path) -> str:
    """Nothing in a file names its code page, so take only one that is likely to be right."""
    # On Windows, this is the one in which the user's own programs save.
    own = locale.getencoding()
    if own.startswith("cp") and _decodes(path, own):
        return own
    with path.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            if not line.isascii() and _NOT_WESTERN.search(line):
                raise InputError(
                    f"{path} is neither all UTF-8 nor in the Western European code page: see "
                    f"line {number}. Save it as UTF-8."
                )
    return "cp1252"


def _unmarked_wide_encoding(path: Path, start: bytes) -> str:
    for encoding in _WIDE:
        text = start.decode(encoding, errors="replace")
        plain = sum(" " <= letter <= "~" or letter in "\t\r\n" for letter in text)
        if "\0" not in text and plain > len(text) / 2:
            return encoding
    raise InputError(f"{path} holds binary data, not text. Save it as text in UTF-8.")


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding, newline="") as stream:
            while stream.read(1 << 20):
                pass
    except UnicodeDecodeError:
        return False
    return True
