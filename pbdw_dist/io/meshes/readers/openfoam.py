"""Read an OpenFOAM case, whole or decomposed, with its time folders as steps.

VTK's reader rounds points and fields to single precision, which leaves 0.01 Pa of an atmosphere.
"""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.pieces import CellGroup, Piece, SavedField, SavedMesh, TimeStep
from pbdw_dist.io.meshes.readers.endings import cut_short
from pbdw_dist.io.meshes.readers.foam_cells import cells_of
from pbdw_dist.io.meshes.readers.foam_files import (
    COMPONENTS,
    FoamStream,
    class_of,
    open_streams,
    saved_as,
    unit_of,
)
from pbdw_dist.io.meshes.readers.joining import join
from pbdw_dist.io.remarks import remark

_TIME = re.compile(r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_PROCESSOR = re.compile(r"processor(\d+)|processors\d+(?:_(\d+)-\d+)?")
_FIELD = re.compile(rf"vol({'|'.join(COMPONENTS)})Field(?:::Internal)?")
_MESH = ("points", "faces", "owner", "neighbour")
_ADDRESSES = ("pointProcAddressing", "cellProcAddressing")


@dataclass(frozen=True)
class _Region:
    """One region's mesh, and the cells that each processor has of it."""

    mesh: SavedMesh
    shares: list[np.ndarray]


_last_region: dict[bytes, _Region] = {}  # the cases of a study often have the same mesh


def is_case(path: Path) -> bool:
    return path.is_dir() and any(
        any((root / "constant").glob(pattern))
        for root in (path, *_processors(path)[:1])
        for pattern in ("polyMesh", "*/polyMesh")
    )


def case_links(path: Path) -> Iterator[Path]:
    """All that is read lies in the case's folder: no file's text is taken as a path."""
    yield path.parent


def read_case(path: Path) -> list[TimeStep]:
    case = path if path.is_dir() else path.parent
    if not is_case(case):
        raise InputError(
            f"{case} has no constant/polyMesh, so it is no OpenFOAM case with a mesh. Run "
            "blockMesh, or copy the whole case."
        )
    region = lru_cache(16)(_region)
    # A time that was reconstructed is read as such, and any other from the processors.
    found: dict[float, tuple[list[Path], str, dict[str, dict[str, str]]]] = {}
    layouts = [roots for roots in (_processors(case), [case]) if roots and is_case(roots[0])]
    for roots in layouts:
        for time, name in _times(roots[0]).items():
            fields = _fields_by_region(roots[0], name)
            if fields and _count(fields) >= (_count(found[time][2]) if time in found else 0):
                found[time] = roots, name, fields
    times = sorted(found)
    if len(times) > 1 and times[0] == 0 and _is_initial(*found[0], found[times[1]][2]):
        remark("Time 0 of an OpenFOAM case is left out, as it holds initial conditions.")
        times = times[1:]
    if len(times) > 1 and _is_steady(case):
        remark(
            "The OpenFOAM case is steady, so its times before the last are unconverged iterations. "
            "Each counts as a snapshot: leave them out with `select`, or move their folders away."
        )
    listed = cache(_mesh_times)

    def load(roots: list[Path], name: str, regions: dict[str, dict[str, str]]) -> Piece:
        parts = []
        for each, fields in regions.items():
            until = [n for t, n in listed(roots[0], each) if name == "constant" or t <= float(name)]
            mesh = region(tuple(roots), each, tuple(until))
            saved = {
                f: _field(roots, Path(name, each, f), kind, mesh) for f, kind in fields.items()
            }
            parts.append(Piece(mesh.mesh, saved))
        return join(path, parts)

    if not times:
        bare: dict[str, dict[str, str]] = {each: {} for each in _regions(layouts[-1][0])}
        return [TimeStep(None, partial(load, layouts[-1], "constant", bare), ())]
    return [
        TimeStep(
            time, partial(load, *found[time]), [f for fs in found[time][2].values() for f in fs]
        )
        for time in times
    ]


def _is_steady(case: Path) -> bool:
    schemes = case / "system" / "fvSchemes"
    text = schemes.read_text(errors="replace") if schemes.is_file() else ""
    return bool(re.search(r"ddtSchemes\s*\{\s*default\s+steadyState\b", text))


def _processors(case: Path) -> list[Path]:
    matches = [match for each in case.iterdir() if (match := _PROCESSOR.fullmatch(each.name))]
    matches = [match for match in matches if match[1]] or matches
    return [case / m[0] for m in sorted(matches, key=lambda m: int(m[1] or m[2] or 0))]


def _times(root: Path) -> dict[float, str]:
    names = (each.name for each in root.iterdir() if _TIME.fullmatch(each.name) and each.is_dir())
    return {float(name): name for name in sorted(names)}


def _regions(root: Path) -> list[str]:
    named = sorted(mesh.parent.name for mesh in (root / "constant").glob("*/polyMesh"))
    return named or [""]


def _fields_by_region(root: Path, time: str) -> dict[str, dict[str, str]]:
    """The cell fields in a time folder, each with its kind. Named regions outrank the whole."""
    for regions in (_regions(root), [""]):
        found: dict[str, dict[str, str]] = {}
        for region in regions:
            for file in sorted((root / time / region).glob("*")):
                name = file.name.removesuffix(".gz")
                is_copy = name.endswith(("_0", ".orig", ".bak", "~")) or name.startswith(".")
                if not is_copy and file.is_file() and (kind := _FIELD.fullmatch(class_of(file))):
                    found.setdefault(region, {})[name] = kind[1]
        if found:
            return found
    return {}


def _count(regions: dict[str, dict[str, str]]) -> int:
    return sum(map(len, regions.values()))


def _is_initial(
    roots: list[Path], time: str, regions: dict[str, dict[str, str]], later: dict[str, dict]
) -> bool:
    """Whether a field of the next time is uniform or absent, so that all fields lose this one."""
    return any(
        name not in regions.get(region, ())
        or not any(stream.is_listed() for stream in _streams(roots, Path(time, region, name)))
        for region, fields in later.items()
        for name in fields
    )


def _streams(roots: list[Path], name: Path) -> list[FoamStream]:
    return [stream for root in roots for stream in open_streams(_required(root / name))]


def _required(path: Path) -> Path:
    if (file := saved_as(path)) is None:
        raise InputError(
            f"{path} is missing. Copy the whole case, or remove a time that was not fully written."
        )
    return file


def _field(roots: list[Path], name: Path, kind: str, region: _Region) -> SavedField:
    width = len(COMPONENTS[kind]) or 1

    def read() -> np.ndarray:
        streams = _streams(roots, name)
        if len(streams) != len(region.shares):
            raise cut_short(streams[-1].path, "it lacks some processors' values")
        parts = [s.field(len(rows), width) for s, rows in zip(streams, region.shares, strict=True)]
        values = np.empty((region.mesh.cell_total, width), np.result_type(*parts))
        for part, rows in zip(parts, region.shares, strict=True):
            values[rows] = part
        return values

    return SavedField("cells", read, unit_of(_required(roots[0] / name)), COMPONENTS[kind])


def _mesh_times(root: Path, region: str) -> list[tuple[float, str]]:
    """The times at which the mesh moves or changes."""
    times = sorted(_times(root).items())
    return [(time, name) for time, name in times if (root / name / region / "polyMesh").is_dir()]


def _region(roots: tuple[Path, ...], region: str, changes: tuple[str, ...]) -> _Region:
    def latest(name: str) -> Path:
        places = [Path(time, region, "polyMesh", name) for time in ("constant", *changes)]
        return next((place for place in places[::-1] if saved_as(roots[0] / place)), places[0])

    # Addresses hold only for the cells beside which they were written.
    addressed = all(
        saved_as(root / latest(name)) and latest(name).parent == latest("owner").parent
        for name in _ADDRESSES
        for root in roots
    )
    files = [_streams(list(roots), latest(name)) for name in _MESH + _ADDRESSES * addressed]
    digest = hashlib.sha256()
    for stream in (stream for streams in files for stream in streams):
        digest.update(stream.data)
    if (found := _last_region.get(digest.digest())) is None:
        found = _assembled(roots[0].parent, files)
        _last_region.clear()
        _last_region[digest.digest()] = found
    return found


def _assembled(case: Path, files: list[list[FoamStream]]) -> _Region:
    """The processors' meshes as one, numbered as before they were split if the case says how."""
    groups, places = [], []
    nodes: list[np.ndarray] = []
    shares: list[np.ndarray] = []
    for points, faces, owner, neighbour, *addresses in zip(*files, strict=True):
        places.append(points.numbers("scalar", 3))
        owners, neighbours = (each.numbers("label")[:, 0] for each in (owner, neighbour))
        count = 1 + max(owners.max(initial=-1), neighbours.max(initial=-1))
        if addresses:
            node_rows, cell_rows = (each.numbers("label")[:, 0] for each in addresses)
        else:
            node_rows = sum(map(len, nodes)) + np.arange(len(places[-1]))
            cell_rows = sum(map(len, shares)) + np.arange(count)
        nodes.append(node_rows)
        shares.append(cell_rows)
        if count:
            found = cells_of(faces.faces(), owners, neighbours)
            groups += [CellGroup(kind, node_rows[n], cell_rows[o]) for kind, n, o in found]
    total = sum(map(len, shares))
    if max(rows.max(initial=-1) for rows in shares) + 1 != total:
        raise InputError(f"{case} lacks some of its processor folders. Copy the whole case.")
    whole = np.zeros((1 + max(rows.max(initial=-1) for rows in nodes), 3))
    for rows, part in zip(nodes, places, strict=True):
        whole[rows] = part
    return _Region(SavedMesh(whole, groups, total), shares)
