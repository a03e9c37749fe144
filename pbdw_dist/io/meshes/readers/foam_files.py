"""The files of an OpenFOAM case: a header and lists, as text or binary, zipped or collated."""

import gzip
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.readers.endings import cut_short

COMPONENTS = {
    "Scalar": (),
    "SphericalTensor": (),
    "Vector": ("x", "y", "z"),
    "SymmTensor": ("xx", "xy", "xz", "yy", "yz", "zz"),
    "Tensor": ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"),
}
_UNITS = ("kg", "m", "s", "K", "mol", "A", "cd")
_HEADER = re.compile(rb'FoamFile\s*\{((?:"[^"]*"|[^}"])*)\}')
_ENTRY = re.compile(r'([\w.]+)\s+("[^"]*"|[^;]*);')
_LIST = re.compile(rb"(?:\s|//[^\n]*\n|/\*.*?\*/)*+(\d+)\s*([({]?)", re.S)
# A field without boundary values calls its own `value`. Comments may hold earlier attempts.
_VALUES = re.compile(
    rb"(?:\s|//[^\n]*+|/\*.*?\*/|\{[^}]*+\}|(?!(?:internalField|value)\s)[^\s;{]++|;)*+"
    rb"(?:internalField|value)\s+(uniform\b|nonuniform\s+(?:List<\w+>)?)?",
    re.S,
)
_NO_BRACKETS = bytes.maketrans(b"()", b"  ")


@dataclass
class FoamStream:
    """One file, or one processor's share of a collated one, read from the front."""

    path: Path
    header: dict[str, str]
    data: bytes
    at: int

    def numbers(self, kind: str, width: int = 1) -> np.ndarray:
        """The next list, of "label" or "scalar", as (row, width)."""
        count, bracket = self._opening()
        dtype = np.dtype(np.int64 if kind == "label" else float)
        if not count:
            self.at += bracket == b"("
            return np.zeros((0, width), dtype)
        if bracket == b"{":
            same = np.fromstring(self._until(b"}").translate(_NO_BRACKETS), dtype, sep=" ")
            return np.tile(same, (count, 1))
        if self.header.get("format") == "binary":
            arch = self.header.get("arch", "")
            bits = re.search(rf"{kind}=(\d+)", arch)
            size = int(bits[1]) // 8 if bits else {"label": 4, "scalar": 8}[kind]
            dtype = np.dtype(f"{'>' if 'MSB' in arch else '<'}{dtype.kind}{size}")
            start, self.at = self.at, self.at + count * width * size + 1
            if self.at > len(self.data):
                raise cut_short(self.path, f"its list of {count} has no end")
            if self.data[self.at - 1 : self.at] != b")":
                raise InputError(f"{self.path} has a list of another size than it says.")
            return np.frombuffer(self.data, dtype, count * width, start).reshape(count, width)
        text = self._until(b")") if width == 1 else self._nested()
        values = _parsed(text, dtype)
        if len(values) != count * width:
            raise InputError(f"{self.path} has a list of another size than it says.")
        return values.reshape(count, width)

    def faces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their nodes, and where each face starts among them, and its size."""
        if "Compact" in self.header.get("class", ""):
            offsets = self.numbers("label")[:, 0].astype(np.int64)
            return self.numbers("label")[:, 0], offsets[:-1], np.diff(offsets)
        count, _ = self._opening()
        text = self._nested().replace(b")", b" -1 ").translate(_NO_BRACKETS)
        stream = np.fromstring(text, np.int64, sep=" ")
        ends = np.flatnonzero(stream < 0)
        starts = np.r_[0, ends[:-1] + 1] + 1
        if len(ends) != count or (stream[starts - 1] != ends - starts).any():
            raise InputError(f"{self.path} has a list of another size than it says.")
        return stream, starts, ends - starts

    def is_listed(self) -> bool:
        """Whether a field has a value for each cell, and not one for all."""
        found = _VALUES.match(self.data, self.at)
        return bool(found and (found[1] or b"").startswith(b"non"))

    def field(self, rows: int, width: int) -> np.ndarray:
        if not (found := _VALUES.match(self.data, self.at)):
            raise cut_short(self.path, "it has no internalField")
        self.at = found.end()
        if (found[1] or b"").startswith(b"non"):
            values = self.numbers("scalar", width)
        elif found[1] and re.fullmatch(rb"[-+.\deE\s()]+", text := self._until(b";")):
            values = np.tile(np.fromstring(text.translate(_NO_BRACKETS), sep=" "), (rows, 1))
        else:
            raise InputError(
                f"{self.path} gives its values by a macro, which is not expanded. Have OpenFOAM "
                "write the field, as foamFormatConvert does."
            )
        if values.shape != (rows, width):
            raise InputError(
                f"{self.path} has {len(values)} values, but its mesh needs {rows}. Remove the time "
                "folders that are left from another mesh."
            )
        return values

    def _opening(self) -> tuple[int, bytes]:
        found = _LIST.match(self.data, self.at)
        if not found or (int(found[1]) and not found[2]):
            raise cut_short(self.path, "it ends before its list")
        self.at = found.end()
        return int(found[1]), found[2]

    def _until(self, mark: bytes) -> bytes:
        start, end = self.at, self.data.find(mark, self.at)
        if end < 0:
            raise cut_short(self.path, "its list has no end")
        self.at = end + 1
        return self.data[start:end]

    def _nested(self) -> bytes:
        """The inside of a list of lists."""
        end = self.data.find(b";", self.at)
        text = self.data[self.at : len(self.data) if end < 0 else end]
        if text.count(b")") != text.count(b"(") + 1:
            raise cut_short(self.path, "its list has no end")
        self.at += len(text)
        return text[: text.rindex(b")")]


def _parsed(text: bytes, dtype: np.dtype) -> np.ndarray:
    """pandas reads a long list of decimals in half of NumPy's time, and to the same last bit."""
    if dtype.kind == "f" and len(text) > 100_000:
        import pandas as pd

        lines = io.BytesIO(text.translate(bytes.maketrans(b"() \t", b"\n" * 4)))
        return pd.read_csv(lines, header=None, dtype=float).to_numpy()[:, 0]
    return np.fromstring(text.translate(_NO_BRACKETS), dtype, sep=" ")


def saved_as(path: Path) -> Path | None:
    """The file of this name, which may be zipped."""
    return next((file for file in (path, Path(f"{path}.gz")) if file.is_file()), None)


def class_of(path: Path) -> str:
    """Such as volScalarField, or "" for what is not OpenFOAM's."""
    headers = [_entries(found) for found in _HEADER.finditer(_start(path))]
    named = (header.get("data.class", header.get("class", "")) for header in headers)
    return next((name for name in named if name != "decomposedBlockData"), "")


def unit_of(path: Path) -> str:
    """A field's dimensions in SI units, such as "m2 s-2"."""
    found = re.search(rb"dimensions\s+\[([^]]*)\]", _start(path))
    words = found[1].decode().split() if found else []
    if not all(re.fullmatch(r"-?[\d.]+", word) for word in words):
        return " ".join(words)
    powers = ((unit, power) for unit, power in zip(_UNITS, words, strict=False) if float(power))
    return " ".join(unit + ("" if power == "1" else power) for unit, power in powers)


def _start(path: Path) -> bytes:
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as stream:
        return stream.read(4096)


def open_streams(path: Path) -> list[FoamStream]:
    """One stream, or one for each processor if the file is collated."""
    data = path.read_bytes()
    try:
        data = gzip.decompress(data) if path.suffix == ".gz" else data
    except EOFError as error:
        raise cut_short(path, "its zipped data has no end") from error
    if not (found := _HEADER.search(data)):
        raise InputError(f"{path} has no whole FoamFile header. Have OpenFOAM write it again.")
    header, at = _entries(found), found.end()
    if header.get("class") != "decomposedBlockData":
        return [FoamStream(path, header, data, at)]
    header |= {key.removeprefix("data."): value for key, value in header.items() if "." in key}
    streams = []
    while block := _LIST.match(data, at):
        at = block.end() + int(block[1]) + 1
        if at > len(data):
            raise cut_short(path, "its last processor's block has no end")
        share = data[block.end() : at - 1]
        if inner := _HEADER.search(share, 0, 4096):
            header = header | _entries(inner)
        streams.append(FoamStream(path, header, share, inner.end() if inner else 0))
    return streams


def _entries(header: re.Match[bytes]) -> dict[str, str]:
    text = header[1].decode(errors="replace")
    return {key: value.strip().strip('"') for key, value in _ENTRY.findall(text)}
