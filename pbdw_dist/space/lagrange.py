"""A space from a Lagrange basis of scikit-fem."""

from itertools import permutations, product
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.space.assembly import assemble
from pbdw_dist.space.cells import Cells
from pbdw_dist.space.celltypes import CORNERS, FACTORS
from pbdw_dist.space.discretisation import Discretisation
from pbdw_dist.space.domain import Domain
from pbdw_dist.space.elements import Element, lagrange_element

_KINDS = {
    "RefLine": "line",
    "RefTri": "triangle",
    "RefQuad": "quad",
    "RefTet": "tetra",
    "RefHex": "hexahedron",
    "RefWedge": "wedge",
}


def discretise(
    basis: skfem.CellBasis,
    components: int,
    pinned: Any,
    constraint: sparse.sparray | None,
    length: float,
) -> Discretisation:
    kind, element = _element_of(basis)
    nodes = np.ascontiguousarray(basis.doflocs.T, dtype=float)
    cells = np.ascontiguousarray(basis.element_dofs.T)
    if components < 1 or not length > 0:
        raise InputError("Space.from_basis needs components ≥ 1 and length > 0.")
    if constraint is not None and constraint.shape[1] != len(nodes) * components:
        raise InputError(
            f"The constraint has {constraint.shape[1]} columns, but a field has {len(nodes)} "
            f"nodes × {components} components. Give it one column for each."
        )
    domain = Domain(nodes, (Cells(element, nodes, cells),))
    mass, stiffness = assemble(domain)
    linear = cells[:, _linear_cells(kind, element)].reshape(-1, len(element.corners))
    return Discretisation(
        nodes=nodes,
        axes=tuple("xyz"[: nodes.shape[1]]),
        components=components,
        length=float(length),
        scalar_mass=mass,
        scalar_stiffness=stiffness,
        pinned=_mask(pinned, len(nodes)),
        constraint=None if constraint is None else sparse.csr_array(constraint),
        domain=domain,
        owners=None,
        mesh=Mesh(nodes, ((kind, linear),)),
        rows=np.arange(len(nodes)),
        node_of=np.arange(len(nodes)),
    )


def _element_of(basis: skfem.CellBasis) -> tuple[str, Element]:
    """Our element with the basis's nodes, once it is seen to have the same shape functions."""
    theirs = basis.elem
    nodal = isinstance(theirs, skfem.ElementH1) and theirs.nodal_dofs == 1
    if nodal and np.isfinite(theirs.doflocs).all():
        kind = _KINDS[theirs.refdom.__name__]
        element = lagrange_element(FACTORS[kind], np.asarray(theirs.doflocs, dtype=float))
        probe = np.array([[0.13, 0.29, 0.41]])[:, : element.dimension]
        values = [theirs.lbasis(probe.T, i)[0].item() for i in range(len(element.nodes))]
        if np.allclose(values, element.values(probe)[0]):
            return kind, element
    raise InputError(
        f"Space.from_basis needs a continuous scalar Lagrange element, such as ElementTriP2, not "
        f"{type(theirs).__name__}. For a vector field, pass the scalar basis and components=2."
    )


def _mask(pinned: Any, size: int) -> np.ndarray:
    mask = np.zeros(size, dtype=bool)
    if pinned is not None and (which := np.asarray(pinned)).size:
        try:
            mask[which] = True
        except IndexError:
            raise InputError(
                f"`pinned` must be node numbers below {size}, or a mask of that length."
            ) from None
    return mask


def _linear_cells(kind: str, element: Element) -> np.ndarray:
    """First-order cells (s, corners) that tile the element, as numbers of its nodes."""
    order = element.order
    if len(element.nodes) < (order + 1) ** element.dimension and len(element.factors) > 1:
        order = 1  # serendipity nodes form no lattice
    lattice = {tuple(node): i for i, node in enumerate(np.round(element.nodes * order, 6))}
    shifts = [np.array(shift) for shift in product(range(order), repeat=element.dimension)]
    if len(element.factors) > 1:
        tiles = [shift + CORNERS[kind] for shift in shifts]
    else:
        tiles = [tile for shift in shifts for tile in _kuhn_simplices(shift)]
    numbers = np.array([[lattice.get(tuple(corner), -1) for corner in tile] for tile in tiles])
    return numbers[(numbers >= 0).all(axis=1)]


def _kuhn_simplices(shift: np.ndarray) -> list[np.ndarray]:
    """A lattice cube's simplices, sheared so that those in the reference simplex tile it."""
    tiles = []
    for steps in permutations(np.eye(len(shift))):
        tile = np.diff(np.cumsum([shift, *steps], axis=0), prepend=0)
        if np.linalg.det(tile[1:] - tile[0]) < 0:
            tile[[0, 1]] = tile[[1, 0]]
        tiles.append(tile)
    return tiles
