"""Open users' snapshots in any format, and check each one as it is read."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import accumulate
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import is_container
from pbdw_dist.io.files import reading, require_file
from pbdw_dist.io.markers import describe_marker, find_marker
from pbdw_dist.io.meshes import xdmf
from pbdw_dist.io.meshes.formats import mesh_formats
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.snapshots import table_stacks
from pbdw_dist.io.snapshots.array_stacks import array_stacks
from pbdw_dist.io.snapshots.mesh_stacks import mesh_stacks
from pbdw_dist.io.snapshots.rounding import relative_rounding
from pbdw_dist.io.snapshots.series import series_files
from pbdw_dist.io.snapshots.stacks import Stack


@dataclass(frozen=True)
class _Part:
    """Snapshots that lie together in a file, which is opened only when one of them is read."""

    path: Path
    count: int
    open: Callable[[], Stack]


class Snapshots:
    """A sequence of (row, component) arrays, float64 or complex128, read one at a time.

    `at` says whether the rows are the mesh's "points" or its "cells", in the order of `Mesh.cells`.
    """

    def __init__(self, parts: list[_Part], used: np.ndarray | None) -> None:
        self._parts = parts
        self._starts = [0, *accumulate(part.count for part in parts)]
        first = parts[0].open()
        self.at: str = first.at
        self.components = first.components
        self.is_complex = first.dtype.kind == "c"
        self.field = first.field
        self._used = used if first.at == "points" else None

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, i: int) -> np.ndarray:
        stack, local, values = self._read(i)
        if at := find_marker(self._that_matter(values)):
            row = at[0] if self._used is None else int(self._used[at[0]])
            place = f" ({stack.cell(local, row, at[1])})" if stack.cell else ""
            raise InputError(
                f"{stack.where(local)}: {'node' if self.at == 'points' else 'cell'} {row}"
                f"{place} {describe_marker(values[row, at[1]])}. "
                "Fill it in, or leave this snapshot out with `select`."
            )
        if self._used is not None:
            values[~np.isfinite(values)] = 0
        return values

    def where(self, i: int) -> str:
        """The file of snapshot i, and its place in it if the file has several."""
        part, local = self._locate(i)
        return part.open().where(local)

    @cached_property
    def precision(self) -> float:
        """The relative rounding of the values as saved, judged by a few snapshots."""
        read = [self._read(i) for i in sorted({0, len(self) // 2, len(self) - 1})]
        # Pooled, since a first snapshot is often a round constant.
        values = np.concatenate([self._that_matter(values) for _, _, values in read])
        return max(relative_rounding(values, s.dtype, s.fewest_digits, s.step) for s, _, _ in read)

    def _locate(self, i: int) -> tuple[_Part, int]:
        i = range(len(self))[i]
        number = bisect_right(self._starts, i) - 1
        return self._parts[number], i - self._starts[number]

    def _read(self, i: int) -> tuple[Stack, int, np.ndarray]:
        part, local = self._locate(i)
        stack = part.open()
        with reading(part.path, "snapshots"):
            saved = stack.read(local)
        found = _kind(stack.at, saved.shape[1], self.is_complex or np.iscomplexobj(saved))
        expected = _kind(self.at, self.components, self.is_complex)
        if found != expected or stack.count != part.count:
            count = f"{stack.count} snapshots of " if stack.count != part.count else ""
            raise InputError(
                f"{stack.where(local)} has {count}{found}, but {self.where(0)} has {expected}. "
                "Save the whole series alike."
            )
        return stack, local, saved.astype(complex if self.is_complex else float, order="C")

    def _that_matter(self, values: np.ndarray) -> np.ndarray:
        return values if self._used is None else values[self._used]


def open_snapshots(
    source: Path, mesh: Mesh, field: str | None = None, used: np.ndarray | None = None
) -> Snapshots:
    """Open a file, a pattern of files or a .pvd.

    `used` picks, by mask or by number, the nodes that matter: by default, those in a cell. The
    others may hold anything; what is not finite reads as zero. It has no bearing on cell data.
    """
    paths = series_files(source)

    @lru_cache(maxsize=1)
    def stacks(path: Path) -> list[Stack]:
        with reading(path, "snapshots"):
            return _open_file(path, mesh, field, in_series=len(paths) > 1)

    def stack(path: Path, number: int) -> Stack:
        return stacks(path)[number]

    # Counting the snapshots in a table or a VTU file means parsing it; one each is taken on trust.
    one_each = [found.count for found in stacks(paths[0])] == [1]
    parts: list[_Part] = []
    for path in paths:
        cheap = is_container(path) or path.suffix.lower() in xdmf.SUFFIXES
        counts = [1] if one_each and not cheap else [found.count for found in stacks(path)]
        parts += [_Part(path, n, partial(stack, path, number)) for number, n in enumerate(counts)]
    return Snapshots(parts, _used_nodes(mesh, used))


def _used_nodes(mesh: Mesh, used: np.ndarray | None) -> np.ndarray | None:
    """The numbers of the nodes that matter, or None if all do."""
    matters = np.full(len(mesh.points), used is None and not mesh.cells)
    for nodes in [block for _, block in mesh.cells] if used is None else [used]:
        matters[nodes] = True
    return None if matters.all() else np.flatnonzero(matters)


def _kind(at: str, components: int, is_complex: bool) -> str:
    values = f"{'complex' if is_complex else 'real'} {'values' if components > 1 else 'value'}"
    return f"{components} {values} at each of the {at}"


def _open_file(path: Path, mesh: Mesh, field: str | None, in_series: bool) -> list[Stack]:
    if is_container(path):
        return array_stacks(path, mesh, field, in_series)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a pattern of files, such as {path / '*.vtu'}.")
    require_file(path)
    if _is_table(path):
        return [table_stacks.table_stack(path, mesh, field, in_series)]
    if mesh_formats(path):
        return mesh_stacks(path, mesh, field)
    raise InputError(
        f"{path} has no extension of a snapshot format. "
        "Save it as npy, npz, mat, h5, nc, zarr, csv, xdmf, vtu or vtk."
    )


def _is_table(path: Path) -> bool:
    if path.suffix.lower() != ".dat":
        return path.suffix.lower() in table_stacks.SUFFIXES
    with path.open("rb") as stream:
        return b"ZONE" not in stream.read(4096).upper()  # else it is Tecplot's
