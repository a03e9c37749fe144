"""Read XDMF meshes and time series, one array at a time, and each step on its own mesh.

meshio's two readers each take only one arrangement of grids, and VTK's ignore inclusions that
DOLFINx writes; so only meshio's tables of names are used here.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes import pieces
from pbdw_dist.io.meshes.pieces import Piece, SavedField, SavedMesh, TimeStep
from pbdw_dist.io.meshes.readers.joining import join
from pbdw_dist.io.meshes.readers.xdmf_items import XdmfDocument
from pbdw_dist.io.meshes.vtk_types import node_count
from pbdw_dist.io.remarks import remark

_COUNTED = {1: "vertex", 2: "line", 3: "polygon"}  # in a mixed list, these give their size


def read_xdmf(path: Path) -> list[TimeStep]:
    return _Grids(XdmfDocument(path)).steps()


class _Grids:
    def __init__(self, document: XdmfDocument) -> None:
        self.document, self.path = document, document.path
        # Steps repeat the description of their mesh, so its text is the key to what was read.
        self._described: dict[bytes, Element] = {}
        self._points = lru_cache(8)(self._read_points)
        self._mesh = lru_cache(8)(self._read_mesh)

    def steps(self) -> list[TimeStep]:
        domains = self.document.children(self.document.root, "Domain")
        tops = [grid for domain in domains for grid in self.document.children(domain, "Grid")]
        still = [leaf for top in tops for leaf in self._leaves(top, series=False)]
        groups = self._still_groups(still)
        for series in (each for top in tops for each in self._series(top)):
            members = self.document.children(series, "Grid")
            for member, listed in zip(members, self._listed_times(series, members), strict=False):
                leaves = list(self._leaves(member, series=True))
                times = [self._time(grid) for grid in (member, *leaves)]
                groups.append((next((t for t in times if t is not None), listed), leaves))
        if not groups:
            raise InputError(f"{self.path} holds no Grid. Export it again.")
        return [
            TimeStep(time, partial(self._load, grids), self._names(grids)) for time, grids in groups
        ]

    def _names(self, grids: list[Element]) -> list[str]:
        """Without those of boundaries, which loading leaves out."""
        topologies = [self._part(grid, "Topology") for grid in grids]
        kinds = ["" if topology is None else _type(topology) for topology in topologies]
        if len(set(kinds)) > 1:
            return list(self._load(grids).fields)
        return [name for grid in grids for name in self._fields(grid)]

    def _series(self, grid: Element) -> Iterator[Element]:
        if grid.get("CollectionType", "").lower() == "temporal":
            yield grid
            return
        members = self.document.children(grid, "Grid")
        found = [series for member in members for series in self._series(member)]
        if len(found) > 1:
            raise InputError(
                f"{self.path} has a separate time series for each block. Save it as one series, "
                "with the blocks inside each step."
            )
        yield from found

    def _leaves(self, grid: Element, series: bool) -> Iterator[Element]:
        if grid.get("CollectionType", "").lower() == "temporal" and not series:
            return
        if members := self.document.children(grid, "Grid"):
            yield from (leaf for member in members for leaf in self._leaves(member, series))
        elif grid.get("GridType", "Uniform").lower() == "uniform":
            yield grid
        elif len(grid):
            remark(f"Left out the grid {grid.get('Name', '')!r} of {self.path}, a subset.")

    def _still_groups(self, grids: list[Element]) -> list[tuple[float | None, list[Element]]]:
        """Grids outside a series are parts of one mesh, unless they repeat its cells."""
        groups: dict[tuple[float | None, int], list[Element]] = {}
        turns: dict[tuple, int] = {}
        for grid in grids:
            mesh, time = self._mesh_of(grid) if len(grids) > 1 else None, self._time(grid)
            cells = [np.sort(g.nodes, axis=None).tobytes() for g in mesh.groups] if mesh else []
            place = (time, hash(mesh and mesh.points.tobytes()), *map(hash, cells))
            turns[place] = turns.get(place, -1) + 1
            groups.setdefault((time, turns[place]), []).append(grid)
        return [(time, members) for (time, _), members in groups.items()]

    def _time(self, grid: Element) -> float | None:
        values = [time.get("Value") for time in self.document.children(grid, "Time")]
        return float(values[0]) if values and values[0] else None

    def _listed_times(self, series: Element, members: list[Element]) -> list[float | None]:
        for time in self.document.children(series, "Time"):
            for item in self.document.children(time, "DataItem"):
                values = self.document.values(item).ravel().tolist()
                if time.get("TimeType", "").lower() == "hyperslab":
                    values = [values[0] + values[1] * step for step in range(len(members))]
                if len(values) >= len(members):
                    return values
        return [None] * len(members)

    def _load(self, grids: list[Element]) -> Piece:
        return join(self.path, [Piece(self._mesh_of(g), self._fields(g)) for g in grids])

    def _fields(self, grid: Element) -> dict[str, SavedField]:
        at_points, at_cells = {}, {}
        for attribute in self.document.children(grid, "Attribute"):
            name, read = attribute.get("Name", ""), partial(self._attribute, grid, attribute)
            if attribute.get("Center", "Node").lower() == "cell":
                at_cells[name] = SavedField("cells", read)
            elif attribute.get("Center", "").lower() != "grid":
                at_points[name] = SavedField("points", read)
        return pieces.both_places(at_points, at_cells)

    def _attribute(self, grid: Element, attribute: Element) -> np.ndarray:
        items = self.document.children(attribute, "DataItem")
        if len(items) != 1 or attribute.get("Center", "Node").lower() not in ("node", "cell"):
            raise InputError(
                f"{self.path} has {attribute.get('Name')!r} neither at nodes nor at cells, as a "
                "checkpoint has. Save it for visualisation instead."
            )
        values = self.document.values(items[0])
        if lattice := self._lattice(self._part(grid, "Topology")):
            at_cells = attribute.get("Center", "").lower() == "cell"
            rows = math.prod(max(size - at_cells, 1) for size in lattice)
            return values.reshape(rows, -1) if values.size % rows == 0 else values.ravel()
        return values

    def _part(self, grid: Element, tag: str) -> Element | None:
        """A grid without its own Topology or Geometry is on the file's first."""
        own = self.document.children(grid, tag)
        return own[0] if own else self.document.root.find(f".//{tag}")

    def _mesh_of(self, grid: Element) -> SavedMesh | None:
        keys = []
        for tag in ("Geometry", "Topology"):
            part = self._part(grid, tag)
            keys.append(b"" if part is None else tostring(part).strip())
            if part is not None:
                self._described[keys[-1]] = part
        return self._mesh(*keys) if keys[0] else None

    def _read_points(self, key: bytes, lattice: tuple[int, ...]) -> np.ndarray:
        geometry = self._described[key]
        kind = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
        axes = [self.document.values(item) for item in self.document.children(geometry, "DataItem")]
        if kind.startswith("ORIGIN"):  # which lists z first
            origin, spacing = (axis.ravel()[::-1] for axis in axes)
            axes = [
                at + step * np.arange(n)
                for at, step, n in zip(origin, spacing, lattice, strict=False)
            ]
        if kind.startswith(("ORIGIN", "VX")):
            axes = list(np.meshgrid(*axes[::-1], indexing="ij"))[::-1]
        if len(axes) > 1:
            return np.column_stack([axis.ravel() for axis in axes])
        return axes[0] if axes[0].ndim == 2 else axes[0].reshape(-1, len(kind))

    def _lattice(self, topology: Element | None) -> tuple[int, ...]:
        """A structured grid's numbers of points along x, y and z."""
        if topology is None or not _type(topology).endswith("mesh"):
            return ()
        sizes = (topology.get("Dimensions") or topology.attrib["NumberOfElements"]).split()
        return (*map(int, sizes[::-1]), 1, 1)[:3]

    def _read_mesh(self, geometry: bytes, key: bytes) -> SavedMesh:
        from meshio.xdmf.common import xdmf_to_meshio_type

        topology = self._described.get(key)
        lattice = self._lattice(topology)
        points = self._points(geometry, lattice)
        if lattice:
            return pieces.in_order(points, pieces.lattice_cells(*lattice))
        if topology is None or _type(topology) == "polyvertex":
            return pieces.in_order(points, [])
        name = _type(topology)
        nodes = self.document.values(self.document.children(topology, "DataItem")[0])
        kinds = {key.lower(): kind for key, kind in xdmf_to_meshio_type.items()}
        if name == "mixed":
            blocks = list(_mixed_blocks(nodes.ravel()))
        elif (kind := (kinds | {"polygon": "polygon"}).get(name)) and not topology.get("Order"):
            size = int(topology.get("NodesPerElement") or node_count(kind) or nodes.shape[-1])
            blocks = [(kind, nodes.reshape(-1, size))]
        else:
            raise InputError(
                f"{self.path} has cells of the type {name!r} or in an order of their own, which "
                "is not read. Save it as VTU."
            )
        base = int(topology.get("BaseOffset", 0))
        return pieces.in_order(points, [(kind, block - base) for kind, block in blocks])


def _type(topology: Element) -> str:
    return (topology.get("TopologyType") or topology.get("Type") or "").lower()


def _mixed_blocks(stream: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each cell is a type's code, then a count if the type has no fixed size, then its nodes."""
    from meshio.xdmf.common import xdmf_idx_to_meshio_type

    values, start = stream.tolist(), 0
    while start < len(values):
        code, end = values[start], start
        kind = _COUNTED.get(code) or xdmf_idx_to_meshio_type.get(code, "")
        lead = values[start : start + 1 + (code in _COUNTED)]
        if not (count := lead[1] if code in _COUNTED else node_count(kind)) or count < 0:
            raise ValueError(f"cells of XDMF's type {code} are not supported")
        size = len(lead) + count
        while values[end : end + len(lead)] == lead:
            end += size
        yield kind, stream[start:end].reshape(-1, size)[:, len(lead) :]
        start = end
