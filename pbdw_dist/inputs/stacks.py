"""What every reader of snapshots returns for one file, and how a field in it is chosen."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal

import numpy as np

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.inputs.meshes import Mesh
from pbdw_dist.inputs.series import natural_key, numbering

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


def choose_field(
    path: Path, field: str | None, names: Collection[str], likely: Sequence[str]
) -> list[str]:
    """The names that `field` means: one, or several in order if it has a `*`.

    Without `field` it is the only one of the `likely` names.
    """
    if field is None:
        if len(likely) == 1:
            return list(likely)
        raise InputError(
            f"{path} holds several fields: {_listed(likely)}. Choose one with `field`."
        )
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


def _listed(names: Sequence[str]) -> str:
    """The names, with a long numbered series as the one pattern that chooses it."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(numbering(name), []).append(name)
    shown = [name for key, alike in groups.items() for name in (alike if len(alike) < 4 else [key])]
    return ", ".join(map(repr, shown[:20])) + (", …" if len(shown) > 20 else "")


def rows_at(mesh: Mesh, count: int) -> tuple[At, np.ndarray | slice] | None:
    """What `count` rows in the mesh file's order belong to, and how to take them in the mesh's."""
    if count == len(mesh.points):
        return "points", slice(None)
    if not mesh.cells or count not in (mesh.cell_count, mesh.cell_count + mesh.boundary_cells):
        return None
    if mesh.cell_origins is None:
        return "cells", slice(None)
    if count == mesh.cell_count:
        return "cells", np.argsort(np.argsort(mesh.cell_origins))
    return "cells", mesh.cell_origins


def mesh_size(mesh: Mesh) -> str:
    return f"{len(mesh.points)} nodes" + (f" and {mesh.cell_count} cells" if mesh.cells else "")


def locations(mesh: Mesh, at: At) -> np.ndarray:
    """Where the rows lie: the nodes, or the cells' centres."""
    if at == "points":
        return mesh.points
    return np.concatenate([mesh.points[block].mean(axis=1) for _, block in mesh.cells])


def match_rows(found: np.ndarray, wanted: np.ndarray) -> np.ndarray | slice | None:
    """How to reorder rows at the places `found` to those `wanted`; None if they are not those."""
    from scipy.spatial import KDTree

    if found.shape != wanted.shape or not np.isfinite(found).all():
        return None
    # The slack covers coordinates that were written with five or six digits.
    slack = 1e-4 * np.ptp(wanted, axis=0).max() + 5e-6 * np.abs(wanted).max()
    as_given = np.linalg.norm(found - wanted, axis=1).max()
    if as_given <= 1e-7 * np.ptp(wanted, axis=0).max():
        return slice(None)
    distances, order = KDTree(found).query(wanted)
    if distances.max() <= slack and len(np.unique(order)) == len(order):
        return order
    return slice(None) if as_given <= slack else None
