"""What a set of sensors reads: one row for each reading. Any subset of the rows is a set too."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pbdw_dist.method import quantities
from pbdw_dist.method.geometry import Geometry


@dataclass(frozen=True)
class ReadingRows:
    """`points` is (sensor, axis). The other arrays have an entry for each row, by rising sensor.

    `component` counts through all the space's components, and `field` through its quantities. The
    method sees a reading divided by `scale`. `sigma` is in those terms, and 1 if nobody gave one.
    """

    points: np.ndarray
    sensor: np.ndarray
    field: np.ndarray
    component: np.ndarray
    scale: np.ndarray
    sigma: np.ndarray

    @classmethod
    def at(
        cls,
        space: Geometry,
        points: np.ndarray,
        reads: np.ndarray | bool = True,
        sigma: np.ndarray | None = None,
    ) -> "ReadingRows":
        """`reads` marks ([sensor,] component), and `sigma` is each sensor's, in its own unit."""
        sensor, component = np.nonzero(np.broadcast_to(reads, (len(points), space.components)))
        scale = quantities.scales(space.quantities)[component]
        level = np.ones(len(sensor)) if sigma is None or not len(sigma) else sigma[sensor] / scale
        field = quantities.owners(space.quantities)[component]
        return cls(points, sensor, field, component, scale, level)

    def __len__(self) -> int:
        return len(self.sensor)

    def __getitem__(self, rows: np.ndarray | slice) -> "ReadingRows":
        """These rows. The sensors keep their numbers."""
        names = ("sensor", "field", "component", "scale", "sigma")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def count(self, M: int) -> int:
        """How many rows the first M sensors have."""
        return int(np.searchsorted(self.sensor, M))

    def first(self, M: int) -> "ReadingRows":
        return replace(self[: self.count(M)], points=self.points[:M])

    @property
    def weights(self) -> np.ndarray:
        """1/σ for each reading, relative to the median so that ξ keeps its meaning."""
        return np.median(self.sigma) / self.sigma

    def matrix(self, space: Geometry, width: float) -> sparse.csr_array:
        """From a field to its readings, by sensors of this width."""
        used, row_of = np.unique(self.sensor, return_inverse=True)
        scalar = sparse.csr_array(space.functionals(self.points[used], width))[row_of]
        J = space.components
        columns = scalar.indices.astype(np.int64) * J
        columns += np.repeat(self.component, np.diff(scalar.indptr))
        shape = len(self), len(space.nodes) * J
        return sparse.csr_array((scalar.data, columns, scalar.indptr), shape=shape)
