"""Turn VTK's data sets into pieces, with NumPy alone: its filters trust their input."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes import pieces, vtk_types
from pbdw_dist.io.meshes.grid import Grid
from pbdw_dist.io.meshes.pieces import CellGroup, Piece, SavedField, SavedMesh

# The bits of vtkGhostType. A cell that a finer one replaces is as good as hidden.
_COPY, _HIDDEN_POINT, _HIDDEN_CELL = 1, 2, 32 | 8
_EMPTY, _POLY_VERTEX, _POLY_LINE, _STRIP, _POLYHEDRON, _BEZIER = 0, 2, 4, 6, 42, range(75, 81)
_BOXES = {8: ("quad", [0, 1, 3, 2]), 11: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6])}
_PRISMS = {15: 5, 16: 6}


def pieces_of(path: Path, data: Any) -> list[Piece]:
    """A data set, or all those in a composite one. The pieces pickle."""
    leaves = _leaves(data) if data.IsA("vtkCompositeDataSet") else [data]
    return [_piece(path, leaf) for leaf in leaves]


def _piece(path: Path, data: Any) -> Piece:
    if not data.IsA("vtkDataSet"):
        raise InputError(f"{path} holds a {data.GetClassName()}, not a mesh. Save it as VTU.")
    if not data.GetNumberOfPoints():
        return Piece(None)
    mesh = _structured(data) if hasattr(data, "GetExtent") else _unstructured(path, data)
    at_points, at_cells = _arrays(data.GetPointData()), _arrays(data.GetCellData())
    blank_points, copied_points = _marks(at_points, len(mesh.points), _HIDDEN_POINT)
    blank_cells, copied_cells = _marks(at_cells, mesh.cell_total, _HIDDEN_CELL)
    if blank_points.any() or blank_cells.any():
        blank_points, blank_cells = _spread(mesh, blank_points, blank_cells)
    fields = pieces.both_places(
        {name: _field("points", array, blank_points) for name, array in at_points.items()},
        {name: _field("cells", array, blank_cells) for name, array in at_cells.items()},
    )
    return Piece(mesh, fields, copied_points, copied_cells)


def time_of(data: Any) -> float | None:
    """The time that a file notes beside its data, under ParaView's name or VisIt's."""
    arrays = _arrays(data.GetFieldData())
    found = [_numpy(arrays[name]) for name in ("TimeValue", "TIME") if name in arrays]
    return float(found[0].item()) if found and found[0].size == 1 else None


def _leaves(data: Any) -> Iterator[Any]:
    each = data.NewIterator()
    each.InitTraversal()
    while not each.IsDoneWithTraversal():
        yield each.GetCurrentDataObject()
        each.GoToNextItem()


def _numpy(array: Any) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return np.asarray(vtk_to_numpy(array))


def _arrays(data: Any) -> dict[str, Any]:
    """Those that hold numbers."""
    found = (data.GetAbstractArray(number) for number in range(data.GetNumberOfArrays()))
    return {a.GetName() or "": a for a in found if a.IsNumeric() and not a.IsA("vtkBitArray")}


def _marks(arrays: dict[str, Any], count: int, hidden: int) -> tuple[np.ndarray, np.ndarray]:
    """Which places have no value, and which are copies of another piece's."""
    blank, copied = np.zeros(count, bool), np.zeros(count, bool)
    if "vtkGhostType" in arrays:
        kinds = _numpy(arrays["vtkGhostType"]).astype(np.uint8)
        blank, copied = kinds & hidden > 0, kinds & _COPY > 0
    elif "vtkGhostLevels" in arrays:
        copied = _numpy(arrays["vtkGhostLevels"]) > 0
    if "vtkValidPointMask" in arrays:
        blank |= _numpy(arrays["vtkValidPointMask"]) == 0
    return blank, copied


def _spread(mesh: SavedMesh, points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, ...]:
    """A blank point blanks its cells, and a point that only hidden cells have is blank."""
    in_hidden, in_shown, blank = np.zeros_like(points), np.zeros_like(points), cells.copy()
    for _, nodes, origins in mesh.groups:
        in_hidden[nodes[cells[origins]]] = True
        in_shown[nodes[~cells[origins]]] = True
        blank[origins[points[nodes].any(axis=1)]] = True
    return points | (in_hidden & ~in_shown), blank


def _field(at: Literal["points", "cells"], array: Any, blank: np.ndarray) -> SavedField:
    from vtkmodules.vtkCommonCore import vtkDataArray

    names = [array.GetComponentName(i) for i in range(array.GetNumberOfComponents())]
    unit = array.GetInformation().Get(vtkDataArray.UNITS_LABEL()) or ""
    named = tuple(names) if len(names) > 1 and all(names) else ()
    return SavedField(at, partial(_values, _numpy(array), blank), unit, named)


def _values(values: np.ndarray, blank: np.ndarray) -> np.ndarray:
    if blank.any():
        values = values.astype(values.dtype if values.dtype.kind == "f" else float)
        values[blank] = np.nan
    return values


def _structured(data: Any) -> SavedMesh:
    extent = np.reshape(data.GetExtent(), (3, 2))
    ni, nj, nk = (extent[:, 1] - extent[:, 0] + 1).tolist()
    if data.IsA("vtkStructuredGrid"):
        points = _numpy(data.GetPoints().GetData())
        grid = Grid.through(points, (ni, nj, nk))
    elif data.IsA("vtkRectilinearGrid"):
        ticks = [_numpy(getattr(data, f"Get{axis}Coordinates")()) for axis in "XYZ"]
        points, grid = _crossed(ticks), Grid.along(*ticks)
    else:
        origin, spacing = np.array(data.GetOrigin()), np.array(data.GetSpacing())
        turn = np.reshape(data.GetDirectionMatrix().GetData(), (3, 3))
        ends = origin[:, None] + extent * spacing[:, None]
        ticks = [np.linspace(a, b, n) for (a, b), n in zip(ends, (ni, nj, nk), strict=True)]
        points, grid = _crossed(ticks), Grid.along(*ticks)
        if not np.array_equal(turn, np.eye(3)):
            points = origin + (points - origin) @ turn.T
            grid = Grid.through(points, (ni, nj, nk))
    if len(points) != ni * nj * nk:
        raise ValueError(f"it has {len(points)} points for a grid of {ni} × {nj} × {nk}")
    blocks = pieces.lattice_cells(ni, nj, nk)
    total = sum(len(nodes) for _, nodes in blocks)
    return SavedMesh(points, pieces.in_order(points, blocks).groups, total, grid=grid)


def _crossed(ticks: list[np.ndarray]) -> np.ndarray:
    axes = np.meshgrid(*ticks[::-1], indexing="ij", copy=False)
    return np.stack(axes[::-1], axis=-1).reshape(-1, 3)


def _unstructured(path: Path, data: Any) -> SavedMesh:
    groups: list[CellGroup] = []
    total = 0
    if data.IsA("vtkPolyData"):
        lists = (data.GetVerts(), data.GetLines(), data.GetPolys(), data.GetStrips())
        for code, cells in zip((_POLY_VERTEX, _POLY_LINE, 7, _STRIP), lists, strict=True):
            groups += _groups(path, data, cells, np.full(cells.GetNumberOfCells(), code), total)
            total += cells.GetNumberOfCells()
    elif total := data.GetNumberOfCells():
        groups += _groups(path, data, data.GetCells(), _numpy(data.GetCellTypes()), 0)
    tags = [
        _numpy(found) if (found := attributes.GetGlobalIds()) else None
        for attributes in (data.GetPointData(), data.GetCellData())
    ]
    return SavedMesh(_numpy(data.GetPoints().GetData()), groups, total, tags[0], tags[1])


def _lists(cells: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A vtkCellArray's entries, and each list's start and size."""
    offsets = _numpy(cells.GetOffsetsArray())
    return _numpy(cells.GetConnectivityArray()), offsets[:-1], np.diff(offsets)


def _groups(path: Path, data: Any, cells: Any, codes: np.ndarray, first: int) -> list[CellGroup]:
    if not len(codes):
        return []
    stream, starts, sizes = _lists(cells)
    if len(codes) != len(sizes):
        raise ValueError(f"it has {len(sizes)} cells and {len(codes)} types of cell")
    origins = np.arange(first, first + len(codes))
    if codes.min() == codes.max() != _POLYHEDRON and sizes.min() == sizes.max():
        return list(_named(path, data, int(codes[0]), stream.reshape(len(codes), -1), origins))
    groups: list[CellGroup] = []
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        chosen = np.flatnonzero(codes == code)
        if code == _POLYHEDRON:
            listed, begins, counts = _lists(data.GetPolyhedronFaceLocations())
            faces = listed[pieces.ranges(begins[chosen], counts[chosen])]
            nodes, begins, lengths = _lists(data.GetPolyhedronFaces())
            groups += pieces.polyhedra(nodes, begins[faces], lengths[faces], counts[chosen], chosen)
            continue
        for group in pieces.by_size("", stream, starts[chosen], sizes[chosen], origins[chosen]):
            groups += _named(path, data, code, group.nodes, group.origins)
    return groups


def _named(
    path: Path, data: Any, code: int, nodes: np.ndarray, origins: np.ndarray
) -> Iterator[CellGroup]:
    size = nodes.shape[1]
    if code in (_EMPTY, _POLY_VERTEX):
        return
    if code in (_POLY_LINE, _STRIP):
        kind, width = ("line", 2) if code == _POLY_LINE else ("triangle", 3)
        windows = np.arange(size - width + 1)[:, None] + np.arange(width)
        if code == _STRIP:
            windows[1::2] = windows[1::2, [1, 0, 2]]
        yield CellGroup(kind, nodes[:, windows].reshape(-1, width), origins.repeat(len(windows)))
    elif code in _BOXES:
        yield CellGroup(_BOXES[code][0], nodes[:, _BOXES[code][1]], origins)
    elif n := _PRISMS.get(code):
        sides = [[i, (i + 1) % n, (i + 1) % n + n, i + n] for i in range(n)]
        faces = [list(range(n))[::-1], list(range(n, 2 * n)), *sides]
        yield CellGroup("polyhedron", nodes[:, [i for f in faces for i in (*f, f[0])]], origins)
    else:
        kind = _kind(path, data, code, size)
        yield CellGroup(
            kind, nodes[:, vtk_types.MIRRORED_WEDGE] if kind == "wedge" else nodes, origins
        )


def _kind(path: Path, data: Any, code: int, size: int) -> str:
    kind = vtk_types.NAMES.get(code - 7 if code in _BEZIER else code, "")
    if kind.startswith("lagrange_"):
        shape = kind.removeprefix("lagrange_")
        order = vtk_types.lagrange_order(shape, size)
        if order == 1:
            return shape
        degrees = data.GetCellData().GetHigherOrderDegrees()
        axes = {"quad": 2, "hexahedron": 3, "wedge": 3}.get(shape, 1)
        uneven = degrees is not None and np.ptp(_numpy(degrees)[:, :axes], axis=1).any()
        if order is None or uneven or code in _BEZIER:
            kind = ""
        elif f"{shape}{size}" in ("line3", "triangle6", "triangle10", "quad9", "tetra10"):
            return f"{shape}{size}"
    if not kind:
        raise InputError(
            f"{path} has cells of VTK's type {code} with {size} nodes, which are not supported. "
            "Export it with linear, quadratic or Lagrange cells of one order along all axes."
        )
    return kind
