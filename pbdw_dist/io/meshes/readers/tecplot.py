"""Read Tecplot's text format: every zone, and every solution time.

VTK's reader rounds to single precision and ignores the times; meshio's stops after one zone.
"""

import math
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes import pieces
from pbdw_dist.io.meshes.pieces import Piece, SavedField, SavedMesh, TimeStep
from pbdw_dist.io.meshes.readers.endings import check_last_number, cut_short
from pbdw_dist.io.meshes.readers.joining import join
from pbdw_dist.io.remarks import remark

_SHAPES = {
    "LINESEG": ("line", 2),
    "TRIANGLE": ("triangle", 3),
    "QUADRILATERAL": ("quad", 4),
    "TETRAHEDRON": ("tetra", 4),
    "BRICK": ("hexahedron", 8),
}
_RECORD = re.compile(
    r"\n[ \t]*(ZONE|TEXT|GEOMETRY|CUSTOMLABELS|[A-Z]+AUXDATA|TITLE|VARIABLES|FILETYPE)\b",
    re.I,
)
_SETTING = re.compile(
    r'[\s,]*(?:AUXDATA\s+)?([A-Za-z][\w.]*)\s*=\s*("(?:\\.|[^"\\])*"|\([^)]*\)|[^\s,]+)', re.I
)
_AXIS = re.compile(r"(?:coordinate\s*)?([xyz])(?:[-_ ]?coord\w*)?\s*(?:[(\[].*[)\]]|/\w+)?", re.I)


@dataclass(frozen=True)
class _Zone:
    time: float | None
    columns: list[np.ndarray | None]
    at_cells: set[int]
    blocks: list[tuple[str, np.ndarray]]


def is_tecplot(path: Path) -> bool:
    """Whether a file starts with Tecplot's records. A table may have a column `zone` too."""
    with path.open("rb") as stream:
        start = stream.read(2**16).removeprefix(b"\xef\xbb\xbf").upper()
    zone = re.search(rb"(?m)^[ \t]*ZONE\b([\s,]*\w+\s*=)?", start)
    return bool(zone and (zone[1] or re.search(rb"(?m)^[ \t]*VARIABLES\b", start)))


def read_tecplot(path: Path) -> list[TimeStep]:
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    if text.startswith(("#!TDV", "#!SZPLT")):
        raise InputError(f"{path} is in Tecplot's binary format. Export it as ASCII.")
    _, *split = _RECORD.split("\n" + (re.sub(r"(?m)^[ \t]*#.*", "", text) if "#" in text else text))
    names: list[str] = []
    zones: list[_Zone] = []
    for record, body in zip(split[::2], split[1::2], strict=True):
        if record.upper() == "VARIABLES":
            words = re.findall(r""""([^"]*)"|'([^']*)'|([^\s,=]+)""", body)
            listed = ["".join(word).strip() for word in words]
            if names and listed != names:
                raise InputError(f"{path} changes its VARIABLES midway. Save each set alone.")
            names = listed
        elif record.upper() == "ZONE":
            zones.append(_zone(path, body, names, zones))
    if not zones:
        raise InputError(f"{path} has no ZONE. Export it again, as Tecplot's ASCII format.")
    check_last_number(path)
    axes = _axes(path, names)
    found = [_piece(zone, names, axes) for zone in zones]
    return [
        TimeStep(time, partial(join, path, parts)) for time, parts in _by_time(path, zones, found)
    ]


def _axes(path: Path, names: list[str]) -> list[int]:
    found: dict[str, int] = {}
    for column, name in enumerate(names):
        if match := _AXIS.fullmatch(name):
            found.setdefault(match[1].lower(), column)
    if not found:
        raise InputError(f"{path} has no variable X, Y or Z. Give its coordinates those names.")
    return [found.get(axis, -1) for axis in "xyz"[: 1 + "xyz".index(max(found))]]


def _by_time(
    path: Path, zones: list[_Zone], found: list[Piece]
) -> list[tuple[float | None, list[Piece]]]:
    """Zones of one time lie side by side, unless they lie in the same place."""
    times = sorted({zone.time for zone in zones if zone.time is not None})
    steps: list[tuple[float | None, list[Piece]]] = []
    untimed: list[float | None] = [None]
    for time in times or untimed:
        turns: list[list[Piece]] = []
        seen: dict[tuple[bytes, ...], int] = {}
        for zone, piece in zip(zones, found, strict=True):
            if zone.time in (time, None) and piece.mesh:
                place = (piece.mesh.points.tobytes(), *(b.tobytes() for _, b in zone.blocks))
                turn = seen[place] = seen.get(place, -1) + 1
                turns += [[]] if turn == len(turns) else []
                turns[turn].append(piece)
        if len(turns) > 1:
            remark(
                f"Zones of {path} that lie in the same place are taken as successive snapshots. "
                "Give each zone its SOLUTIONTIME to say otherwise."
            )
        steps += [(time, parts) for parts in turns]
    return steps


def _piece(zone: _Zone, names: list[str], axes: list[int]) -> Piece:
    given = {
        axis: values for axis in axes if axis >= 0 and (values := zone.columns[axis]) is not None
    }
    zeros = np.zeros_like(next(iter(given.values())))
    mesh: SavedMesh = pieces.in_order(
        np.column_stack([given.get(a, zeros) for a in axes]), zone.blocks
    )
    fields: dict[str, SavedField] = {
        name: pieces.held("cells" if column in zone.at_cells else "points", values)
        for column, (name, values) in enumerate(zip(names, zone.columns, strict=True))
        if column not in axes and values is not None
    }
    return Piece(mesh, fields)


def _zone(path: Path, body: str, names: list[str], earlier: list[_Zone]) -> _Zone:
    keys, at, width = {}, 0, len(names)
    while setting := _SETTING.match(body, at):
        keys[setting[1].upper()], at = setting[2].strip('"').upper(), setting.end()
    if not width:
        raise InputError(f"{path} does not name its VARIABLES. Add that line above the first ZONE.")
    numbers = _numbers(body[at:])
    shape = keys.get("ET", keys.get("ZONETYPE", "ORDERED")).removeprefix("FE")
    if shape not in (*_SHAPES, "ORDERED") or int(keys.get("FACENEIGHBORCONNECTIONS", 0)):
        raise InputError(
            f"{path} has a zone with polygons, polyhedra or face neighbours, which is not read. "
            "Export it as VTU."
        )
    at_cells = _cell_centred(keys.get("VARLOCATION", ""))
    shared = _shared(keys, len(earlier))
    own = [c for c in range(width) if c not in {*shared, *_listed(keys.get("PASSIVEVARLIST", ""))}]
    if shape == "ORDERED":
        sizes = [int(keys.get("I", len(numbers) // len(own))), *(int(keys.get(k, 1)) for k in "JK")]
        nodes, cells = math.prod(sizes), math.prod(max(1, size - 1) for size in sizes)
    else:
        nodes, cells = (int(keys.get(k) or keys.get(k[0], 0)) for k in ("NODES", "ELEMENTS"))
    lengths = [cells if column in at_cells else nodes for column in own]
    lender = int(
        keys.get("CONNECTIVITYSHAREZONE", len(earlier) * ("FECONNECT" in keys.get("D", "")))
    )
    count = sum(lengths)
    expected = count + (0 if shape == "ORDERED" or lender else cells * _SHAPES[shape][1])
    if len(numbers) != expected or not nodes:
        sign = f"zone {len(earlier) + 1} has {len(numbers)} numbers, not {expected}"
        if len(numbers) < expected or not len(numbers):
            raise cut_short(path, sign)
        raise InputError(f"{path}: {sign}. Check the zone's sizes and the VARIABLES.")
    if at_cells or _in_blocks(path, keys, body[at:], nodes, len(own)):
        values = np.split(numbers[:count], np.cumsum(lengths)[:-1])
    else:
        values = list(numbers[:count].reshape(nodes, -1).T)
    columns = dict(zip(own, values, strict=True))
    if shape == "ORDERED":
        is_list = sorted(sizes)[1] == 1 and sum(bool(_AXIS.fullmatch(n)) for n in names) > 1
        blocks = [] if is_list and not at_cells else pieces.lattice_cells(*sizes)
    elif lender:
        blocks = earlier[lender - 1].blocks
    else:
        blocks = [(_SHAPES[shape][0], numbers[count:].astype(np.int64).reshape(cells, -1) - 1)]
    return _Zone(
        float(keys["SOLUTIONTIME"].replace("D", "E")) if "SOLUTIONTIME" in keys else None,
        [earlier[shared[c]].columns[c] if c in shared else columns.get(c) for c in range(width)],
        at_cells | {column for column, zone in shared.items() if column in earlier[zone].at_cells},
        blocks,
    )


def _in_blocks(path: Path, keys: dict[str, str], text: str, nodes: int, width: int) -> bool:
    """The default changed from POINT to BLOCK when ZONETYPE came, so the lines must bear it out."""
    if packing := keys.get("DATAPACKING", keys.get("F")):
        return packing.endswith("BLOCK")
    rows = min(nodes, 50)
    lines = text.strip().split("\n", rows * width)[: rows * width]
    ends = set(np.cumsum([len(_numbers(line)) for line in lines]).tolist())
    by_point = ends >= set(range(width, rows * width + 1, width))
    if by_point == ("ZONETYPE" in keys) and width > 1 and ends != set(range(1, len(lines) + 1)):
        raise InputError(
            f"{path} does not say whether a zone's numbers go point by point or variable by "
            "variable. Add DATAPACKING=POINT or DATAPACKING=BLOCK to each ZONE line."
        )
    return "ZONETYPE" in keys


def _numbers(text: str) -> np.ndarray:
    """Fortran writes 1.0D+00, and 3*0.5 for three times the same."""
    text = text.replace(",", " ").replace("D", "E").replace("d", "e").strip()
    if "*" in text:
        text = re.sub(r"(\d{1,8})\*(\S+)", lambda match: f"{match[2]} " * int(match[1]), text)
    return np.fromstring(text, sep=" ")


def _listed(text: str) -> list[int]:
    """The columns, from 0, of a list such as [1-3,5]."""
    spans = re.findall(r"(\d{1,5})(?:\s*-\s*(\d{1,5}))?", text)
    return [column for low, high in spans for column in range(int(low) - 1, int(high or low))]


def _cell_centred(text: str) -> set[int]:
    if "=" not in text:
        return {i for i, word in enumerate(re.findall(r"\w+", text)) if word == "CELLCENTERED"}
    return set(_listed(",".join(re.findall(r"(\[[^]]*\]|\d+)\s*=\s*CELLCENTERED", text))))


def _shared(keys: dict[str, str], count: int) -> dict[int, int]:
    """For each column that a zone borrows, the zone that has it; by default the one before."""
    lists = re.findall(r"\[([^]]*)\](?:\s*=\s*(\d+))?", keys.get("VARSHARELIST", ""))
    shared = {c: int(zone or count) - 1 for columns, zone in lists for c in _listed(columns)}
    return shared | dict.fromkeys(_listed(keys.get("D", "")), 0)
