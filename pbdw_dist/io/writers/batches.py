"""What the writers are given: where the fields live, and then their rows in batches."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.method.quantities import Quantity


@dataclass(frozen=True)
class FieldLayout:
    """What all rows of an output share. The places are the mesh's "points" or its "cells"."""

    mesh: Mesh
    at: str
    axes: tuple[str, ...]
    quantities: tuple[Quantity, ...]
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True)
class FieldBatch:
    """Some rows, in physical units. Each optional part is in all batches of a file, or in none."""

    labels: list[str]
    fields: np.ndarray  # (row, place, component), NaN outside the domain
    times: np.ndarray | None = None  # (row,), datetime64 or plain numbers
    std: np.ndarray | None = None  # as `fields`
    unusual: np.ndarray | None = None  # (row,)
    parameters: np.ndarray | None = None  # (row, parameter)
    parameters_std: np.ndarray | None = None


@dataclass(frozen=True)
class Held:
    """The whole rows that a file of fields has so far."""

    rows: int
    last_label: str | None


def other_contents(path: Path) -> InputError:
    return InputError(
        f"{path.name} holds other fields than these, so no row can be added to it. "
        "Delete it, or choose another name."
    )
