"""Read Gmsh's formats 2.2, 4.0 and 4.1, as text or binary, with every step of every view.

Gmsh's own library is no choice for users' files: it runs those that turn out to be scripts.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes import pieces
from pbdw_dist.io.meshes.pieces import Piece, SavedField, SavedMesh, TimeStep
from pbdw_dist.io.meshes.readers.endings import cut_short
from pbdw_dist.io.meshes.vtk_types import node_count

_FIRST_TYPES = (
    "line triangle quad tetra hexahedron wedge pyramid line3 triangle6 quad9 tetra10 hexahedron27 "
    "wedge18 pyramid14 vertex quad8 hexahedron20 wedge15 pyramid13"
)
_TYPES = dict(enumerate(_FIRST_TYPES.split(), 1)) | {21: "triangle10", 26: "line4"}
_HEXAHEDRON = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_WEDGE = [*range(7), 9, 7, 12, 14, 13, 8, 10, 11]
_PYRAMID = [*range(6), 8, 10, 6, 7, 9, 11, 12]
_TO_VTK = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": _HEXAHEDRON,
    "hexahedron27": [*_HEXAHEDRON, 22, 23, 21, 24, 20, 25, 26],
    "wedge15": _WEDGE,
    "wedge18": [*_WEDGE, 15, 17, 16],
    "pyramid13": _PYRAMID,
    "pyramid14": [*_PYRAMID, 13],
}
_SECTION = re.compile(rb"\$(\w+)[ \t]*\r?\n")
_VIEWS = ("NodeData", "ElementData", "ElementNodeData")


@dataclass(frozen=True)
class _Encoding:
    version: float
    order: str  # "<" or ">" for binary, and "" for text
    size: str  # the type of counts and tags


class _Numbers:
    """A section's numbers, taken from the front."""

    def __init__(self, body: bytes, encoding: _Encoding, dtype: type = float) -> None:
        self.body, self.order, self.at = body, encoding.order, 0
        self.parsed = np.zeros(0) if self.order else np.fromstring(body, dtype, sep=" ")

    def table(self, rows: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """Rows of several (type, width), as one (row, width) array for each."""
        if self.order:
            row = np.dtype([("", self.order + kind, (width,)) for kind, width in columns])
            records = np.frombuffer(self.body, row, rows, self.at)
            self.at += records.nbytes
            parts = [records[name] for name in row.names or ()]
        else:
            ends = np.cumsum([width for _, width in columns])
            block = self.parsed[self.at : self.at + rows * ends[-1]].reshape(rows, ends[-1])
            self.at += block.size
            parts = np.split(block, ends[:-1], axis=1)
        pairs = zip(parts, columns, strict=True)
        return [part.astype(float if kind == "f8" else np.int64) for part, (kind, _) in pairs]

    def counts(self, *columns: tuple[str, int]) -> list[int]:
        return np.hstack(self.table(1, *columns))[0].tolist()


def read_gmsh(path: Path) -> list[TimeStep]:
    sections = list(_sections(path))
    found = dict(sections)
    encoding = _encoding(path, found)
    mesh = None
    if "Elements" in found:
        if sum(name == "Nodes" for name, _ in sections) != 1:
            _require_one_mesh(path, sections)
        tags, points = _nodes(found["Nodes"], encoding)
        blocks = list(_elements(path, found["Elements"], encoding))
        cells = [
            (kind, pieces.positions(path, tags, nodes, "node")[:, _TO_VTK.get(kind, slice(None))])
            for kind, _, nodes in blocks
        ]
        cell_tags = np.concatenate([np.zeros(0, int), *(numbers for _, numbers, _ in blocks)])
        # Gmsh has no tag 0. meshio counts these elements from 0, but their values from 1.
        if encoding.version == 4 and np.array_equal(cell_tags, np.arange(len(cell_tags))):
            cell_tags += 1
        mesh = pieces.in_order(points, cells, tags, cell_tags)
    elif "Nodes" in found or not any(name in found for name in _VIEWS):
        raise cut_short(path, "it has no $Elements")
    steps = [
        TimeStep(time, partial(_piece, path, mesh, name, kind, parts, encoding), (name,))
        for name, kind, time, parts in _views(sections)
    ]
    return steps or [pieces.at_once(Piece(mesh))]


def _sections(path: Path) -> Iterator[tuple[str, bytes]]:
    data, at = path.read_bytes(), 0
    while start := _SECTION.search(data, at):
        end = data.find(b"$End" + start[1], start.end())
        if end < 0:
            raise cut_short(path, f"its ${start[1].decode()} has no end")
        yield start[1].decode(), data[start.end() : end]
        at = end + 4 + len(start[1])
    if re.fullmatch(rb"\s*\$\w*", data[at:]):
        raise cut_short(path, "it ends within a section's name")


def _encoding(path: Path, sections: dict[str, bytes]) -> _Encoding:
    line, _, rest = sections.get("MeshFormat", b"1 0 8").partition(b"\n")
    version, binary, size = line.split()
    if int(float(version)) not in (2, 4):
        raise InputError(f"{path} is not in Gmsh's format 2 or 4. Save it as version 4.1.")
    order = "" if binary == b"0" else "<" if rest[0] else ">"
    return _Encoding(float(version), order, f"u{int(size)}")


def _require_one_mesh(path: Path, sections: list[tuple[str, bytes]]) -> None:
    """Gmsh repeats the mesh with each view that is appended to a file."""
    for wanted in ("Nodes", "Elements"):
        if len({body for name, body in sections if name == wanted}) != 1:
            raise InputError(f"{path} does not hold exactly one mesh. Save each to its own file.")


def _nodes(body: bytes, encoding: _Encoding) -> tuple[np.ndarray, np.ndarray]:
    if encoding.version < 4:
        line, _, body = body.partition(b"\n")
        tags, points = _Numbers(body, encoding).table(int(line), ("i4", 1), ("f8", 3))
        return tags[:, 0], points
    numbers, size, parts = _Numbers(body, encoding), encoding.size, []
    for _ in range(numbers.counts((size, 2 if encoding.version == 4 else 4))[0]):
        first, second, parametric, count = numbers.counts(("i4", 3), (size, 1))
        if encoding.version == 4:
            tags, points = numbers.table(count, ("i4", 1), ("f8", 3 + parametric * second))
        else:
            (tags,) = numbers.table(count, (size, 1))
            (points,) = numbers.table(count, ("f8", 3 + parametric * first))
        parts.append((tags[:, 0], points[:, :3]))
    return np.concatenate([tags for tags, _ in parts]), np.vstack([points for _, points in parts])


def _elements(
    path: Path, body: bytes, encoding: _Encoding
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Blocks as their type, their cells' tags and their nodes' tags."""
    if encoding.version >= 4:
        numbers, size = _Numbers(body, encoding, np.int64), encoding.size
        for _ in range(numbers.counts((size, 2 if encoding.version == 4 else 4))[0]):
            _, _, code, count = numbers.counts(("i4", 3), (size, 1))
            kind, width = _type(path, code)
            (rows,) = numbers.table(count, ("i4" if encoding.version == 4 else size, 1 + width))
            yield kind, rows[:, 0], rows[:, 1:]
        return
    line, _, body = body.partition(b"\n")
    if encoding.order:
        stream = np.frombuffer(body, f"{encoding.order}i4", len(body) // 4).astype(np.int64)
    else:
        stream = np.fromstring(body, np.int64, sep=" ")
    at, left = 0, int(line)
    while left > 0:
        # As text, each cell has its type and its count of labels. In binary, each group has.
        if encoding.order:
            code, count, labels = stream[at : at + 3].tolist()
            kind, width = _type(path, code)
            size, same = 3 + count * (1 + labels + width), [0, 1, 2]
        else:
            code, labels = stream[at + 1 : at + 3].tolist()
            kind, width = _type(path, code)
            count, size, same = 1, 3 + labels + width, [1, 2]
        run = _alike(stream[at:], size, same)
        rows = run[:, 3:].reshape(len(run) * count, -1) if encoding.order else run
        yield kind, rows[:, 0], rows[:, -width:]
        at, left = at + run.size, left - len(rows)


def _alike(stream: np.ndarray, size: int, columns: list[int]) -> np.ndarray:
    """The leading rows of this size that agree in these columns."""
    rows, count = stream[: len(stream) // size * size].reshape(-1, size), 16
    while (same := (rows[:count, columns] == rows[0, columns]).all(axis=1)).all():
        if count >= len(rows):
            return rows
        count *= 8
    return rows[: same.argmin()]


def _type(path: Path, code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise InputError(
            f"{path} has elements of Gmsh's type {code}, which are not supported. Save it with "
            "elements of first or second order."
        )
    return _TYPES[code], node_count(_TYPES[code]) or 0


def _views(
    sections: list[tuple[str, bytes]],
) -> Iterator[tuple[str, str, float | None, list[tuple[int, int, bytes]]]]:
    """Each step of each view, with its (components, rows, numbers) for each partition."""
    steps: dict[tuple[str, str, int, int], tuple[float | None, list]] = {}
    turns: dict[tuple, int] = {}
    for kind, body in sections:
        if kind in _VIEWS:
            tags = []
            for _ in range(3):
                count, body = body.split(b"\n", 1)
                *lines, body = body.split(b"\n", int(count))
                tags.append(lines)
            name = tags[0][0].decode(errors="replace").strip().strip('"') if tags[0] else ""
            step, components, rows, *partition = map(int, tags[2])
            key = (name, kind, step, *partition)
            turns[key] = turns.get(key, -1) + 1
            time = float(tags[1][0]) if tags[1] else None
            entry = steps.setdefault((name, kind, turns[key], step), (time, []))
            entry[1].append((components, rows, body))
    for key in sorted(steps, key=lambda key: key[2:]):
        yield key[0], key[1], *steps[key]


def _piece(
    path: Path,
    mesh: SavedMesh | None,
    name: str,
    kind: str,
    parts: list[tuple[int, int, bytes]],
    encoding: _Encoding,
) -> Piece:
    def read() -> np.ndarray:
        if mesh is None or mesh.node_tags is None or mesh.cell_tags is None:
            raise InputError(f"{path} has values but no mesh. Save the view with its mesh.")
        if kind == "ElementNodeData":
            raise InputError(
                f"{path} gives {name!r} at each element's own nodes, where it may jump. Save it "
                "as NodeData or ElementData."
            )
        tags, what = (mesh.node_tags, "node") if kind == "NodeData" else (mesh.cell_tags, "element")
        values = np.full((len(tags), parts[0][0]), np.nan)
        for components, rows, body in parts:
            listed, given = _Numbers(body, encoding).table(rows, ("i4", 1), ("f8", components))
            values[pieces.positions(path, tags, listed[:, 0], what)] = given
        return values

    return Piece(mesh, {name: SavedField("points" if kind == "NodeData" else "cells", read)})
