"""Cells of one element type, and their isoparametric maps x(ξ) = Σ Nᵢ(ξ) xᵢ."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pbdw_dist.space.elements import Element, Quadrature, gauss_rule

_BATCH = 200_000  # quadrature points handled at once, which bounds memory
_NEWTON_STEPS = 25


@dataclass(frozen=True, eq=False)
class Cells:
    element: Element
    points: np.ndarray  # (n, d), shared by all cells of a domain
    nodes: np.ndarray  # (c, k), rows of `points`

    def __len__(self) -> int:
        return len(self.nodes)

    def batches(self, cost: int) -> Iterator[slice]:
        """Slices of the cells, each small enough to handle `cost` points per cell at once."""
        step = max(_BATCH // cost, 1)
        return (slice(start, start + step) for start in range(0, len(self), step))

    def shapes(self, which: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's first node (c, d), and its nodes (c, k, d) as seen from there.

        Working with differences keeps a far origin from costing digits.
        """
        nodes = self.points[self.nodes[which]]
        return nodes[:, 0], nodes - nodes[:, :1]

    @cached_property
    def affine(self) -> bool:
        """Whether every cell's map has a constant Jacobian."""
        plane = np.column_stack([np.ones(len(self.element.nodes)), self.element.nodes])
        if plane.shape[0] == plane.shape[1]:
            return True
        bend = np.eye(len(plane)) - plane @ np.linalg.pinv(plane)
        for batch in self.batches(len(plane)):
            _, shapes = self.shapes(batch)
            if (abs(bend @ shapes).max(axis=(1, 2)) > 1e-11 * abs(shapes).max(axis=(1, 2))).any():
                return False
        return True

    @cached_property
    def rule(self) -> Quadrature:
        """A rule that is exact for the mass matrix, also on bent cells."""
        element = self.element
        degree = element.dimension * element.order  # bounds that of the Jacobian's determinant
        degree -= element.dimension if len(element.factors) == 1 else 1
        return gauss_rule(element, element.order + 1 + (0 if self.affine else degree // 2))

    @cached_property
    def volumes(self) -> np.ndarray:
        batches = self.batches(len(self.rule.weights))
        return np.concatenate([abs(self.weights(batch)).sum(axis=1) for batch in batches])

    def weights(self, which: np.ndarray | slice) -> np.ndarray:
        """The weights (c, q) of `rule` on the cells, signed by their orientation."""
        return stretch(self.tangents(self.shapes(which)[1], self.rule)) * self.rule.weights

    def tangents(self, shapes: np.ndarray, rule: Quadrature) -> np.ndarray:
        """∂x/∂ξ (c, q, dimension, d) at a rule's points; q is 1 where it is constant."""
        gradients = rule.gradients[:1] if self.affine else rule.gradients
        return np.tensordot(shapes, gradients, axes=(1, 2)).transpose(0, 2, 3, 1)

    def bounds(self, which: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Lower and upper corners (c, d) of boxes that hold the cells."""
        nodes = self.points[self.nodes[which].T]
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        if self.affine or self.element.order == 1:
            return low, high
        bulge = (high - low) / 4  # a curved face reaches beyond its nodes
        return low - bulge, high + bulge

    def place(self, which: np.ndarray, local: np.ndarray) -> np.ndarray:
        """x(ξ) for one reference point in each of the given cells."""
        origins, shapes = self.shapes(which)
        return origins + (self.element.values(local)[:, None] @ shapes)[:, 0]

    def invert(self, which: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ξ(x) for one point per given cell, and how far that point lies outside the cell."""
        element = self.element
        origins, shapes = self.shapes(which)
        targets = (targets - origins)[:, None]
        centre = element.centre[None]
        tangents = element.gradients(centre) @ shapes
        misses = targets - element.values(centre)[:, None] @ shapes
        duals = dual(tangents)
        steps = misses @ duals.swapaxes(1, 2)
        local = centre + steps[:, 0]
        if self.affine:
            misses -= steps @ tangents  # what remains is the height above a surface
        else:
            self._iterate(shapes, targets, local, misses, duals)
        normals, offsets = element.planes
        beyond = (local[:, None] @ normals.T)[:, 0] - offsets
        slopes = np.maximum(np.linalg.norm(normals @ duals, axis=2), np.finfo(float).tiny ** 0.5)
        gaps = np.maximum((beyond / slopes).max(axis=1), np.linalg.norm(misses[:, 0], axis=1))
        return element.clamp(local), gaps

    def _iterate(
        self,
        shapes: np.ndarray,
        targets: np.ndarray,
        local: np.ndarray,
        misses: np.ndarray,
        duals: np.ndarray,
    ) -> None:
        """Newton's method, in place. Each point stops on its own."""
        reach = (-0.25, 1.25)  # further out, a bent cell's map folds over
        np.clip(local, *reach, out=local)
        active = np.arange(len(local))
        for _ in range(_NEWTON_STEPS):
            here, nodes = local[active], shapes[active]
            misses[active] = targets[active] - self.element.values(here)[:, None] @ nodes
            duals[active] = dual(self.element.gradients(here) @ nodes)
            moved = np.clip(here + (duals[active] * misses[active]).sum(axis=2), *reach)
            local[active] = moved
            active = active[abs(moved - here).max(axis=1) > 1e-9]
            if not len(active):
                break


def stretch(tangents: np.ndarray) -> np.ndarray:
    """The Jacobian's determinant for tangents (..., dimension, d); unsigned on a surface."""
    dimension, d = tangents.shape[-2:]
    if dimension < d:
        return np.sqrt(abs(stretch(tangents @ tangents.swapaxes(-1, -2))))
    first = _cofactors(tangents, 0)
    return sum((tangents[..., 0, j] * first[j] for j in range(d)), start=np.zeros(()))


def dual(tangents: np.ndarray) -> np.ndarray:
    """The gradients ∇ξᵢ (..., dimension, d) of the reference coordinates; 0 where x(ξ) is flat."""
    dimension, d = tangents.shape[-2:]
    if dimension < d:
        return dual(tangents @ tangents.swapaxes(-1, -2)) @ tangents
    rows = [np.stack(_cofactors(tangents, i), axis=-1) for i in range(d)]
    determinant = stretch(tangents)[..., None, None]
    return np.stack(rows, axis=-2) / np.where(determinant == 0, np.inf, determinant)


def _cofactors(a: np.ndarray, row: int) -> list[np.ndarray]:
    """One row of cofactors. Written out, as LAPACK takes ten times as long on tiny matrices."""
    if a.shape[-1] == 1:
        return [np.ones(a.shape[:-2])]
    if a.shape[-1] == 2:
        return [-a[..., 0, 1], a[..., 0, 0]] if row else [a[..., 1, 1], -a[..., 1, 0]]
    u, v = a[..., row - 2, :], a[..., row - 1, :]
    return [u[..., j - 2] * v[..., j - 1] - u[..., j - 1] * v[..., j - 2] for j in range(3)]
