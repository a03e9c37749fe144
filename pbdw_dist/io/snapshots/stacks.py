"""What every reader of snapshots returns for one file, and how a field in it is chosen."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal

import numpy as np

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.io.snapshots.series import natural_key, numbering

At = Literal["points", "cells"]


@dataclass(frozen=True)
class Stack:
    """The snapshots in one file, unchecked."""

    count: int
    read: Callable[[int], np.ndarray]
    """One snapshot as (row, component), with its rows in the mesh's order."""
    where: Callable[[int], str]
    at: At
    components: int
    dtype: np.dtype
    field: str | None
    fewest_digits: int | None = None
    """If the values may have been text: the fewest digits to suspect them of being rounded to."""
    step: float = 0.0
    cell: Callable[[int, int, int], str] | None = None
    """The place in a table of a snapshot's row and component."""
    unit: str = ""
    component_names: tuple[str, ...] = ()
    """As the file has them, if it names them."""
    times: Sequence[float] | None = None
    """Each snapshot's time, if the file says."""
    in_seconds: bool = False
    """Whether the times are known to be in seconds, as they are where the file has dates."""
    other_fields: tuple[str, ...] = ()
    """What else the file holds that could be a field."""
    level: str = ""
    """The one height, depth or pressure at which the field lies, if the file says."""


class SeveralFields(InputError):
    """A file holds these fields, and none was chosen."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self.groups = _grouped(names)
        self.names = list(self.groups)
        shown = [
            repr(name) + f" (that is, {alike[0]} to {alike[-1]})" * (len(alike) > 1)
            for name, alike in self.groups.items()
        ]
        listed = ", ".join(shown[:20]) + (", …" if len(shown) > 20 else "")
        super().__init__(
            f"{path} holds several fields: {listed}. Choose one with `field`, or list several."
        )


def choose_field(
    path: Path, field: str | None, names: Collection[str], likely: Sequence[str]
) -> list[str]:
    """The names that `field` means: one, or several in order if it has a `*`.

    Without `field` it is the only one of the `likely` names.
    """
    if field is None:
        if len(likely) == 1:
            return list(likely)
        raise SeveralFields(path, likely)
    wanted = field.strip("/")
    for matches in (
        [name for name in names if name == wanted],
        [name for name in names if wanted.lower() in (name.lower(), name.lower().split("/")[-1])],
    ):
        if len(matches) == 1:
            return matches
    if "*" in wanted and (series := [name for name in names if fnmatchcase(name, wanted)]):
        return sorted(series, key=natural_key)
    raise InputError(f"{path} has no field {field!r}. {suggest(field, names)}")


def _grouped(names: Sequence[str]) -> dict[str, list[str]]:
    """Each name by itself, but a long numbered series under the one pattern that chooses it."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(numbering(name), []).append(name)
    return {
        name: sorted(alike, key=natural_key) if name == key else [name]
        for key, alike in groups.items()
        for name in (alike if len(alike) < 4 else [key])
    }
