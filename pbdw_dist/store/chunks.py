"""Reading and writing results a whole chunk at a time, with one writer for each chunk.

A chunk is little-endian doubles, raw or compressed, and a checksum. Handling those bytes directly
spares zarr's fixed cost for each small chunk, and tells a missing or damaged chunk from one that is
full of NaN.
"""

import gzip
import math
from collections.abc import Iterable

import numpy as np

from pbdw_dist.compute.observed import Values
from pbdw_dist.errors import DamagedError
from pbdw_dist.store.checksums import verified, with_checksum
from pbdw_dist.store.layout import GZIP_LEVEL, ArrayLayout
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import SET
from pbdw_dist.study.plan import SetIndex, Tile
from pbdw_dist.study.variables import (
    BLOCK,
    block_variables,
    is_compressed,
    summary_variables,
    summed_shapes,
)

# A tile's receipt is written after its chunks. It says which blocks are done, and carries the two
# constants that the runner copies into the summaries, and then the blocks' `summed_shapes`.
RECEIPT = ("done", "beta", "lebesgue")


def _read(study: StoredStudy, key: str, shape: tuple[int, ...]) -> np.ndarray | None:
    data = verified(study.files.read(f"{study.folder}/{key}"))
    if data is not None and is_compressed(study.plan, key.partition("/")[0]):
        try:
            data = gzip.decompress(data)
        except gzip.BadGzipFile:  # a sound file, but another variable's
            return None
    if data is None or len(data) != 8 * np.prod(shape):
        return None
    return np.frombuffer(data, "<f8").reshape(shape).copy()


def _write(study: StoredStudy, key: str, values: np.ndarray) -> None:
    data = values.astype("<f8", copy=False).tobytes()
    if is_compressed(study.plan, key.partition("/")[0]):
        data = gzip.compress(data, GZIP_LEVEL, mtime=0)
    study.files.write(f"{study.folder}/{key}", with_checksum(data))


def _chunk_key(name: str, position: Iterable[int]) -> str:
    return f"{name}/c/{'/'.join(map(str, position))}"


class TileFiles:
    """A tile's values are by variable, in the shape of a chunk, with M first."""

    def __init__(self, study: StoredStudy) -> None:
        self.study = study
        layout = ArrayLayout(study.plan)
        self._shapes = {
            name: layout.chunk(name)[len(SET) :] for name in block_variables(study.plan)
        }
        summed = dict.fromkeys(RECEIPT, ()) | summed_shapes(study.plan)
        self._summed = {name: (study.plan.tiling.M, *shape) for name, shape in summed.items()}

    def blank(self, tile: Tile) -> Values:
        shapes = {name: self._shapes[name] for name in self._keys(tile)}
        shapes |= self._summed
        return {name: np.full(shape, np.nan) for name, shape in shapes.items()}

    def receipt(self, tile: Tile) -> Values | None:
        ends = np.cumsum([math.prod(shape) for shape in self._summed.values()])
        if (receipt := _read(self.study, self._receipt(tile), (ends[-1],))) is None:
            return None
        parts = zip(self._summed.items(), np.split(receipt, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def read(self, tile: Tile) -> Values | None:
        """None unless the receipt and every chunk are there and sound."""
        if (values := self.receipt(tile)) is None:
            return None
        for name, key in self._keys(tile).items():
            if (chunk := _read(self.study, key, self._shapes[name])) is None:
                return None
            values[name] = chunk
        return values

    def write(self, tile: Tile, values: Values) -> None:
        for name, key in self._keys(tile).items():
            _write(self.study, key, values[name])
        _write(
            self.study,
            self._receipt(tile),
            np.concatenate([values[name].ravel() for name in self._summed]),
        )

    def trimmed(self, tile: Tile, values: Values) -> Values:
        """Views without the padding of a last chunk."""
        plan = self.study.plan
        ends = {"M": len(plan.sensor_counts(tile)), "seed": len(plan.seeds_of(tile.part))}
        return {
            name: array[
                tuple(slice(ends.get(dim)) for dim in (BLOCK[name].dims if name in BLOCK else "M"))
            ]
            for name, array in values.items()
        }

    def _keys(self, tile: Tile) -> dict[str, str]:
        """Variables without seeds belong to the first part of the seeds."""
        place = {"M": tile.run, "seed": tile.part}
        return {
            name: _chunk_key(name, (*tile.set, *(place.get(dim, 0) for dim in BLOCK[name].dims)))
            for name in self._shapes
            if tile.part == 0 or "seed" in BLOCK[name].dims
        }

    def _receipt(self, tile: Tile) -> str:
        return f"work/receipts/{'.'.join(map(str, (*tile.set, tile.run, tile.part)))}"


class SummaryWriter:
    """The runner's summaries. Changes gather in memory until `flush`, which forgets them."""

    def __init__(self, study: StoredStudy, axes: tuple[str, ...]) -> None:
        self._study, self._layout = study, ArrayLayout(study.plan, axes)
        self._changed: dict[str, np.ndarray] = {}

    def put(self, index: SetIndex, values: Values, where: slice | tuple[()] = ()) -> None:
        """Set one sensor set's values, at `where` along M."""
        page, row = divmod(index[-1], self._study.plan.tiling.layouts)
        for name, array in values.items():
            shape = self._layout.chunk(name)[len(SET) - 1 :]
            key = _chunk_key(name, (*index[:-1], page, *[0] * (len(shape) - 1)))
            if key not in self._changed:
                stored = _read(self._study, key, shape)
                self._changed[key] = np.full(shape, np.nan) if stored is None else stored
            self._changed[key][row, ...][where] = array
        if len(self._changed) > 64:
            self.flush()

    def flush(self) -> None:
        while self._changed:
            _write(self._study, *self._changed.popitem())


def read_summary(study: StoredStudy, name: str) -> np.ndarray:
    """A whole summary over G, without the second that importing xarray takes."""
    layout, plan = ArrayLayout(study.plan), study.plan
    shape = layout.chunk(name)[len(SET) - 1 :]
    pages = math.ceil(len(plan.layouts) / shape[0])
    whole = np.full((*plan.shape[:-1], pages, *shape), np.nan)
    for page in np.ndindex(whole.shape[: len(SET)]):
        key = _chunk_key(name, (*page, *[0] * (len(shape) - 1)))
        if (values := _read(study, key, shape)) is not None:
            whole[page] = values
        elif (
            study.attrs["state"] == "done" or study.files.read(f"{study.folder}/{key}") is not None
        ):
            raise study.damage(key)
    return whole.reshape(*plan.shape[:-1], -1, *shape[1:])[:, :, :, : len(plan.layouts)]


def summaries_are_sound(study: StoredStudy) -> bool:
    try:
        for name in set(summary_variables(study.plan)) - {"sensors"}:
            read_summary(study, name)
    except DamagedError:
        return False
    return True
