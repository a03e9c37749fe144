"""Studies on the user's own mesh and snapshots: `kind = "data"`."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.remarks import listening, remark
from pbdw_dist.io.snapshots.parameters import read_parameters
from pbdw_dist.method.background import numerical_rank
from pbdw_dist.method.quantities import scales, unnamed
from pbdw_dist.space.meshspace import space_from_mesh
from pbdw_dist.space.space import Space
from pbdw_dist.study.data_files import DataKeys, TruthKeys, open_data
from pbdw_dist.study.description import described
from pbdw_dist.study.folder import InputFolder, about
from pbdw_dist.study.identity import digest
from pbdw_dist.study.model import Parameters, ProblemChoice
from pbdw_dist.study.presence import keep_present
from pbdw_dist.study.schema import BackgroundKeys, validate
from pbdw_dist.study.selection import SnapshotSelection, stride_of, timeline_of
from pbdw_dist.study.source import FieldSource
from pbdw_dist.study.survey import survey


def data_source(problem: dict[str, Any], truth: dict[str, Any], folder: InputFolder) -> FieldSource:
    keys, truth_keys = validate(DataKeys, problem, "problem"), validate(TruthKeys, truth, "truth")
    with listening() as remarks:
        source = _source(keys, truth_keys, folder)
    return replace(source, remarks=tuple(map(folder.shortened, remarks)))


def _source(keys: DataKeys, truth: TruthKeys, folder: InputFolder) -> FieldSource:
    mesh, train, test = open_data(keys, truth, folder)
    stride = stride_of(train) if keys.ordered else 1
    parameters = _parameters(keys, truth, train, test, folder)
    present = keep_present(train, test)
    for chosen in (train, test):
        with about(chosen.key):
            chosen.snapshots.require_same_times(chosen.indices)
    if keys.missing and present.all():
        remark("No snapshot holds what problem.missing names, so every place is used.")
    with about("problem.mesh"):
        space = space_from_mesh(mesh, train.snapshots.at, train.snapshots.components, present)
    found = survey(space, train, test, test.preceding(stride) if keys.ordered else [])
    if found.quantities != unnamed(space.components, space.axes):
        space = replace(space, named=found.quantities)
    if keys.ordered is None and any(each.has_times for each in train.snapshots.fields):
        remark(
            "The snapshots carry times, and a truth whose neighbours in time are training "
            "snapshots flatters the errors. Set problem.ordered = true to test on a later "
            "stretch, or false if they are no series in time."
        )
    precision = train.snapshots.precision
    # The triangle has the sketch's singular values, with or without the mean taken off.
    small = np.asarray(np.linalg.qr(found.sketch, "r"))
    rank = numerical_rank(small, precision)
    is_whole = len(found.sketch) == len(space.nodes) * space.components
    if rank == 0 and is_whole:
        raise InputError("Every training snapshot is zero. Check `field`.", "problem.snapshots")

    def training(background: BackgroundKeys, N: int) -> dict[str, list[float]]:
        if background.method != "pod":
            raise InputError("Snapshots from files allow only 'pod'.", "background.method")
        most = rank if is_whole else len(train.indices)
        if most < N:
            raise InputError(
                f"N = {N} is above the rank of the {len(train.indices)} training snapshots, which "
                f"is {most} at most. Further modes would be made of rounding: lower N.",
                "sweep.N",
            )
        return train.lists

    def supplied(parameters: Parameters) -> np.ndarray:
        chosen = train if train.counter in parameters else test
        with about(chosen.key), listening():  # what there is to say was said on loading
            field = chosen.snapshots[int(parameters[chosen.counter])][space.rows]
        return (field / scales(space.quantities)).ravel()

    defaults = {
        "sweep.N": _sizes_from(small, rank),
        "sweep.update": ["none", "imq", "matern(norm=native)"],
        "sweep.rules": ["loo", "best"],
    }
    choice = ProblemChoice(
        kind="data",
        settings={"contents": found.contents}
        | _naming(keys, space, train)
        | _shape(space, present),
        precision=precision,
        overlap=found.overlap,
        timeline=timeline_of(train, test, stride) if keys.ordered else None,
        fields=train.snapshots.names if len(found.quantities) > 1 else [],
        parameters=parameters,
    )
    return FieldSource(
        choice,
        test.lists,
        defaults,
        training,
        lambda: space,
        supplied,
        description=tuple(described(space, choice, train, test, found.ranges)),
        ranges=found.ranges,
        count=len(train.snapshots),
    )


def _shape(space: Space, present: np.ndarray) -> dict[str, str]:
    """The part in the id of what the points and cells do not show of the domain."""
    parts = {"present": hashlib.sha256(present.tobytes()).hexdigest()[:16]}
    is_geographic = space.mesh.grid is not None and space.mesh.grid.geographic
    return ({} if present.all() else parts) | ({"on": "sphere"} if is_geographic else {})


def _naming(keys: DataKeys, space: Space, train: SnapshotSelection) -> dict[str, str]:
    """The names' part in the id. In format 1, a lone field's name in its file has none."""
    first, usual = space.quantities[0], unnamed(space.components, space.axes)[0]
    is_plain = len(space.quantities) == 1 and first.components == usual.components
    if is_plain and (keys.mesh or keys.points) and not isinstance(keys.snapshots, dict):
        return {}
    # The scales follow from the contents, and from how many of those train.
    names = [(each.name, each.components, each.unit) for each in space.quantities]
    grid = space.mesh.grid
    axes = [(c.name, c.dimensions, dict(c.attributes)) for c in grid.coordinates] if grid else []
    return {"names": digest(names, axes, len(train.indices))}


def _parameters(
    keys: DataKeys,
    truth: TruthKeys,
    train: SnapshotSelection,
    test: SnapshotSelection,
    folder: InputFolder,
) -> dict[str, dict[str, list[float]]]:
    def read(text: str, chosen: SnapshotSelection, key: str) -> dict[str, list[float]]:
        first = chosen.snapshots.fields[0]
        with about(key):
            return read_parameters(folder.file(text), first.starts, len(first), first.files)

    if truth.parameters and not (keys.parameters and test.counter != train.counter):
        raise InputError(
            "This key is for truths with their own `snapshots`, beside problem.parameters. "
            "Give the snapshots' parameters under [problem].",
            "truth.parameters",
        )
    if not keys.parameters:
        return {}
    known = read(keys.parameters, train, "problem.parameters")
    if test.counter == train.counter:
        return {train.counter: known}
    if not truth.parameters and not truth.snapshots and len(test.snapshots) == len(train.snapshots):
        return {train.counter: known, test.counter: known}  # another field of the same files
    if not truth.parameters:
        raise InputError(
            "The truths come from other files, so they need their own parameters. Name a file of "
            "them here, or remove problem.parameters.",
            "truth.parameters",
        )
    own = read(truth.parameters, test, "truth.parameters")
    if own.keys() != known.keys():
        raise InputError(
            f"The truths have the parameters {', '.join(own)}, but the snapshots have "
            f"{', '.join(known)}. Give both the same columns.",
            "truth.parameters",
        )
    return {train.counter: known, test.counter: {name: own[name] for name in known}}


def _sizes_from(sketch: np.ndarray, rank: int) -> list[int]:
    """Up to seven values of N, as far as the singular values stay above 1e-4 of the largest.

    The mean counts as one mode apart, or an offset such as ambient pressure would hide the rest.
    """
    varying = numerical_rank(sketch - sketch.mean(axis=1, keepdims=True), 1e-4)
    top = max(1, min(rank, varying + 1, 40))
    return sorted({round(size) for size in np.geomspace(min(2, top), top, 7).tolist()})
