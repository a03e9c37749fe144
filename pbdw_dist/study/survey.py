"""One pass over a study's snapshots: check each value, and gather what the study needs of them."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.method.quantities import Quantity, owners, scales
from pbdw_dist.method.streams import Stream, shuffled
from pbdw_dist.space.space import Space
from pbdw_dist.study.folder import about
from pbdw_dist.study.selection import SnapshotSelection
from pbdw_dist.study.source import FieldRange

# A first look at the spectrum reads at most this many values, from random nodes.
SKETCH_VALUES = 10_000_000


@dataclass(frozen=True)
class Survey:
    """`sketch` is (row, training snapshot), scaled. `overlap` says whether a truth also trains."""

    contents: str
    overlap: bool
    sketch: np.ndarray
    quantities: tuple[Quantity, ...]
    ranges: tuple[FieldRange, ...]


def survey(
    space: Space, train: SnapshotSelection, test: SnapshotSelection, history: list[int]
) -> Survey:
    """`history` has further snapshots of the truths' files, which only the digest covers."""
    contents = hashlib.sha256(space.at.encode())
    for array in (space.mesh.points, *(cells for _, cells in space.mesh.cells)):
        contents.update(repr(array.shape).encode() + np.ascontiguousarray(array, float).tobytes())
    size = len(space.nodes) * space.components
    rows = shuffled(size, Stream.SKETCH)[: SKETCH_VALUES // len(train.indices)]
    sketch, trained, overlap, moments = [], set(), False, _Moments(space)
    for chosen in (train, test):
        for index in chosen.indices:
            with about(chosen.key):
                field = chosen.snapshots[index][space.rows]
            mark = hashlib.sha256(field.tobytes()).digest()
            contents.update(repr({chosen.counter: float(index)}).encode() + mark)
            moments.widen(field)
            if chosen is train:
                sketch.append(field.ravel()[rows])
                trained.add(mark)
                moments.add(field)
            elif field.any():
                overlap |= mark in trained
            else:
                raise InputError(
                    f"{chosen.snapshots.where(index)} is zero everywhere, so it has no relative "
                    "error. Leave it out with `select`.",
                    "truth.select",
                )
    for index in history:
        try:
            contents.update(test.snapshots[index][space.rows].tobytes())
        except InputError:  # which is only a fault if some history does reach this far
            contents.update(b"unreadable")
    quantities = train.snapshots.quantities(space.axes)
    ranges = tuple(moments.range(owners(quantities) == k) for k in range(len(quantities)))
    if len(quantities) > 1:
        sizes = (each.fluctuation or 1.0 for each in ranges)
        quantities = tuple(replace(q, scale=s) for q, s in zip(quantities, sizes, strict=True))
    scaled = np.array(sketch).T / scales(quantities)[rows % space.components, None]
    return Survey(contents.hexdigest()[:32], overlap, scaled, quantities, ranges)


class _Moments:
    """Each component's extremes, and its variance by Welford's update, which no offset spoils."""

    def __init__(self, space: Space) -> None:
        self._mass = space.scalar_mass / space.scalar_mass.sum()
        self._count = 0
        self._mean = np.zeros((len(space.nodes), space.components))
        self._squares = np.zeros(space.components)
        self._low = np.full(space.components, np.inf)
        self._high = -self._low

    def widen(self, field: np.ndarray) -> None:
        for number, column in enumerate((abs(field) if np.iscomplexobj(field) else field).T):
            self._low[number] = min(self._low[number], column.min())
            self._high[number] = max(self._high[number], column.max())

    def add(self, field: np.ndarray) -> None:
        self._count += 1
        change = field - self._mean
        self._mean = self._mean + change / self._count
        self._squares += self._mean_square(change) * (1 - 1 / self._count)

    def range(self, components: np.ndarray) -> FieldRange:
        fluctuation = float(np.sqrt(self._squares[components].mean() / self._count))
        size = float(np.sqrt(self._mean_square(self._mean)[components].mean()))
        is_constant = fluctuation <= 1e-13 * size
        low, high = float(self._low[components].min()), float(self._high[components].max())
        return FieldRange(low, high, size if is_constant else fluctuation, is_constant)

    def _mean_square(self, field: np.ndarray) -> np.ndarray:
        return np.einsum("nc,nc->c", field.conj(), self._mass @ field).real
