"""The keys of `kind = "data"`, and opening the files that they name."""

from collections.abc import Callable
from functools import partial
from itertools import product
from sys import float_info
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import is_container
from pbdw_dist.io.meshes.mesh import Mesh, read_mesh, read_points
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.joined import JoinedSnapshots
from pbdw_dist.io.snapshots.opening import own_mesh
from pbdw_dist.io.snapshots.sequence import Snapshots, open_snapshots
from pbdw_dist.io.snapshots.series import series_files
from pbdw_dist.io.snapshots.stacks import SeveralFields
from pbdw_dist.method.headings import unit_clash
from pbdw_dist.study import limits
from pbdw_dist.study.folder import InputFolder, about
from pbdw_dist.study.ranges import WholeAxis, distinct
from pbdw_dist.study.schema import Keys
from pbdw_dist.study.selection import SnapshotSelection, default_truths, selected

T = TypeVar("T")


def _texts(given: Any, fix: str) -> list[str]:
    texts = given if isinstance(given, list) else [given]
    if not texts or not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError(f"{fix}, not {given!r:.60}.")
    return distinct(texts)


def _files(given: Any) -> list[str] | dict[str, list[str]]:
    fix = 'Give a path, a list with one for each run, or a table like { p = "p.npy", U = "U.npy" }'
    if isinstance(given, dict) and given:
        return {name: _texts(given[name], fix) for name in _texts(list(given), fix)}
    return _texts(given, fix)


def _fields(given: Any) -> list[str]:
    return _texts(given, "Give a field's name, or a list of names")


def _markers(given: Any) -> list[float]:
    numbers = [] if given is False else given if isinstance(given, list) else [given]
    if not all(
        type(number) in (int, float) and abs(number) <= float_info.max for number in numbers
    ):
        raise InputError(
            'Give the number that marks "no value", a list of them, or false to trust every '
            f"finite number, not {given!r:.60}. NaN always marks it."
        )
    return [float(number) for number in numbers]


def _unless_absent(parse: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(lambda given: None if given in (None, "") else parse(given))


Selection = WholeAxis[Annotated[int, Field(ge=0)]] | None
RunFiles = list[str] | dict[str, list[str]]
FieldNames = Annotated[list[str] | None, _unless_absent(_fields)]


class DataKeys(Keys):
    mesh: str | None = None
    points: str | None = None
    connectivity: str | None = None
    snapshots: Annotated[RunFiles, BeforeValidator(_files)]
    field: FieldNames = None
    select: Selection = None
    ordered: bool | None = None
    parameters: str | None = None
    missing: Annotated[list[float] | None, _unless_absent(_markers)] = None


class TruthKeys(Keys):
    snapshots: Annotated[RunFiles | None, _unless_absent(_files)] = None
    field: FieldNames = None
    select: Selection = None
    parameters: str | None = None


def open_data(
    keys: DataKeys, truth: TruthKeys, folder: InputFolder
) -> tuple[Mesh, SnapshotSelection, SnapshotSelection]:
    """The mesh, the training snapshots and the truths. Unless told to, these do not overlap."""
    mesh = _mesh(keys, folder)
    with about("problem.snapshots"):
        first = _open(keys.snapshots, keys.field, keys.missing, mesh, folder)
    train = selected(keys.select, first, "problem.select")
    if truth.snapshots or truth.field:
        with about("truth.snapshots"):
            second = _open_truths(keys, truth, first, mesh, folder)
        indices = selected(truth.select, second, "truth.select")
        test = SnapshotSelection("test_snapshot", second, indices, "truth.snapshots")
    else:
        if truth.select:
            held = selected(truth.select, first, "truth.select")
        else:
            held = default_truths(train, first.starts, bool(keys.ordered))
        if not (truth.select and keys.select):
            train = sorted(set(train) - set(held))
        if len(first) == 1 and not (held and train):
            raise InputError(
                f"{first.where(0)} is the only snapshot, and a study needs several. For a series "
                'of files, give a pattern such as "u_*.vtu".',
                "problem.snapshots",
            )
        if not held or not train:
            raise InputError(
                "There are too few snapshots to hold a fifth out as truths and train on the "
                "rest. Give [truth] its own `snapshots` or `select`.",
                "truth.select",
            )
        test = SnapshotSelection("snapshot", first, held, "problem.snapshots")
    limits.at_most(len(train), limits.TRAINING, "training snapshots", "problem.select")
    train = sorted(train) if keys.ordered else train
    return mesh, SnapshotSelection("snapshot", first, train, "problem.snapshots"), test


def _mesh(keys: DataKeys, folder: InputFolder) -> Mesh:
    given = keys.mesh or keys.points
    key = "points" if keys.points else "mesh" if given or keys.connectivity else "snapshots"
    with about(f"problem.{key}"):
        if (keys.mesh and keys.points) or (keys.connectivity and not keys.points):
            raise InputError("Give either `mesh`, or `points` with or without `connectivity`.")
        mesh = _given_mesh(given, keys, folder) if given else _own_mesh(keys, folder)
        limits.at_most(len(mesh.points), limits.UNKNOWNS, "nodes")
    return mesh


def _given_mesh(text: str, keys: DataKeys, folder: InputFolder) -> Mesh:
    path = folder.file(text)
    if keys.connectivity:
        return read_points(path, folder.file(keys.connectivity))
    try:
        return read_mesh(path) if keys.mesh else read_points(path)
    except InputError:
        if not is_container(path) or path not in series_files(folder.file(_first(keys)[0])):
            raise
    return _own_mesh(keys, folder)


def _own_mesh(keys: DataKeys, folder: InputFolder) -> Mesh:
    text, name = _first(keys)
    return _by_name(
        partial(own_mesh, folder.file(text)), keys.field[0] if keys.field else None, name
    )


def _first(keys: DataKeys) -> tuple[str, str | None]:
    """The first run of the first field, and the user's name for that field."""
    if isinstance(keys.snapshots, list):
        return keys.snapshots[0], None
    name, runs = next(iter(keys.snapshots.items()))
    return runs[0], name


def _by_name(read: Callable[[str | None], T], field: str | None, name: str | None) -> T:
    """Where a file has several fields and none is chosen, the user's name for one may choose."""
    try:
        return read(field)
    except SeveralFields as several:
        if name is None or name.lower() not in map(str.lower, several.names):
            raise
    return read(name)


def _open(
    files: RunFiles,
    fields: list[str] | None,
    missing: list[float] | None,
    mesh: Mesh,
    folder: InputFolder,
) -> JoinedSnapshots:
    def one(run: str, field: str | None, name: str | None = None) -> Snapshots:
        read = partial(open_snapshots, folder.file(run), mesh, missing=missing)
        return _by_name(read, field, name)

    arrays: list[str | None] = [*fields] if fields else [None]
    if isinstance(files, list):
        opened = [one(files[0], field) for field in arrays]
        if len(opened) > 1 and not all(each.field for each in opened):
            raise InputError(
                f"{files[0]} holds one array with no name, not the fields that `field` lists. "
                'Give a file for each, as in snapshots = { p = "p.npy", U = "U.npy" }.'
            )
        # Run by run, since the readers keep only the file that they parsed last.
        for run, each in product(files[1:], opened):
            each.add_run(folder.file(run))
        return JoinedSnapshots(opened, [None] * len(opened))
    if len(arrays) not in (1, len(files)):
        raise InputError(
            f"`snapshots` names {len(files)} fields, and `field` {len(arrays)}. Give one array's "
            "name for each file, or leave `field` out."
        )
    named = zip(files.items(), arrays * len(files), strict=False)
    opened = [one(runs[0], field, name) for (name, runs), field in named]
    for each, runs in zip(opened, files.values(), strict=True):
        for run in runs[1:]:
            each.add_run(folder.file(run))
    return JoinedSnapshots(opened, list(files))


def _open_truths(
    keys: DataKeys, truth: TruthKeys, first: JoinedSnapshots, mesh: Mesh, folder: InputFolder
) -> JoinedSnapshots:
    files, fields = truth.snapshots or keys.snapshots, truth.field or keys.field
    if isinstance(files, dict):
        if sorted(files) != sorted(first.names):
            raise InputError(
                f"The truths have the fields {', '.join(files)}, but the snapshots have "
                f"{', '.join(first.names) or 'one with no name'}. Name the same in both."
            )
        if truth.field and len(truth.field) == len(files):
            fields = [truth.field[list(files).index(name)] for name in first.names]
        files = {name: files[name] for name in first.names}
    elif fields is None and len(first.names) > 1:
        fields = first.names
    elif truth.field and sorted(truth.field) == sorted(keys.field or []):
        fields = keys.field
    second = _open(files, fields, keys.missing, mesh, folder)
    kinds = [", ".join(str(f.components) for f in each.fields) for each in (second, first)]
    if (second.at, kinds[0]) != (first.at, kinds[1]):
        raise InputError(
            f"The truths have {kinds[0]} components on {second.at}, but the "
            f"snapshots have {kinds[1]} on {first.at}. Give fields of one kind."
        )
    for own, known in zip(second.fields, first.fields, strict=True):
        if doubt := unit_clash(own.unit, known.unit, "The truths are", "truths"):
            remark(doubt)
    return second
