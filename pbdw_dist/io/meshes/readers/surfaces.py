"""Read STL, OBJ and PLY in full precision, and notice where they are cut short.

VTK's readers round to single precision and drop PLY's fields; meshio's take half a file.
"""

import re
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes import pieces
from pbdw_dist.io.meshes.pieces import Piece, SavedMesh, TimeStep
from pbdw_dist.io.meshes.readers.endings import (
    check_last_cell,
    check_last_number,
    cut_short,
    require_last_cells,
)
from pbdw_dist.io.remarks import remark

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_PLY_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4"} | {
    "uint": "u4",
    "float": "f4",
    "double": "f8",
}


def read_stl(path: Path) -> list[TimeStep]:
    data = path.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    if len(data) == 84 + 50 * count:
        corners = np.frombuffer(data, _FACET, offset=84)["corners"].reshape(-1, 3)
    elif data.lstrip()[:5].lower() != b"solid" or b"\0" in data:
        if len(data) < 84 + 50 * count:
            raise cut_short(path, "it holds fewer triangles than its header counts")
        raise ValueError("it is longer than the triangles that its header counts")
    elif b"endsolid" not in data.rstrip().rpartition(b"\n")[2].lower():
        raise cut_short(path, "it does not end with 'endsolid'")
    else:
        lines = re.findall(rb"\n\s*vertex(.*)", data.lower())
        corners = np.fromstring(b" ".join(lines), sep=" ").reshape(len(lines), 3)
    # STL repeats each point for each triangle. They are numbered as they first appear.
    order = np.lexsort(corners.T)
    new = np.r_[True, np.diff(corners[order], axis=0).any(axis=1)][: len(order)]
    first, numbers = order[new], np.empty(len(order), np.int64)
    numbers[order] = np.argsort(np.argsort(first))[np.cumsum(new) - 1]
    mesh = pieces.in_order(corners[np.sort(first)], [("triangle", numbers.reshape(-1, 3))])
    return [pieces.at_once(Piece(mesh))]


def read_obj(path: Path) -> list[TimeStep]:
    text = "\n" + path.read_text(encoding="utf-8-sig", errors="replace").replace("\\\n", " ")
    if re.search(r"\n(?:surf|curv)\b", text):
        raise InputError(f"{path} has free-form surfaces or curves. Export it as polygons.")
    bare = re.sub(r"#.*", "", text) if "#" in text else text
    rows = re.findall(r"\n[ \t]*v[ \t](.*)", bare)
    if not rows or len(rows[-1].split()) < 3:
        raise cut_short(path, "it ends before its points do")
    points = np.loadtxt(rows, usecols=(0, 1, 2), ndmin=2)
    key = "f" if re.search(r"\n[ \t]*f\b", bare) else "l"
    pattern = re.compile(rf"\n[ \t]*{key}\b(.*)")
    lists = re.sub(r"/\S*", "", " 0 ".join([*pattern.findall(bare), ""]))
    stream = np.fromstring(lists, np.int64, sep=" ")
    ends = np.flatnonzero(stream == 0)
    sizes = np.diff(ends, prepend=-1) - 1
    if (stream < 0).any():  # which counts back from the latest point
        places = [match.start() for match in re.finditer(r"\n[ \t]*v[ \t]", bare)]
        known = np.searchsorted(places, [match.start() for match in pattern.finditer(bare)])
        stream = np.where(stream < 0, stream + 1 + known.repeat(sizes + 1), stream)
    if key == "l":
        pairs = np.column_stack([stream[:-1], stream[1:]])
        mesh = pieces.in_order(points, [("line", pairs[pairs.all(axis=1)] - 1)])
    else:
        mesh = _polygons(points, stream - 1, ends - sizes, sizes)
    counts = re.findall(r"(?mi)^# *(?:faces: *(\d+)|\d+ vertices, (\d+) faces)", text[:4096])
    if counts and key == "f" and len(sizes) < (count := int(max(counts[0]))):
        raise InputError(
            f"{path} is cut short: it has {len(sizes)} faces, and a comment counts {count}. Export "
            "it again; or, if you removed them, remove the comment."
        )
    if not len(sizes):
        remark(f"{path} has no faces, so it is a cloud of points. Check that it is whole.")
    elif mesh.groups[0].nodes.min(initial=0) >= 0 and stream.max() <= len(points):
        require_last_cells(path, mesh)
        if text.rpartition("\n")[2].startswith("f"):
            check_last_cell(path, mesh)
    return [pieces.at_once(Piece(mesh))]


def _polygons(
    points: np.ndarray, stream: np.ndarray, starts: np.ndarray, sizes: np.ndarray
) -> SavedMesh:
    groups = pieces.by_size("polygon", stream, starts, sizes, np.arange(len(sizes)))
    small = {1: "vertex", 2: "line"}
    named = [group._replace(kind=small.get(group.nodes.shape[1], "polygon")) for group in groups]
    return SavedMesh(points, named, len(sizes))


def read_ply(path: Path) -> list[TimeStep]:
    data = path.read_bytes()
    if not (end := re.search(rb"end_header\r?\n", data)):
        raise cut_short(path, "its header has no end")
    header, body = data[: end.start()].decode(errors="replace"), data[end.end() :]
    order = "" if "format ascii" in header else ">" if "binary_big" in header else "<"
    if not order:  # as doubles, text is laid out like binary
        check_last_number(path)
        body = np.fromstring(body.rstrip(b"-+.eE"), sep=" ").tobytes()
    elements, at = {}, 0
    for declared in re.split(r"(?m)^element ", header)[1:]:
        name, count = declared.split()[:2]
        properties = [line.split() for line in re.findall(r"(?m)^property (.*)", declared)]
        elements[name], at = _ply_element(path, body, at, int(count), properties, order)
    vertices, faces = elements.pop("vertex"), elements.pop("face", {})
    for name in (name for name, columns in elements.items() if any(map(len, columns.values()))):
        remark(f"Left out the {name!r} elements of {path}: only vertices and faces are read.")
    points = np.column_stack([vertices.pop(axis) for axis in "xyz" if axis in vertices])
    mesh = pieces.in_order(points, [])
    if key := next((key for key in ("vertex_indices", "vertex_index") if key in faces), None):
        sizes = faces.pop(f"#{key}").astype(np.int64)
        mesh = _polygons(points, faces.pop(key), np.cumsum(sizes) - sizes, sizes)
    fields = pieces.both_places(
        {n: pieces.held("points", v) for n, v in vertices.items() if "#" not in n},
        {n: pieces.held("cells", v) for n, v in faces.items() if "#" not in n},
    )
    return [pieces.at_once(Piece(mesh, fields))]


def _ply_element(
    path: Path, body: bytes, at: int, count: int, properties: list[list[str]], order: str
) -> tuple[dict[str, np.ndarray], int]:
    """Each property's values, with a list's sizes under `#name`; and where the element ends."""

    def stored(word: str) -> np.dtype:
        return np.dtype(order + np.dtype(_PLY_TYPES.get(word, word)).str[1:] if order else float)

    runs, most = [], count
    while count:
        layout: list[tuple] = []
        for *types, name in properties:
            size = 1
            if types[0] == "list":
                offset = at + np.dtype(layout).itemsize
                if offset + stored(types[1]).itemsize > len(body):
                    raise cut_short(path, "it holds fewer faces than its header counts")
                size = int(np.frombuffer(body, stored(types[1]), 1, offset)[0])
                layout.append((f"#{name}", stored(types[1]), (1,)))
            layout.append((name, stored(types[-1]), (size,)))
        row = np.dtype(layout)
        if not (fitting := min(count, most, (len(body) - at) // row.itemsize)):
            raise cut_short(path, "it holds fewer points or faces than its header counts")
        rows = np.frombuffer(body, row, fitting, at)
        for name in (name for name, _, _ in layout if name.startswith("#")):
            rows = rows[: np.append(rows[name][:, 0] == rows[name][0, 0], False).argmin()]
        runs.append(rows)
        at, count, most = at + rows.nbytes, count - len(rows), 8 * len(rows)
    names = runs[0].dtype.names if runs else ()
    declared = {name: np.dtype(_PLY_TYPES.get(kinds[-1], kinds[-1])) for *kinds, name in properties}
    columns = {name: np.concatenate([run[name].ravel() for run in runs]) for name in names or ()}
    return {n: values.astype(declared.get(n, int)) for n, values in columns.items()}, at
