"""Lagrange elements on reference cells, defined by their nodes alone.

Every reference cell is a product of unit simplices, named by their dimensions: (2,) is the
triangle, (1, 1, 1) the cube and (2, 1) the wedge. One set of formulas then serves them all.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np
from scipy.special import roots_jacobi

from pbdw_dist.errors import InputError


@dataclass(frozen=True, eq=False)
class Element:
    factors: tuple[int, ...]
    nodes: np.ndarray  # (k, dimension), in the reference cell

    @property
    def dimension(self) -> int:
        return sum(self.factors)

    @cached_property
    def parts(self) -> list[slice]:
        """The coordinates that belong to each simplex of the product."""
        ends = np.cumsum(self.factors)
        return [slice(end - size, end) for end, size in zip(ends, self.factors, strict=True)]

    @cached_property
    def powers(self) -> np.ndarray:
        """Exponents (k, dimension) of the monomials that span the shape functions."""
        for order in range(1, 7):
            powers = np.array(list(product(range(order + 1), repeat=self.dimension)))
            degrees = np.stack([powers[:, part].sum(axis=1) for part in self.parts], axis=1)
            complete = degrees.max(axis=1) <= order
            serendipity = complete & ((degrees > 1).sum(axis=1) <= 1) & (order == 2)
            for chosen in (complete, serendipity):
                if chosen.sum() == len(self.nodes):
                    return powers[chosen]
        raise InputError(
            f"No Lagrange element in {self.dimension}D has {len(self.nodes)} nodes. "
            "Use a continuous scalar element, such as ElementTriP2 or ElementHex1."
        )

    @cached_property
    def order(self) -> int:
        return int(self.powers.max())

    @cached_property
    def corners(self) -> np.ndarray:
        return np.flatnonzero(np.isin(self.nodes, (0, 1)).all(axis=1))

    @cached_property
    def centre(self) -> np.ndarray:
        return self.nodes[self.corners].mean(axis=0)

    @cached_property
    def edges(self) -> np.ndarray:
        """Pairs (e, 2) of corners that an edge joins."""
        pairs = combinations(self.corners, 2)
        return np.array([pair for pair in pairs if len(self._parts_between(*pair)) == 1])

    @cached_property
    def planes(self) -> tuple[np.ndarray, np.ndarray]:
        """Normals A (f, dimension) and offsets b (f,) of the faces: the cell is Aξ ≤ b."""
        unit = np.eye(self.dimension)
        normals = np.vstack([-unit, *(unit[part].sum(axis=0) for part in self.parts)])
        return normals, np.repeat([0.0, 1.0], [self.dimension, len(self.parts)])

    @cached_property
    def faces(self) -> list[np.ndarray]:
        """The nodes on each face; in order along it, where it is a line."""
        normals, offsets = self.planes
        faces = [np.flatnonzero(on) for on in np.isclose(self.nodes @ normals.T, offsets).T]
        return [face[np.lexsort(self.nodes[face].T)] for face in faces]

    @cached_property
    def face_corners(self) -> np.ndarray:
        """Each face's corners (f, 4), in order around it. The last is repeated to make four."""
        around = {1: [0, 0, 0, 0], 2: [0, 1, 1, 1], 3: [0, 1, 2, 2], 4: [0, 1, 3, 2]}
        corners = [face[np.isin(face, self.corners)] for face in self.faces]
        return np.array([face[around[len(face)]] for face in corners])

    @cached_property
    def halves(self) -> np.ndarray:
        """Matrices (e, 2, k, k) from a cell's nodal values to its halves', cut across each edge."""
        return np.array([[self._half(a, b), self._half(b, a)] for a, b in self.edges])

    def values(self, local: np.ndarray) -> np.ndarray:
        """Shape functions (m, k) at reference points (m, dimension).

        The products are stacked, one per point, so that no row depends on its neighbours.
        """
        return (_monomials(local, self.powers)[:, None] @ self._coefficients)[:, 0]

    def gradients(self, local: np.ndarray) -> np.ndarray:
        """Their reference gradients (m, dimension, k)."""
        slopes = [
            _monomials(local, np.maximum(self.powers - step, 0)) * (self.powers @ step)
            for step in np.eye(self.dimension, dtype=int)
        ]
        return np.stack(slopes, axis=1) @ self._coefficients

    def clamp(self, local: np.ndarray) -> np.ndarray:
        """Reference points, moved into the cell if they lie outside."""
        local = np.maximum(local, 0)
        for part in self.parts:
            local[:, part] /= np.maximum(local[:, part].sum(axis=1, keepdims=True), 1)
        return local

    def spread(self, uniform: np.ndarray) -> np.ndarray:
        """Uniform points of the reference cell, from uniform points of the cube."""
        gaps = [np.diff(np.sort(uniform[:, part]), prepend=0) for part in self.parts]
        return np.hstack(gaps)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return np.linalg.inv(_monomials(self.nodes, self.powers))

    def _parts_between(self, a: int, b: int) -> list[slice]:
        return [part for part in self.parts if (self.nodes[a, part] != self.nodes[b, part]).any()]

    def _half(self, kept: int, moved: int) -> np.ndarray:
        (part,) = self._parts_between(kept, moved)
        nodes, corner = self.nodes.copy(), self.nodes[moved, part]
        barycentric = nodes[:, part] @ corner if corner.any() else 1 - nodes[:, part].sum(axis=1)
        nodes[:, part] += np.outer(barycentric, self.nodes[kept, part] - corner) / 2
        return self.values(nodes)


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A quadrature rule, with an element's shape functions at its q points."""

    weights: np.ndarray  # (q,)
    values: np.ndarray  # (q, k)
    gradients: np.ndarray  # (q, dimension, k)


def lagrange_element(factors: tuple[int, ...], nodes: np.ndarray) -> Element:
    """The one shared element with these nodes, so that its tables are computed once."""
    return _element(factors, tuple(map(tuple, nodes.tolist())))


@cache
def gauss_rule(element: Element, count: int) -> Quadrature:
    """`count` points along each axis, collapsed onto simplices: exact to degree 2·count − 1."""
    points, weights = np.zeros((1, 0)), np.ones(1)
    for size in element.factors:
        left = np.ones(len(points))
        for later in reversed(range(size)):
            roots, masses = roots_jacobi(count, later, 0)
            along = np.outer(left, (1 + roots) / 2).ravel()
            points = np.column_stack([np.repeat(points, count, axis=0), along])
            weights = np.outer(weights, masses / 2 ** (later + 1)).ravel()
            left = np.repeat(left, count) - along
    return Quadrature(weights, element.values(points), element.gradients(points))


@cache
def _element(factors: tuple[int, ...], nodes: tuple[tuple[float, ...], ...]) -> Element:
    return Element(factors, np.array(nodes, dtype=float))


def _monomials(local: np.ndarray, powers: np.ndarray) -> np.ndarray:
    result = np.ones((len(local), len(powers)))
    for column, exponents in zip(local.T, powers.T, strict=True):
        result *= np.vander(column, exponents.max() + 1, increasing=True)[:, exponents]
    return result
