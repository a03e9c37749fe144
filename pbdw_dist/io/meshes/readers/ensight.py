"""EnSight cases, by VTK's reader.

That reader fills a text file that is cut short with zeros, and may crash on a binary one. So the
lengths of EnSight Gold's files are checked first.
"""

import glob
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.pieces import TimeStep
from pbdw_dist.io.meshes.readers.endings import check_last_number, cut_short
from pbdw_dist.io.meshes.readers.vtk_files import steps_of

_COMPONENTS = {"scalar": 1, "vector": 3, "tensor symm": 6, "tensor asym": 9}
_VARIABLE = re.compile(rf"^\s*({'|'.join(_COMPONENTS)}) per (?:node|element):(.*)", re.M)
_ELEMENT = re.compile(
    r"(?:g_)?(?:point|nsided|nfaced|(?:bar|tria|quad|tetra|pyramid|penta|hexa)(\d+))"
)
_Sizes = dict[tuple[int, str], int]  # by part, and "coordinates" or type of element


def read_ensight(path: Path) -> list[TimeStep]:
    if "master_server" in path.read_text(errors="replace").lower():
        raise InputError(f"{path} lists the cases of several servers. Export a single case.")
    _check_lengths(path)
    return steps_of(path, _reader)


def _reader(path: Path) -> Any:
    from vtkmodules.vtkIOEnSight import vtkGenericEnSightReader

    reader = vtkGenericEnSightReader()
    reader.SetCaseFileName(str(path))
    reader.ReadAllVariablesOn()
    return reader


def ensight_links(path: Path) -> Iterator[Path]:
    """Every run of words in a case file that could be a file's name, with `*` for digits."""
    text = path.read_text(errors="replace")
    for line in {*text.splitlines(), *text.replace('"', "").splitlines()}:
        words = [word.span() for word in re.finditer(r'[^\s":]+', line)]
        named = ":" in line and not line.lstrip().lower().startswith("time values")
        runs = [(a, b) for i, (a, _) in enumerate(words) for _, b in words[i : i + 20 * named + 1]]
        for name in {line[a:b] for a, b in runs}:
            # VTK puts the folder in front of any name, even an absolute one.
            for file in {path.parent / name, Path(f"{path.parent}/{name}")}:
                if "*" in name and ".." not in file.parts and not Path(name).is_absolute():
                    yield from _matches(path, name)
                elif ".." in Path(name).parts or Path(name).is_absolute() or _is_there(file):
                    yield file


def _is_there(file: Path) -> bool:
    return len(file.name.encode()) < 255 and (file.is_file() or file.is_symlink())


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^\s"]+)', line)]


def _matches(case: Path, name: str) -> list[Path]:
    pattern = "[0-9]".join(map(glob.escape, name.split("*")))
    found = glob.glob(re.sub(r"(\[0-9\])+", "[-0-9]*", pattern), root_dir=case.parent)  # noqa: PTH207
    return [case.parent / each for each in sorted(found)]


class _Records:
    """A file's texts of 80 letters and its numbers; or, as text, its lines."""

    def __init__(self, path: Path, order: str) -> None:
        self.path, self.order, self.at = path, order, 0
        self.data = np.memmap(path, np.uint8, "r") if order else None
        self.lines = [] if order else path.read_bytes().rstrip().split(b"\n")
        self.size = path.stat().st_size if order else len(self.lines)
        if not order:
            check_last_number(path)

    def skip(self, lines: int, numbers: int | None = None) -> slice:
        start = self.at
        self.at += 4 * int(lines if numbers is None else numbers) if self.order else int(lines)
        if not start <= self.at <= self.size:
            raise cut_short(self.path, "it ends within a part")
        return slice(start, self.at)

    def text(self) -> str:
        span = self.skip(1, 20)
        raw = self.lines[span.start] if self.data is None else self.data[span].tobytes()
        return raw.partition(b"\0")[0].decode(errors="replace").strip().lower()

    def total(self, count: int = 1) -> int:
        """The sum of the next whole numbers."""
        span = self.skip(count)
        if self.data is None:
            return sum(map(int, self.lines[span]))
        return int(np.frombuffer(self.data[span].tobytes(), f"{self.order}i4").sum(dtype=np.int64))


def _check_lengths(case: Path) -> None:
    text = case.read_text(errors="replace")
    model = re.search(r"^\s*model:(.*)", text, re.M)
    if not model or "gold" not in text.lower() or re.search(r"^\s*file set:", text, re.M):
        return
    named = [word for word in _words(model[1]) if word != "change_coords_only"]
    files = _matches(case, next(word for word in named if not word.isdigit()))
    shapes = [_geometry(file) for file in files]
    for kind, words in _VARIABLE.findall(text):
        steps = _matches(case, _words(words)[-1])
        for number, file in enumerate(steps):
            if len(shapes) in (1, len(steps)) and (shape := shapes[number % len(shapes)]):
                _variable(_Records(file, shape[0]), shape[1], _COMPONENTS[kind])


def _geometry(path: Path) -> tuple[str, _Sizes] | None:
    """The byte order, or "" for text, and the sizes; None for forms that are not checked."""
    with path.open("rb") as stream:
        start = stream.read(1000).lower()
    if b"fortran binary" in start[:90]:
        return None
    first_part = start.find(b"part", 400) + 80
    order = "" if not start.startswith(b"c binary") else "<>"[start[first_part:][:2] == b"\0\0"]
    records, sizes, part = _Records(path, order), {}, 0
    header = [records.text() for _ in range(5 if order else 4)]
    node_ids, cell_ids = (line.endswith(("given", "ignore")) for line in header[-2:])
    while records.at < records.size:
        word = records.text()
        if word == "extents":
            records.skip(3, 6)
        elif word == "part":
            part, _ = records.total(), records.text()
        elif word == "coordinates":
            sizes[part, word] = records.total()
            records.skip(sizes[part, word] * (3 + node_ids))
        elif element := _ELEMENT.fullmatch(word):
            rows = sizes[part, word] = records.total()
            records.skip(rows * cell_ids)
            rows = records.total(rows) if word.endswith("nfaced") else rows
            listed = word.endswith(("nsided", "nfaced"))
            records.skip(rows, records.total(rows) if listed else rows * int(element[1] or 1))
        elif records.at == records.size:
            raise cut_short(path, f"it ends with {word!r}")
        else:
            return None
    return order, sizes


def _variable(records: _Records, sizes: _Sizes, components: int) -> None:
    part, _ = 0, records.text()
    while records.at < records.size:
        word, *options = records.text().split() or [""]
        if word == "part":
            part = records.total()
        elif (part, word) not in sizes or options not in ([], ["undef"]):
            return
        else:
            records.skip(len(options) + components * sizes[part, word])
