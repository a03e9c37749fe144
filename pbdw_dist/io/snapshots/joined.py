"""Several fields on the same places, read side by side as the components of one."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pbdw_dist.errors import InputError, counted
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.sequence import Snapshots
from pbdw_dist.method.quantities import Quantity, unnamed


class JoinedSnapshots:
    """`names` has the user's name for each field, or None where the file's own will do."""

    def __init__(self, fields: Sequence[Snapshots], names: Sequence[str | None]) -> None:
        self.fields = list(fields)
        self.names = [name or _plain(f.field) for name, f in zip(names, fields, strict=True)]
        if len(set(self.names)) < len(self.names):  # as for inlet/T and outlet/T
            self.names = [(each.field or "").replace("/", "_") for each in fields]
        self.at, self.starts = fields[0].at, fields[0].starts
        self.components = sum(each.components for each in fields)
        if len(fields) > 1:
            self._check_alike()

    def __len__(self) -> int:
        return len(self.fields[0])

    def __getitem__(self, i: int) -> np.ndarray:
        """Snapshot i as (row, component)."""
        parts = [each[i] for each in self.fields]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def where(self, i: int) -> str:
        return self.fields[0].where(i)

    @property
    def precision(self) -> float:
        return max(each.precision for each in self.fields)

    def quantities(self, axes: tuple[str, ...]) -> tuple[Quantity, ...]:
        """Each field's name, components and unit, on a domain with these axes."""
        return tuple(
            Quantity(name, self._components(each, axes), each.unit)
            for name, each in zip(self.names, self.fields, strict=True)
        )

    def require_same_times(self, indices: Sequence[int]) -> None:
        """Fields go together by position, which their files' times must bear out.

        A mean may be dated at the start of its period or in the middle, so a small offset passes.
        """
        named = zip(self.names, self.fields, strict=True)
        timed = [(name, each) for name, each in named if each.has_times]
        for (first, one), (name, other) in pairwise(timed):
            times = np.array([[one.time(i), other.time(i)] for i in indices], float)
            steps = np.diff(np.unique(times[:, 0]))
            steps = steps[np.isfinite(steps)]
            if one.in_seconds != other.in_seconds or not len(steps):
                continue
            apart = np.nan_to_num(abs(times[:, 0] - times[:, 1])) / np.median(steps)
            i, most = indices[int(apart.argmax())], apart.max()
            doubt = f"The times of {first} and {name} differ by up to {most:.3g} steps"
            if most > 0.75:
                raise InputError(
                    f"{doubt}, as between {one.where(i)} and {other.where(i)}. Give the same "
                    "times of each field."
                )
            if most > 0.02:
                remark(f"{doubt}. Their snapshots are paired in order.")

    def _components(self, field: Snapshots, axes: tuple[str, ...]) -> tuple[str, ...]:
        """A lone vector's are x, y, z, which is how the readings of its sensors are headed."""
        usual, own = unnamed(field.components, axes)[0].components, field.component_names
        letters = tuple(name.lower() for name in own)
        if len(set(letters)) != len(usual) or not all(own):
            return usual
        if set(letters) <= set("xyz"):
            return letters
        counting = "".join(letters) in ("01", "012", "12", "123", "ij", "ijk")
        return own if len(own) > 3 or (len(self.fields) > 1 and not counting) else usual

    def _check_alike(self) -> None:
        if len({name.lower() for name in self.names}) < len(self.names):
            raise InputError(
                f"The fields {', '.join(self.names)} need names that differ in more than case. "
                'Name each once, as in snapshots = { p = "p.npy", U = "U.npy" }.'
            )
        first, one = self.names[0], self.fields[0]
        for name, other in zip(self.names, self.fields, strict=True):
            if other.at != one.at:
                raise InputError(
                    f"{first} has its values at the {one.at}, and {name} at the {other.at}. "
                    "Export both at the points or both in the cells."
                )
            if (len(other), other.starts) != (len(one), one.starts):
                raise InputError(
                    f"{first} has {_runs(one)}, but {name} has {_runs(other)}. "
                    "Give the same snapshots of each field."
                )


def _plain(field: str | None) -> str:
    """`T` for the array `flow/T`, and `u` for the series `u/*`, `u_*` or `step*/u`."""
    if "*" not in (last := (field or "").rpartition("/")[2]):
        return last
    stem = re.sub(r"[\s/_@=:.-]*\*.*", "", field or "") or (field or "").strip("*/_.- ")
    return stem.rpartition("/")[2]


def _runs(field: Snapshots) -> str:
    if len(field.starts) == 1:
        return counted(len(field), "snapshot")
    return f"runs of {', '.join(map(str, np.diff([*field.starts, len(field)])))} snapshots"
