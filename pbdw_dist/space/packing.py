"""A space as numeric arrays and back, so that a stored study needs no problem code."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from pbdw_dist.io.meshes.grid import AXES, Coordinate, Grid
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.method.quantities import Quantity
from pbdw_dist.space.cells import Cells
from pbdw_dist.space.discretisation import Discretisation
from pbdw_dist.space.domain import Domain
from pbdw_dist.space.elements import lagrange_element

_PLAIN = ("nodes", "components", "length", "pinned", "rows", "node_of")
_MATRICES = ("scalar_mass", "scalar_stiffness", "constraint")
_CSR = ("data", "indices", "indptr", "shape")


def pack(space: Discretisation) -> dict[str, np.ndarray]:
    arrays = {name: np.asarray(getattr(space, name)) for name in _PLAIN}
    arrays["axes"] = np.array([AXES.index(axis) for axis in space.axes])
    for name in _MATRICES:
        if (matrix := getattr(space, name)) is not None:
            arrays |= {f"{name}_{part}": np.asarray(getattr(matrix, part)) for part in _CSR}
    if space.named:
        arrays["named"] = _encoded([asdict(each) for each in space.named])
    for name in ("holes", "reach"):
        if (array := getattr(space, name)) is not None:
            arrays[name] = array
    if grid := space.mesh.grid:
        described = [[c.name, c.axis, c.dimensions, dict(c.attributes)] for c in grid.coordinates]
        arrays["grid"] = _encoded([grid.dimensions, grid.shape, described])
        arrays |= {f"grid_{n}": each.values.ravel() for n, each in enumerate(grid.coordinates)}
    arrays["mesh_points"] = space.mesh.points
    for number, (kind, cells) in enumerate(space.mesh.cells):
        arrays[f"mesh_cells_{number}_{kind}"] = cells
    if space.domain is not None:
        if space.owners is not None:
            arrays |= {"owners": space.owners, "vertices": space.domain.points}
        for number, block in enumerate(space.domain.blocks):
            arrays[f"block_{number}_factors"] = np.array(block.element.factors)
            arrays[f"block_{number}_reference"] = block.element.nodes
            arrays[f"block_{number}_nodes"] = block.nodes
    return arrays


def unpack(stored: Mapping[str, np.ndarray]) -> Discretisation:
    arrays = {name: np.asarray(stored[name]) for name in stored}
    return Discretisation(
        nodes=arrays["nodes"],
        axes=tuple(AXES[axis] for axis in arrays["axes"]),
        components=int(arrays["components"].item()),
        length=float(arrays["length"].item()),
        scalar_mass=_matrix(arrays, "scalar_mass"),
        scalar_stiffness=_matrix(arrays, "scalar_stiffness"),
        pinned=arrays["pinned"],
        constraint=_matrix(arrays, "constraint"),
        domain=_domain(arrays),
        owners=arrays.get("owners"),
        mesh=_mesh(arrays),
        rows=arrays["rows"],
        node_of=arrays["node_of"],
        named=_named(arrays),
        holes=arrays.get("holes"),
        reach=arrays.get("reach"),
    )


def _encoded(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def _named(arrays: dict[str, np.ndarray]) -> tuple[Quantity, ...]:
    listed = json.loads(arrays["named"].tobytes()) if "named" in arrays else []
    return tuple(Quantity(**each | {"components": tuple(each["components"])}) for each in listed)


def _matrix(arrays: dict[str, np.ndarray], name: str) -> sparse.csr_array | None:
    if f"{name}_data" not in arrays:
        return None
    data, indices, indptr, shape = (arrays[f"{name}_{part}"] for part in _CSR)
    return sparse.csr_array((data, indices, indptr), shape=tuple(shape))


def _domain(arrays: dict[str, np.ndarray]) -> Domain | None:
    points = arrays.get("vertices", arrays["nodes"])
    blocks: list[Cells] = []
    while f"{(name := f'block_{len(blocks)}')}_nodes" in arrays:
        factors = tuple(arrays[f"{name}_factors"].tolist())
        element = lagrange_element(factors, arrays[f"{name}_reference"])
        blocks.append(Cells(element, points, arrays[f"{name}_nodes"]))
    return Domain(points, tuple(blocks)) if blocks else None


def _mesh(arrays: dict[str, np.ndarray]) -> Mesh:
    names = [name for name in arrays if name.startswith("mesh_cells_")]
    names.sort(key=lambda name: int(name.split("_")[2]))
    cells = tuple((name.split("_", 3)[3], arrays[name]) for name in names)
    return Mesh(arrays["mesh_points"], cells, grid=_grid(arrays) if "grid" in arrays else None)


def _grid(arrays: dict[str, np.ndarray]) -> Grid:
    dimensions, shape, described = json.loads(arrays["grid"].tobytes())
    coordinates = []
    for number, (name, axis, over, attributes) in enumerate(described):
        values = arrays[f"grid_{number}"].reshape([shape[dimensions.index(d)] for d in over])
        coordinates.append(Coordinate(name, axis, tuple(over), values, attributes))
    return Grid(tuple(dimensions), tuple(shape), tuple(coordinates))
