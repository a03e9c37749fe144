"""Read Exodus II through netCDF4: every block and every time.

VTK's reader renumbers the nodes block by block, and moves them by any displacement it finds.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.netcdf import opened, require_whole
from pbdw_dist.io.meshes import pieces
from pbdw_dist.io.meshes.pieces import Piece, SavedField, SavedMesh, TimeStep
from pbdw_dist.io.meshes.vtk_types import CODES, node_count

_SHAPES = {
    "vertex": ("SPH", "CIR"),
    "line": ("BAR", "BEA", "TRU", "EDG", "ROD"),
    "triangle": ("TRI",),
    "quad": ("QUA", "SHE"),
    "tetra": ("TET",),
    "hexahedron": ("HEX",),
    "wedge": ("WED",),
    "pyramid": ("PYR",),
}
# Exodus lists the upright edges before those of the top.
_HEXAHEDRON = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]
_WEDGE = [*range(9), 12, 13, 14, 9, 10, 11]
_TO_VTK = {
    "hexahedron20": _HEXAHEDRON,
    "hexahedron27": [*_HEXAHEDRON, 23, 24, 25, 26, 21, 22, 20],
    "wedge15": _WEDGE,
    "wedge18": [*_WEDGE, 15, 16, 17],
}


def read_exodus(path: Path) -> list[TimeStep]:
    with _opened(path) as file:
        mesh = _mesh(path, file)
        times = file["time_whole"][:].tolist() if "time_whole" in file.variables else []
        at_points, at_cells = (_vectors(_names(file, kind)) for kind in ("nod", "elem"))

    def load(step: int) -> Piece:
        def fields(at: Any, names: dict[str, list[int]]) -> dict[str, SavedField]:
            return {
                name: SavedField(
                    at, partial(_values, path, at, numbers, step), is_alias=_is_alias(name, names)
                )
                for name, numbers in names.items()
            }

        return Piece(
            mesh, pieces.both_places(fields("points", at_points), fields("cells", at_cells))
        )

    steps = [TimeStep(time, partial(load, step)) for step, time in enumerate(times)]
    return steps or [pieces.at_once(Piece(mesh))]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with opened(path) as file:
        require_whole(path, file)
        file.set_auto_mask(True)
        file.set_auto_chartostring(False)
        file.set_always_mask(False)
        yield file


def _blocks(file: Any) -> list[int]:
    matches = (re.fullmatch(r"connect(\d+)", name) for name in file.variables)
    return sorted(int(match[1]) for match in matches if match)


def _mesh(path: Path, file: Any) -> SavedMesh:
    if "coord" in file.variables:
        points = np.asarray(file["coord"][:]).T
    else:
        points = np.zeros((len(file.dimensions["num_nodes"]), 3))
        for column, axis in enumerate("xyz"):
            if f"coord{axis}" in file.variables:
                points[:, column] = file[f"coord{axis}"][:]
    blocks = []
    for number in _blocks(file):
        nodes = file[f"connect{number}"]
        name, size = nodes.elem_type.upper(), nodes.shape[-1]
        shape = next((shape for shape, starts in _SHAPES.items() if name.startswith(starts)), "")
        shape = "triangle" if name.startswith("SHE") and size in (3, 6) else shape
        kind = shape if node_count(shape) == size else f"{shape}{size}"
        if kind not in CODES:
            raise InputError(
                f"{path} has {name} elements, which are not supported. Export it with elements "
                "of first or second order, or as VTU."
            )
        blocks.append((kind, _in_vtk_order(kind, np.asarray(nodes[:]) - 1, points)))
    tags = [
        np.asarray(file[name][:]) if name in file.variables else np.arange(1, count + 1)
        for name, count in (
            ("node_num_map", len(points)),
            ("elem_num_map", sum(len(nodes) for _, nodes in blocks)),
        )
    ]
    return pieces.in_order(points, blocks, tags[0], tags[1])


def _in_vtk_order(kind: str, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """VTK's writer and meshio's leave their own order, which shows in where the nodes lie."""
    if kind not in _TO_VTK:
        return nodes
    above, middle = (3, 12) if kind.startswith("wedge") else (4, 16)
    orders = (nodes[:, _TO_VTK[kind]], nodes)
    upright = points[nodes[:, [0, above]]].mean(axis=1)
    return min(orders, key=lambda order: np.abs(points[order[:, middle]] - upright).sum())


def _names(file: Any, kind: str) -> list[str]:
    if f"name_{kind}_var" not in file.variables:
        return []
    rows = np.ma.filled(file[f"name_{kind}_var"][:], b"\0")
    return [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]


def _vectors(names: list[str]) -> dict[str, list[int]]:
    """Each variable's number, and those of each vector, which Exodus keeps as `vel_x`, `vel_y`."""
    found = {name: [number] for number, name in enumerate(names)}
    for name in names:
        for endings in ("xyz", "XYZ", "xy", "XY", ("_R", "_Z")):
            stem = name.removesuffix(endings[0])
            if stem != name and stem.strip("_") and all(stem + end in names for end in endings):
                for spelling in (stem.rstrip("_"), stem):
                    found.setdefault(spelling, [names.index(stem + end) for end in endings])
    return found


def _is_alias(name: str, names: dict[str, list[int]]) -> bool:
    """Whether it is a vector's component, or a second spelling of its name."""
    holders = [other for other, numbers in names.items() if set(names[name]) <= set(numbers)]
    return name != max(holders, key=lambda other: len(names[other]))


def _values(path: Path, at: str, numbers: list[int], step: int) -> np.ndarray:
    with _opened(path) as file:
        columns = [_variable(file, at, number, step) for number in numbers]
    return columns[0] if len(columns) == 1 else np.column_stack(columns)


def _variable(file: Any, at: str, number: int, step: int) -> np.ndarray:
    def read(name: str, *index: int) -> np.ndarray:
        values = file[name][index]
        return np.ma.filled(values if values.dtype.kind == "f" else values.astype(float), np.nan)

    if at == "points":
        if (name := f"vals_nod_var{number + 1}") in file.variables:
            return read(name, step)
        return read("vals_nod_var", step, number)
    return np.concatenate(
        [
            read(name, step)
            if (name := f"vals_elem_var{number + 1}eb{block}") in file.variables
            else np.full(len(file[f"connect{block}"]), np.nan, np.float32)
            for block in _blocks(file)
        ]
    )
