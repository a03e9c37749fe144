"""The discrete space X: its products, its sensors and its Riesz map."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from pbdw_dist.errors import InputError
from pbdw_dist.space import packing
from pbdw_dist.space.discretisation import Discretisation
from pbdw_dist.space.domain import pick
from pbdw_dist.space.factorise import Solve
from pbdw_dist.space.functionals import gaussian_means, point_values
from pbdw_dist.space.riesz import riesz_map

if TYPE_CHECKING:
    from skfem import CellBasis

_LARGEST_FACTORISED_SOLID = 100_000  # nodes; the factors of a larger 3D mesh take gigabytes
_FARTHEST = 1e150  # a larger coordinate overflows when squared


@dataclass(frozen=True, eq=False, repr=False)
class Space(Discretisation):
    """Fields with J components on n nodes.

    A field is a vector of length n·J, whose row node·J + component holds one value. Several
    fields are columns. Make a space with `Space.from_basis`.
    """

    @classmethod
    def from_basis(
        cls,
        basis: "CellBasis",
        *,
        components: int = 1,
        pinned: Any = None,
        constraint: sparse.sparray | None = None,
        length: float = 1.0,
    ) -> "Space":
        """The space of a scalar Lagrange basis of scikit-fem, taken `components` times.

        `pinned` lists the nodes where every field vanishes, as `basis.get_dofs(...)`, as numbers
        or as a mask. `constraint` is a matrix B with n·J columns, for fields with Bu = 0.
        """
        from pbdw_dist.space.lagrange import discretise

        return cls._of(discretise(basis, components, pinned, constraint, length))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Space":
        return cls._of(packing.unpack(arrays))

    @classmethod
    def _of(cls, parts: Discretisation) -> "Space":
        return cls(*(getattr(parts, field.name) for field in fields(parts)))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Numeric arrays that define the space exactly, under keys that can name files."""
        return packing.pack(self)

    def __reduce__(self) -> tuple[type["Space"], tuple[Any, ...]]:
        """Leave the caches behind: LU factors cannot be pickled."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        return f"Space({len(self.nodes)} nodes in {''.join(self.axes)}, J={self.components})"

    @cached_property
    def mass(self) -> sparse.csr_array:
        """The L² product (nJ, nJ); for a point cloud, the mean over points."""
        return self._per_component(self.scalar_mass)

    @cached_property
    def gram(self) -> sparse.csr_array:
        """The product of X (nJ, nJ): that of H¹, in coordinates divided by `length`."""
        return self._per_component(self._scalar_gram)

    def riesz(self, loads: np.ndarray) -> np.ndarray:
        """The fields q of X with vᴴ·gram·q = vᴴ·load for every v of X; loads are (nJ, k)."""
        loads = loads.toarray() if sparse.issparse(loads) else np.asarray(loads)  # type: ignore[attr-defined]
        kind = complex if np.iscomplexobj(loads) else float
        parts = np.ascontiguousarray(loads, dtype=kind).view(float)
        # Without a constraint the components do not interact, and share the scalar factors.
        size = len(self.nodes) * (1 if self.constraint is None else self.components)
        return self._riesz(parts.reshape(size, -1)).view(kind).reshape(loads.shape)

    def functionals(self, points: np.ndarray, width: float) -> sparse.csr_array:
        """Scalar sensors (m, n) at points (m, d): Gaussian means, or point values at width 0."""
        points = self._checked(points)
        if not 0 <= width < np.inf:
            raise InputError(f"A sensor's width must be 0 or more, not {width}.", "sweep.width")
        if not (abs(points) < _FARTHEST).all():
            raise InputError("A sensor's coordinates must be finite numbers.")
        if width == 0 or not len(points):
            return point_values(self, points)
        return gaussian_means(self, points, width)

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Which points (m, d) lie in the domain or on its boundary, or among a cloud's nodes."""
        points = self._checked(points)
        inside = abs(points).max(axis=1) < _FARTHEST
        finite = points[inside]
        if self.domain is None:
            inside[inside] = self.near_nodes(finite)
        else:
            found = self.node_at(finite) >= 0
            if not found.all():
                found[~found] = self.domain.locate(finite[~found])[0] >= 0
            if self.reach is not None:
                found[~found] = self.near_nodes(finite[~found])
            inside[inside] = found
        return inside

    def sample(self, uniform: np.ndarray) -> np.ndarray:
        """Points (m, d), uniform over the domain, each from its row of d + 1 numbers in [0, 1).

        Where the space is not continuous they are nodes, drawn in proportion to their volumes.
        """
        if self.domain and self.continuous:
            return self.domain.sample(uniform)
        return self.nodes[pick(np.cumsum(self.node_volumes), uniform[:, 0])]

    @property
    def _dimension(self) -> int:
        return self.domain.dimension if self.domain else len(self.axes)

    @cached_property
    def _scalar_gram(self) -> sparse.csr_array:
        if self.scalar_stiffness is None:
            return self.scalar_mass
        product = self.scalar_mass + self.length**2 * self.scalar_stiffness
        product /= self.length**self._dimension
        return product

    @cached_property
    def _riesz(self) -> Solve:
        if self.constraint is not None:
            return riesz_map(self.gram, np.repeat(self.pinned, self.components), self.constraint)
        iterate = self.has_gradient and self._dimension == 3
        iterate &= len(self.nodes) > _LARGEST_FACTORISED_SOLID
        return riesz_map(self._scalar_gram, self.pinned, nodes=self.nodes if iterate else None)

    def _per_component(self, matrix: sparse.csr_array) -> sparse.csr_array:
        if self.components == 1:
            return matrix
        return sparse.kron(matrix, sparse.eye_array(self.components), format="csr")

    def _checked(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != len(self.axes):
            raise InputError(
                f"Points need one row each, with columns {', '.join(self.axes)}; "
                f"these have shape {points.shape}."
            )
        return points
