"""Read the mesh of an Abaqus or CalculiX input file, with its parts placed as its assembly says."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes import pieces
from pbdw_dist.io.meshes.pieces import Piece, SavedMesh, TimeStep
from pbdw_dist.io.meshes.readers.endings import (
    check_last_cell,
    cut_short,
    require_last_cells,
)
from pbdw_dist.io.meshes.readers.joining import join
from pbdw_dist.io.meshes.vtk_types import node_count
from pbdw_dist.io.remarks import remark

_SOLIDS = {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron"} | {
    10: "tetra10",
    15: "wedge15",
    20: "hexahedron20",
}
_FACES = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
_LINES = {2: "line", 3: "line3"}
# A family of elements, and its shapes by the number that follows its name.
_FAMILIES = (
    (r"(?:DCC|DC|AC|EMC|QC?|C)3D|COH3D|SC|CSS", _SOLIDS),
    (r"(?:DCC|DC|AC|EMC|COH)(?:2D|AX)|CPEG|CPE|CPS|CG?AX|SFM3D|M3D|R3D|DS|S", _FACES),
    (r"STRI", {3: "triangle", 65: "triangle6"}),
    (r"T[23]D|(?:DCC|DC|AC)1D|R2D|RB[23]D|RAX", _LINES),
    (r"B[23]|PIPE[23]", {1: "line", 2: "line3", 3: "line"}),
    (r"D?SAX|MG?AX", {1: "line", 2: "line3"}),
)
_NO_EXTENT = ("MASS", "ROTARYI", "SPRING", "DASHPOT", "CONN", "DCOUP", "HEATCAP", "GAP", "JOINT")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
# A keyword's line goes on after a comma at its end, if an option follows and not data.
_KEYWORD = re.compile(r"^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z][^\n=,]*=))*.*)\n?", re.M)
_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.M)


@dataclass
class _Definitions:
    """The nodes and elements of one part, or of the model outside any."""

    nodes: list[np.ndarray] = field(default_factory=list)
    elements: list[tuple[str, np.ndarray]] = field(default_factory=list)


def read_abaqus(path: Path) -> list[TimeStep]:
    model = current = _Definitions()
    parts: dict[str, _Definitions] = {}
    instances: list[tuple[_Definitions, list[np.ndarray]]] = []
    unclosed: list[str] = []
    keyword = ""
    cards = list(_cards(path))
    if cards and "ELEMENT".startswith(cards[-1][0]) and not cards[-1][2].strip():
        raise cut_short(path, "it ends where elements should start")
    for keyword, options, body in cards:
        if keyword == "ELEMENT" and "TYPE" not in options:
            raise InputError(f"{path} has an *Element without its type. Write it again.")
        if keyword in ("PART", "ASSEMBLY", "INSTANCE"):
            unclosed.append(keyword)
        if keyword == "PART":
            current = parts[options["NAME"].upper()] = _Definitions()
        elif keyword == "INSTANCE":
            if (part := parts.get(options.get("PART", "").upper())) is None:
                raise InputError(f"{path} has an instance of a part that it does not define.")
            current = _Definitions(list(part.nodes), list(part.elements))
            instances.append(
                (current, [_numbers(line) for line in body.split("\n") if line.strip()])
            )
        elif keyword in ("ENDPART", "ENDASSEMBLY", "ENDINSTANCE"):
            current, unclosed = model, unclosed[:-1]
        elif keyword == "NODE" and body.strip():
            current.nodes.append(_nodes(path, body, options.get("SYSTEM", "R").upper()))
        elif keyword == "ELEMENT" and (kind := _kind(path, options["TYPE"].upper())):
            current.elements.append((kind, _elements(path, kind, body)))
        elif keyword in _GENERATORS or (keyword == "SYSTEM" and body.strip()):
            raise InputError(
                f"{path} makes or moves nodes or elements with *{keyword}, which is not read. "
                "Import it into Abaqus/CAE and write it again, which lists them all."
            )
    if unclosed:
        raise cut_short(path, f"its *{unclosed[-1].title()} has no end")
    placed = instances or [(part, []) for part in parts.values()]
    meshes = [_mesh(path, each, moves) for each, moves in [*placed, (model, [])] if each.elements]
    if not meshes:
        raise InputError(f"{path} has no elements. Write the input file again, with its mesh.")
    if keyword == "ELEMENT":
        check_last_cell(path, meshes[-1])
    return [pieces.at_once(join(path, [Piece(mesh) for mesh in meshes]))]


def included_files(path: Path) -> Iterator[Path]:
    for match in _KEYWORD.finditer(_text(path)):
        if name := _parsed(match[1])[1].get("INPUT"):
            yield path.parent / name


def _text(path: Path) -> str:
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    return _COMMENT.sub("", text) if "**" in text else text


def _parsed(line: str) -> tuple[str, dict[str, str]]:
    keyword, *options = line.split(",")
    pairs = (option.partition("=") for option in options)
    named = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
    return "".join(keyword.split()).upper(), named


def _expanded(path: Path, depth: int = 0) -> str:
    """The text, with each file that holds part of the mesh in the place that names it."""

    def insert(match: re.Match[str]) -> str:
        keyword, options = _parsed(match[1])
        if "INPUT" not in options or keyword not in ("INCLUDE", "NODE", "ELEMENT"):
            return match[0]
        file = path.parent / options["INPUT"]
        if not file.is_file() or depth > 20:
            problem = "includes it in turn" if file.is_file() else "is missing. Copy it there too"
            raise InputError(f"{path} includes {file}, which {problem}.")
        if file.suffix.lower() != ".inp" and any(included_files(file)):
            raise InputError(f"{file} includes further files. Give it the extension .inp.")
        lead = "" if keyword == "INCLUDE" else match[0].rstrip() + "\n"
        return lead + _expanded(file, depth + 1) + "\n"

    return _KEYWORD.sub(insert, _text(path))


def _cards(path: Path) -> Iterator[tuple[str, dict[str, str], str]]:
    _, *split = _KEYWORD.split(_expanded(path))
    for line, body in zip(split[::2], split[1::2], strict=True):
        yield *_parsed(line), body


def _numbers(text: str) -> np.ndarray:
    """A line's numbers. A blank between commas is zero."""
    words = text.upper().replace("D", "E").rstrip(", \t").split(",")
    return np.array([float(word.strip() or 0) for word in words])


def _nodes(path: Path, body: str, system: str) -> np.ndarray:
    """Rows of a tag and coordinates, without the normals that may follow."""
    lines = body.strip().split("\n")
    try:
        rows = np.loadtxt(lines, delimiter=",", ndmin=2)[:, :4]
    except ValueError:
        rows = _stacked([_numbers(line)[None, :4] for line in lines if line.strip()])
    if system == "C":
        angles = np.radians(rows[:, 2])
        rows[:, 1:3] = rows[:, 1:2] * np.column_stack([np.cos(angles), np.sin(angles)])
    elif system != "R":
        raise InputError(f"{path} has nodes in the system {system}. Write them as x, y and z.")
    return rows


def _stacked(blocks: list[np.ndarray]) -> np.ndarray:
    width = max(block.shape[1] for block in blocks)
    return np.vstack([np.pad(block, ((0, 0), (0, width - block.shape[1]))) for block in blocks])


def _kind(path: Path, name: str) -> str | None:
    for family, shapes in _FAMILIES:
        if (match := re.match(rf"(?:{family})(\d+)", name)) and int(match[1]) in shapes:
            return shapes[int(match[1])]
    if name.startswith(_NO_EXTENT):
        remark(f"Left out the {name} elements of {path}, which take up no space.")
        return None
    raise InputError(
        f"{path} has elements of the type {name}, whose shape is not known. Remove them, or give "
        "them the type of a solid, shell or truss with the same nodes."
    )


def _elements(path: Path, kind: str, body: str) -> np.ndarray:
    """Rows of a tag and the nodes' tags."""
    width = 1 + (node_count(kind) or 0)
    if kind.startswith("line"):  # a beam may name one more node, for its orientation
        rows = [_numbers(line)[:width] for line in body.split("\n") if line.strip()]
        numbers = np.concatenate([[], *rows]).astype(np.int64)
    else:
        numbers = np.fromstring(body.replace(",", " ").strip(), np.int64, sep=" ")
    if len(numbers) % width:
        raise InputError(f"{path} has {kind} elements that lack nodes. Write it again.")
    # Abaqus lists a line's middle node in the middle.
    return numbers.reshape(-1, width)[:, [0, 1, 3, 2] if kind == "line3" else slice(None)]


def _mesh(path: Path, found: _Definitions, moves: list[np.ndarray]) -> SavedMesh:
    if not found.nodes:
        raise InputError(f"{path} has elements but no nodes. Name the file that includes both.")
    rows = _stacked(found.nodes)
    tags = rows[:, 0].astype(np.int64)
    blocks = [(k, pieces.positions(path, tags, e[:, 1:], "node")) for k, e in found.elements]
    cell_tags = np.concatenate([each[:, 0] for _, each in found.elements])
    mesh = pieces.in_order(rows[:, 1:], blocks, tags, cell_tags)
    require_last_cells(path, mesh)
    return replace(mesh, points=_moved(mesh.points, moves)) if moves else mesh


def _moved(points: np.ndarray, moves: list[np.ndarray]) -> np.ndarray:
    """An instance is shifted, and then turned by degrees about the line through two points."""
    from scipy.spatial.transform import Rotation

    moved = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    for move in moves:
        if len(move) <= 3:
            moved = moved + np.pad(move, (0, 3 - len(move)))
        else:
            start, axis, degrees = move[:3], move[3:6] - move[:3], move[6]
            turn = Rotation.from_rotvec(np.radians(degrees) * axis / np.linalg.norm(axis))
            moved = start + turn.apply(moved - start)
    return moved if moved[:, points.shape[1] :].any() else moved[:, : points.shape[1]]
