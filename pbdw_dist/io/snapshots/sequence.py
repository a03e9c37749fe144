"""Open users' snapshots in any format, and check each one as it is read."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import accumulate
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import is_container
from pbdw_dist.io.files import reading
from pbdw_dist.io.markers import describe_marker, find_marker
from pbdw_dist.io.meshes.formats import holds_series
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.opening import is_table, open_stacks
from pbdw_dist.io.snapshots.rounding import relative_rounding
from pbdw_dist.io.snapshots.series import numbering, series_files
from pbdw_dist.io.snapshots.spool import Spool
from pbdw_dist.io.snapshots.stacks import Stack
from pbdw_dist.method.headings import plain_unit

# Past this many bytes, arrays are read from their own file again, which spares the disk.
_SPOOLED_ARRAYS = 2**28


@dataclass(frozen=True)
class _Part:
    """Snapshots that lie together in a file, which is opened only when one of them is read."""

    path: Path
    count: int
    open: Callable[[], Stack]


class Snapshots:
    """A sequence of (row, component) arrays, float64 or complex128, read one at a time.

    `at` says whether the rows are the mesh's "points" or its "cells", in the order of `Mesh.cells`.
    The snapshots are numbered through all runs, and `starts` has the first of each. Only the `used`
    rows matter. The `markers` read as NaN, and if it `guesses`, what looks like one is a fault
    unless it is `trusted`.
    """

    def __init__(
        self,
        parts: Callable[[Path], list[_Part]],
        first_run: Path,
        mesh: Mesh,
        missing: Sequence[float] | None,
    ) -> None:
        self._parts: list[_Part] = []
        self._firsts = [0]
        self.starts: list[int] = []
        self._spool = Spool()
        self._seen: dict[int, Stack] = {}
        self._parts_of = parts
        self.add_run(first_run)
        first = self._about(0)
        self.at: str = first.at
        self.components = first.components
        self.is_complex = first.dtype.kind == "c"
        self.field, self.unit, self.component_names = first.field, first.unit, first.component_names
        self.has_times, self.in_seconds = self.time(0) is not None, first.in_seconds
        self.other_fields = first.other_fields
        self.rows = len(mesh.points) if first.at == "points" else mesh.cell_count
        self.used = _used_nodes(mesh) if first.at == "points" else slice(None)
        self.markers, self.guesses = tuple(missing or ()), missing is None
        self.trusted: tuple[float, ...] = ()

    def add_run(self, source: Path) -> None:
        parts = self._parts_of(source)
        self.starts.append(len(self))
        self._parts += parts
        self._firsts = [0, *accumulate(part.count for part in self._parts)]
        self._keep_first_file(parts)

    def __len__(self) -> int:
        return self._firsts[-1]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, i: int) -> np.ndarray:
        """Snapshot i, which must have values in the rows that are used. The others may be zero."""
        values = self._read(i)
        if at := find_marker(values[self.used], guess=self.guesses, trusted=self.trusted):
            value = values[self.used][at]
            raise InputError(
                f"{self.place(i, *at)} {describe_marker(value)}. "
                f"{'Set `missing`, fill' if np.isfinite(value) else 'Fill'} it in, or leave this "
                "snapshot out with `select`."
            )
        if not isinstance(self.used, slice):
            values[~np.isfinite(values)] = 0
        return values

    def with_blanks(self, i: int) -> np.ndarray:
        """The used rows of snapshot i, unchecked, with NaN for no value."""
        return self._read(i)[self.used]

    def parse(self, i: int) -> None:
        """Put snapshot i in the spool now, unless it is an array, which is cheap to read later."""
        number, local = self._locate(i)
        if i not in self._spool and not is_container(self._parts[number].path):
            self._saved(number, local)

    def keep(self, present: np.ndarray) -> None:
        """Use no row that is outside this mask."""
        if not present.all():
            self.used = np.arange(self.rows)[self.used][present[self.used]]

    def place(self, i: int, used_row: int, component: int = 0) -> str:
        """Where in its file a value of snapshot i is."""
        number, local = self._locate(i)
        stack, row = self._parts[number].open(), int(np.arange(self.rows)[self.used][used_row])
        cell = f" ({stack.cell(local, row, component)})" if stack.cell else ""
        return f"{stack.where(local)}: {'node' if self.at == 'points' else 'cell'} {row}{cell}"

    def where(self, i: int) -> str:
        """The file of snapshot i, and its place in it if the file has several."""
        number, local = self._locate(i)
        return self._parts[number].open().where(local)

    def time(self, i: int) -> float | None:
        """The time of snapshot i, if its file says."""
        number, local = self._locate(i)
        times = self._about(number).times
        return None if times is None else float(times[local])

    @property
    def files(self) -> list[Path]:
        """Each snapshot's file."""
        return [part.path for part in self._parts for _ in range(part.count)]

    @cached_property
    def precision(self) -> float:
        """The relative rounding of the values as saved, judged by a few snapshots."""
        few = sorted({0, len(self) // 2, len(self) - 1})
        # Pooled, since a first snapshot is often a round constant.
        values = np.concatenate([self.with_blanks(i) for i in few])
        stacks = [self._about(self._locate(i)[0]) for i in few]
        return max(relative_rounding(values, s.dtype, s.fewest_digits, s.step) for s in stacks)

    def _locate(self, i: int) -> tuple[int, int]:
        """The number of the part that holds snapshot i, and its place in that."""
        i = range(len(self))[i]
        number = bisect_right(self._firsts, i) - 1
        return number, i - self._firsts[number]

    def _about(self, number: int) -> Stack:
        """What a part's file says of itself, kept without the means to read it."""
        if number not in self._seen:
            stack = self._parts[number].open()
            self._seen[number] = replace(stack, read=np.empty, where=str, cell=None)
        return self._seen[number]

    def _keep_first_file(self, run: list[_Part]) -> None:
        """A run's first file was parsed to count its snapshots, which should be the only time."""
        number, part = len(self._parts) - len(run), run[0]
        self._about(number)
        if not is_container(part.path) and (part.count == 1 or is_table(part.path)):
            with suppress(InputError):  # only a fault if the snapshot is selected
                for local in range(part.count):
                    self._saved(number, local)

    def _saved(self, number: int, local: int) -> np.ndarray:
        part, i = self._parts[number], self._firsts[number] + local
        if i in self._spool:
            return self._spool[i]
        stack = part.open()
        self._about(number)
        with reading(part.path, "snapshots"):
            saved = stack.read(local)
        if self._spool.size < _SPOOLED_ARRAYS or not is_container(part.path):
            self._spool[i] = saved
        return saved

    def _compare_names(self, number: int) -> None:
        """A pattern may catch the files of another field, or of the same at another level."""
        first, own = self._about(0), self._about(number)
        if first.level and own.level and first.level != own.level:
            expected, found = f"its field at {first.level}", f"it at {own.level}"
        elif len({numbering(each.field or "").lower() for each in (first, own)} - {""}) > 1:
            expected, found = f"the field {first.field!r}", repr(own.field)
        else:
            return
        doubt = f"{self._parts[0].path} has {expected}, but a later file has {found}."
        fix = 'If they are different fields, name each, as in snapshots = { a = "a*", b = "b*" }.'
        in_first_run = bisect_right(self.starts, self._firsts[number]) == 1
        restarts = in_first_run and first.times and own.times and first.times[0] == own.times[0]
        # Steady cases may all bear one time, and each its own name.
        if restarts and self.time([*self.starts, len(self)][1] - 1) != self.time(0):
            raise InputError(f"{doubt} Both start at one time. {fix} If they are runs, list them.")
        remark(f"{doubt} They are taken as one field. {fix}")

    def _read(self, i: int) -> np.ndarray:
        number, local = self._locate(i)
        saved, stack = self._saved(number, local), self._about(number)
        found = _kind(stack.at, saved.shape[1], self.is_complex or np.iscomplexobj(saved))
        expected = _kind(self.at, self.components, self.is_complex)
        is_longer = stack.count != self._parts[number].count
        if stack.unit and self.unit and plain_unit(stack.unit) != plain_unit(self.unit):
            found, expected = f"{found}, in {stack.unit}", f"{expected}, in {self.unit}"
        if found != expected or is_longer:
            count = f"{stack.count} snapshots of " if is_longer else ""
            raise InputError(
                f"{self.where(i)} has {count}{found}, but {self.where(0)} has {expected}. "
                "Save the whole series alike."
            )
        self._compare_names(number)
        values = saved.astype(complex if self.is_complex else float, order="C")
        for marker in self.markers:
            with np.errstate(over="ignore"):  # it may have been saved in single precision
                single = float(np.float32(marker))
            values[(values.real == marker) | (values.real == single)] = np.nan
        return values


def open_snapshots(
    source: Path,
    mesh: Mesh,
    field: str | None = None,
    missing: Sequence[float] | None = None,
) -> Snapshots:
    """Open a file, a pattern of files or a .pvd. `add_run` adds further runs.

    `missing` has the numbers that mark "no value"; without it, they are told by their looks.
    """

    @lru_cache(maxsize=1)
    def stacks(path: Path, in_series: bool) -> list[Stack]:
        with reading(path, "snapshots"):
            return open_stacks(path, mesh, field, in_series)

    def stack(path: Path, in_series: bool, number: int) -> Stack:
        return stacks(path, in_series)[number]

    def parts(paths: list[Path]) -> Iterator[_Part]:
        # Counting a table's or a VTU file's snapshots means parsing it: one each is taken on trust.
        series = len(paths) > 1
        one_each = [found.count for found in stacks(paths[0], series)] == [1]
        for path in paths:
            cheap = is_container(path) or holds_series(path)
            counts = [1] if one_each and not cheap else [s.count for s in stacks(path, series)]
            yield from (
                _Part(path, n, partial(stack, path, series, k)) for k, n in enumerate(counts)
            )

    return Snapshots(lambda run: list(parts(series_files(run))), source, mesh, missing)


def _used_nodes(mesh: Mesh) -> np.ndarray | slice:
    """The numbers of the nodes that are in a cell, or all of a cloud's."""
    matters = np.full(len(mesh.points), not mesh.cells)
    for _, nodes in mesh.cells:
        matters[nodes] = True
    return slice(None) if matters.all() else np.flatnonzero(matters)


def _kind(at: str, components: int, is_complex: bool) -> str:
    values = f"{'complex' if is_complex else 'real'} {'values' if components > 1 else 'value'}"
    return f"{components} {values} at each of the {at}"
