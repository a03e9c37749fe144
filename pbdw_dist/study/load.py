"""From a study file to a resolved study. All input is validated here, once."""

import math
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomlkit

from pbdw_dist.compute.sites import SensorList, Sites
from pbdw_dist.errors import InputError, suggest
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.text import read_text
from pbdw_dist.method.fitting import XI_GRID
from pbdw_dist.method.kernels import KERNELS
from pbdw_dist.method.priors.statistics import check_history
from pbdw_dist.method.quantities import labels
from pbdw_dist.method.updates import NoUpdate, Update
from pbdw_dist.study import limits
from pbdw_dist.study.bundled import bundled_studies
from pbdw_dist.study.checks import check_fit
from pbdw_dist.study.document import overridden, parse_toml, portable
from pbdw_dist.study.folder import InputFolder, about
from pbdw_dist.study.listed import read_listed
from pbdw_dist.study.model import Study
from pbdw_dist.study.plan import Plan
from pbdw_dist.study.schema import (
    BackgroundKeys,
    NoiseKeys,
    SensorKeys,
    StoreKeys,
    StudyFile,
    SweepKeys,
    validate,
)
from pbdw_dist.study.solved import solved_source
from pbdw_dist.study.source import FieldSource
from pbdw_dist.usercode import shipping

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,79}")


@dataclass(frozen=True)
class LoadedStudy:
    """A study with what is needed to submit it. `source` is its text."""

    plan: Plan
    source: str
    fields: FieldSource
    sites: Sites
    folder: Path

    @property
    def study(self) -> Study:
        return self.plan.study

    @property
    def id(self) -> str:
        return self.study.id

    def check(self) -> list[str]:
        """The checks that need the mesh, and so take a moment. Returns the study's notes."""
        try:
            return check_fit(self.plan, self.fields.space(), self.sites)
        except InputError as error:
            raise error.with_key() from None


def load_study(
    given: str | os.PathLike[str] | Mapping[str, Any], overrides: Sequence[str] = ()
) -> LoadedStudy:
    """A study from a file, a bundled name, or a mapping with the same tables."""
    if isinstance(given, Mapping):
        return parse_study(_as_toml(given), folder=Path.cwd(), name="study", trusted=True)
    path, bundled = Path(given), bundled_studies()
    if not path.is_file():
        if str(given) not in bundled:
            nearby = [*bundled, *(str(file) for file in path.parent.glob("*.toml"))]
            raise InputError(
                f"{given} is neither a file nor a bundled study. {suggest(str(given), nearby)}"
            )
        path = bundled[str(given)]
    limits.at_most(path.stat().st_size, limits.FILE_BYTES, f"bytes in {path.name}")
    text = read_text(path)
    try:
        text = overridden(text, overrides)
        return parse_study(text, folder=path.absolute().parent, name=path.stem, trusted=True)
    except InputError as error:
        raise InputError(f"{path.name}: {error}", error.key) from None


def parse_study(text: str, *, folder: Path, name: str, trusted: bool) -> LoadedStudy:
    """A study from its text. An error's message starts with its key."""
    try:
        file = validate(StudyFile, parse_toml(text))
        plan, fields, sites = _resolve(file, InputFolder(folder, trusted), name)
        loaded = LoadedStudy(plan, portable(text), fields, sites, folder)
        if fields.supplied or sites.lists:  # the space is built already
            loaded.check()
    except InputError as error:
        raise error.with_key() from None
    return loaded


def _as_toml(tables: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(inner) for key, inner in value.items() if inner is not None}
        if isinstance(value, list | tuple | range):
            return [plain(inner) for inner in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return value.tolist() if hasattr(value, "tolist") else value

    try:
        return tomlkit.dumps(plain(tables))
    except (TypeError, ValueError) as error:
        raise InputError(f"A study holds only text, numbers, lists and tables: {error}.") from None


def _resolve(file: StudyFile, folder: InputFolder, stem: str) -> tuple[Plan, FieldSource, Sites]:
    fields = _source(file, folder)
    limits.at_most(math.prod(map(len, fields.truth.values())), limits.TRUTHS, "truths", "truth")

    def table(name: str, **defaults: Any) -> dict[str, Any]:
        """The file's table over the problem's defaults, over those given here."""
        given = getattr(file, name)
        for dotted, value in fields.defaults.items():
            if dotted.startswith(f"{name}."):
                defaults[dotted.removeprefix(f"{name}.")] = value
        taken = {key.lower() for key in given}
        return {key: value for key, value in defaults.items() if key.lower() not in taken} | given

    with listening() as heard:
        sensors, lists = _sensors(validate(SensorKeys, table("sensors"), "sensors"), fields, folder)
    fields = replace(fields, remarks=(*fields.remarks, *map(folder.shortened, heard)))
    extended = {"file"} if sensors.layout == ["optimal"] else set()
    places = [len(each.points) for key, each in lists.items() if key not in extended]
    places += [len(fields.space().nodes)] if fields.supplied else []
    Ms = sorted({min([M, *places]) for M in range(10, 101, 10)})
    sweep = validate(SweepKeys, table("sweep", M=Ms), "sweep")
    background = validate(BackgroundKeys, table("background"), "background")
    study = Study(
        name=_name(file.name, stem),
        title=file.title,
        problem=fields.problem,
        truth=fields.truth,
        training=fields.training(background, sweep.N[-1]),
        background=background,
        sensors=sensors,
        noise=validate(NoiseKeys, table("noise"), "noise"),
        sweep=sweep,
        kernels=_kernels(file.kernels, folder),
        store=validate(StoreKeys, table("store"), "store"),
    )
    with about("sweep.update"):
        needs_xi = any(map(_needs_xi, Plan(study).updates.values()))
    if needs_xi:
        sweep = validate(SweepKeys, table("sweep", M=Ms, xi=list(XI_GRID[1:])), "sweep")
        study = study.model_copy(update={"sweep": sweep})
    _check_listed(study, lists)
    return _planned(study), fields, study.sites(lists)


def _needs_xi(update: Update) -> bool:
    """Under a learnt prior, the default ξ = 0 would let the update drown the prior."""
    return update.prior.learnt and not isinstance(update, NoUpdate)


def _source(file: StudyFile, folder: InputFolder) -> FieldSource:
    keys = {key.lower() if key.lower() == "kind" else key: v for key, v in file.problem.items()}
    if not isinstance(kind := keys.pop("kind", None), str):
        raise InputError(
            'Name the problem under [problem], as in kind = "helmholtz2d".', "problem.kind"
        )
    kind = kind.strip() if ":" in kind else kind.strip().lower()
    if kind != "data":
        return solved_source(kind, keys, file.truth, folder)
    from pbdw_dist.study.data import data_source  # its readers are slow to import

    return data_source(keys, file.truth, folder)


def _sensors(
    given: SensorKeys, fields: FieldSource, folder: InputFolder
) -> tuple[SensorKeys, dict[str, SensorList]]:
    lists = {}
    changes: dict[str, Any] = {}
    for key in ("file", "candidates"):
        if (text := getattr(given, key)) is not None:
            with about(f"sensors.{key}"):
                lists[key], changes[key] = read_listed(
                    folder.file(text), fields.space(), given, key
                )
    listed: list[Any] = [each.reads.any(axis=0) for each in lists.values() if each.reads.size]
    if listed and not given.reads and len(listed[0]) > 1:  # further sensors read what these do
        named = zip(labels(fields.space().quantities), zip(*listed, strict=True), strict=True)
        changes["reads"] = [name for name, reads in named if any(reads)]
    if "file" in lists and "layout" not in given.model_fields_set:
        changes["layout"] = ["file"]
    return given.model_copy(update=changes), lists


def _check_listed(study: Study, lists: Mapping[str, SensorList]) -> None:
    if "file" in study.sensors.layout:
        if "file" not in lists:
            raise InputError("The layout 'file' needs file = \"sensors.csv\".", "sensors.file")
        if (count := len(lists["file"].points)) < study.sweep.M[-1]:
            raise InputError(
                f"M = {study.sweep.M[-1]} is more than the {count} rows of sensors.file. "
                "Lower M, or add sensors.",
                "sweep.M",
            )
    if study.noise.model == "sensor" and not any(each.sigma.size for each in lists.values()):
        raise InputError("This model needs a sensor file with a `sigma` column.", "noise.model")
    if study.noise.model != "absolute" and study.noise.sigma != 1:
        raise InputError('Only model = "absolute" takes a sigma.', "noise.sigma")


def _name(given: str | None, stem: str) -> str:
    if given is None:
        letters = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
        return re.sub(r"[^A-Za-z0-9._-]+", "-", letters).strip("._-")[:80] or "study"
    if not NAME.fullmatch(given):
        raise InputError(
            "A name becomes a folder and part of links, so it has up to 80 letters, digits, dots, "
            "hyphens and underscores. Put free text in `title`.",
            "name",
        )
    return given


def _kernels(targets: Mapping[str, str], folder: InputFolder) -> dict[str, shipping.UserCode]:
    kernels = {}
    for name, target in targets.items():
        with about(f"kernels.{name}"):
            if name.lower() in {*KERNELS, "none", "riesz", "variational"} - {"divfree"}:
                raise InputError("That is the name of a built-in update. Choose another.")
            kernels[name.lower()] = folder.code(target)
            if not callable(shipping.load(kernels[name.lower()])):
                raise InputError(f"{target} is not a function of the distance.")
    return kernels


def _planned(study: Study) -> Plan:
    plan, sweep = Plan(study), study.sweep
    limits.at_most(plan.set_count * len(sweep.M), limits.GRID_POINTS, "grid points", "sweep")
    limits.at_most(plan.estimates, limits.ESTIMATES, "estimates", "sweep")
    widest = len(sweep.snr) * len(sweep.xi) * max(plan.truth_count, len(sweep.M))
    limits.at_most(widest, limits.SLICE_VALUES, "values of snr × xi × (truths or M)", "sweep")
    with about("sweep.update"):
        first: dict[str, str] = {}
        for label, update in plan.updates.items():
            if first.setdefault(str(update), label) != label:
                raise InputError(f"{first[str(update)]!r} and {label!r} are the same. Keep one.")
        if plan.history > 1 and (ages := study.ages()) is None:
            raise InputError(
                "history needs snapshots that are evenly spaced in time. If they are, say "
                "ordered = true under [problem]."
            )
        elif plan.history > 1 and ages is not None:
            check_history(plan.history, ages)
    if study.sensors.spacing and "optimal" not in plan.layouts:
        raise InputError('Only layout = "optimal" keeps a spacing.', "sensors.spacing")
    return plan
