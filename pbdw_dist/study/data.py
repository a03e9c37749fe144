"""Studies on the user's own mesh and snapshots: `kind = "data"`."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh, read_mesh, read_points
from pbdw_dist.io.snapshots.sequence import Snapshots, open_snapshots
from pbdw_dist.method.background import numerical_rank
from pbdw_dist.method.streams import Stream, shuffled
from pbdw_dist.space.meshspace import space_from_mesh
from pbdw_dist.space.space import Space
from pbdw_dist.study import limits
from pbdw_dist.study.folder import InputFolder, about
from pbdw_dist.study.model import Parameters, ProblemChoice
from pbdw_dist.study.schema import BackgroundKeys, Keys, WholeAxis, validate
from pbdw_dist.study.source import FieldSource

# A first look at the spectrum reads at most this many values, from random nodes.
SKETCH_VALUES = 10_000_000
Selection = WholeAxis[Annotated[int, Field(ge=0)]] | None


class DataKeys(Keys):
    mesh: str | None = None
    points: str | None = None
    connectivity: str | None = None
    snapshots: str
    field: str | None = None
    select: Selection = None


class TruthKeys(Keys):
    snapshots: str | None = None
    field: str | None = None
    select: Selection = None


@dataclass(frozen=True)
class SnapshotSelection:
    """Some snapshots of one file or glob. `parameter` is their name in the study."""

    parameter: str
    snapshots: Snapshots
    indices: list[int]
    key: str

    def fields(self, space: Space) -> Iterator[tuple[Parameters, np.ndarray]]:
        for index in self.indices:
            with about(self.key):
                yield {self.parameter: float(index)}, self.snapshots[index][space.rows].ravel()

    @property
    def lists(self) -> dict[str, list[float]]:
        return {self.parameter: [float(index) for index in self.indices]}


def data_source(problem: dict[str, Any], truth: dict[str, Any], folder: InputFolder) -> FieldSource:
    keys, truth_keys = validate(DataKeys, problem, "problem"), validate(TruthKeys, truth, "truth")
    mesh = _mesh(keys, folder)
    train, test = _split(keys, truth_keys, mesh, folder)
    with about("problem.mesh"):
        space = space_from_mesh(mesh, train.snapshots.at, train.snapshots.components)
    contents, overlap, sketch = _read_once(space, train, test)
    precision = train.snapshots.precision
    rank = numerical_rank(sketch, precision)
    if rank == 0 and len(sketch) == space.gram.shape[0]:
        raise InputError("Every training snapshot is zero. Check `field`.", "problem.snapshots")

    def training(background: BackgroundKeys, N: int) -> dict[str, list[float]]:
        if background.method != "pod":
            raise InputError("Snapshots from files allow only 'pod'.", "background.method")
        most = rank if len(sketch) == space.gram.shape[0] else len(train.indices)
        if most < N:
            raise InputError(
                f"N = {N} is above the rank of the {len(train.indices)} training snapshots, which "
                f"is {most} at most. Further modes would be made of rounding: lower N.",
                "sweep.N",
            )
        return train.lists

    def supplied() -> Iterator[tuple[Parameters, np.ndarray]]:
        yield from train.fields(space)
        yield from test.fields(space)

    defaults = {
        "sweep.N": _sizes_from(sketch, rank),
        "sweep.update": ["none", "imq", "matern(norm=native)"],
        "sweep.rules": ["loo", "best"],
    }
    choice = ProblemChoice(
        kind="data", settings={"contents": contents}, precision=precision, overlap=overlap
    )
    return FieldSource(choice, test.lists, defaults, training, lambda: space, supplied)


def _mesh(keys: DataKeys, folder: InputFolder) -> Mesh:
    with about("problem.mesh" if keys.points is None else "problem.points"):
        if keys.mesh and keys.points is keys.connectivity is None:
            mesh = read_mesh(folder.file(keys.mesh))
        elif keys.points and keys.mesh is None:
            cells = folder.file(keys.connectivity) if keys.connectivity else None
            mesh = read_points(folder.file(keys.points), cells)
        else:
            raise InputError("Give either `mesh`, or `points` with or without `connectivity`.")
        limits.at_most(len(mesh.points), limits.UNKNOWNS, "nodes")
    return mesh


def _split(
    keys: DataKeys, truth: TruthKeys, mesh: Mesh, folder: InputFolder
) -> tuple[SnapshotSelection, SnapshotSelection]:
    """The training snapshots and the truths. Unless told otherwise, they do not overlap."""
    with about("problem.snapshots"):
        first = open_snapshots(folder.file(keys.snapshots), mesh, keys.field)
    train = _selected(keys.select, first, "problem.select")
    if truth.snapshots or truth.field:
        with about("truth.snapshots"):
            path = folder.file(truth.snapshots or keys.snapshots)
            second = open_snapshots(path, mesh, truth.field or keys.field)
            if (second.at, second.components) != (first.at, first.components):
                raise InputError(
                    f"The truths have {second.components} components on {second.at}, but the "
                    f"snapshots have {first.components} on {first.at}. Give fields of one kind."
                )
        indices = _selected(truth.select, second, "truth.select")
        test = SnapshotSelection("test_snapshot", second, indices, "truth.snapshots")
    else:
        held = _selected(truth.select, first, "truth.select") if truth.select else train[4::5]
        if not (truth.select and keys.select):
            train = sorted(set(train) - set(held))
        if not held or not train:
            raise InputError(
                "There are too few snapshots to hold every fifth out as a truth and train on the "
                "rest. Give [truth] its own `snapshots` or `select`.",
                "truth.select",
            )
        test = SnapshotSelection("snapshot", first, held, "problem.snapshots")
    limits.at_most(len(train), limits.TRAINING, "training snapshots", "problem.select")
    return SnapshotSelection("snapshot", first, train, "problem.snapshots"), test


def _selected(select: list[int] | None, snapshots: Snapshots, key: str) -> list[int]:
    if select and max(select) >= len(snapshots):
        raise InputError(
            f"There is no snapshot {max(select)}: they count from 0 to {len(snapshots) - 1}.", key
        )
    return select or list(range(len(snapshots)))


def _read_once(
    space: Space, train: SnapshotSelection, test: SnapshotSelection
) -> tuple[str, bool, np.ndarray]:
    """Check every value, and give the contents' digest, whether a truth is also a training
    snapshot, and a sketch (row, training snapshot)."""
    contents = hashlib.sha256(space.at.encode())
    for array in (space.mesh.points, *(cells for _, cells in space.mesh.cells)):
        contents.update(repr(array.shape).encode() + np.ascontiguousarray(array, float).tobytes())
    rows = shuffled(space.gram.shape[0], Stream.SKETCH)[: SKETCH_VALUES // len(train.indices)]
    sketch, trained, overlap = [], set(), False
    for chosen in (train, test):
        for parameters, field in chosen.fields(space):
            mark = hashlib.sha256(field.tobytes()).digest()
            contents.update(repr(parameters).encode() + mark)
            if chosen is train:
                sketch.append(field[rows])
                trained.add(mark)
            elif field.any():
                overlap |= mark in trained
            else:
                raise InputError(
                    f"{chosen.snapshots.where(int(parameters[chosen.parameter]))} is zero "
                    "everywhere, so it has no relative error. Leave it out with `select`.",
                    "truth.select",
                )
    return contents.hexdigest()[:32], overlap, np.array(sketch).T


def _sizes_from(sketch: np.ndarray, rank: int) -> list[int]:
    """Up to seven values of N, as far as the singular values stay above 1e-4 of the largest.

    The mean counts as one mode apart, or an offset such as ambient pressure would hide the rest.
    """
    varying = numerical_rank(sketch - sketch.mean(axis=1, keepdims=True), 1e-4)
    top = max(1, min(rank, varying + 1, 40))
    return sorted({round(size) for size in np.geomspace(min(2, top), top, 7).tolist()})
