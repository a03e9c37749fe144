"""Studies whose fields a problem class solves for, be it built in or the user's."""

import inspect
import math
import pkgutil
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from pydantic import Field, JsonValue, create_model

from pbdw_dist.errors import InputError, PbdwError, suggest
from pbdw_dist.method.kernels import KERNELS, Kernel
from pbdw_dist.modelling.protocol import STEP, Problem
from pbdw_dist.problems.catalog import ALWAYS_RECORDED, BUILT_IN
from pbdw_dist.space.space import Space
from pbdw_dist.study import limits
from pbdw_dist.study.folder import InputFolder, about
from pbdw_dist.study.model import ProblemChoice, Study
from pbdw_dist.study.ranges import Axis, expand
from pbdw_dist.study.schema import TABLES, BackgroundKeys, Keys, validate
from pbdw_dist.study.source import FieldSource
from pbdw_dist.study.trajectories import check_steps, steps_of
from pbdw_dist.usercode import shipping

Ranges = dict[str, tuple[float, float]]
SCALARS = {"bool": bool, "int": int, "float": float, "str": str}


def build_problem(choice: ProblemChoice) -> Problem:
    if choice.code is None and choice.kind not in BUILT_IN:
        raise PbdwError(
            "The store's copy of the input files is missing or damaged, and they cannot be solved "
            "for. Run or submit the study's file again."
        )
    return _class_of(choice.kind, choice.code)(**choice.settings)


def users_errors(choice: ProblemChoice) -> AbstractContextManager[None]:
    """Within this, an error in a user's class is reported by its file and line."""
    return shipping.user_errors(choice.code) if choice.code else nullcontext()


def kernels_of(study: Study) -> dict[str, Kernel]:
    """The built-in kernels and the study's own, whose code this runs."""
    own: dict[str, Any] = {name: shipping.load(code) for name, code in study.kernels.items()}
    return {**KERNELS, **{name: Kernel(function) for name, function in own.items()}}


def solved_source(
    kind: str, keys: dict[str, Any], truth: dict[str, Any], folder: InputFolder
) -> FieldSource:
    with about("problem.kind"):
        if ":" not in kind and kind not in BUILT_IN:
            raise InputError(f"There is no problem {kind!r}. {suggest(kind, [*BUILT_IN, 'data'])}")
        code = folder.code(kind) if ":" in kind else None
        found = _class_of(kind, code)
        settings = _settings(found, keys)
        settings = settings if code else _without_defaults(settings, found, kind)
        choice = ProblemChoice(kind=kind, settings=settings, code=code)
        with users_errors(choice):
            problem = build_problem(choice)
            ranges, defaults = _described(problem, kind)
            steps, timeline = steps_of(problem, kind)
    choice = choice.model_copy(update={"timeline": timeline})

    def training(background: BackgroundKeys, N: int) -> dict[str, list[float]]:
        if background.method == "greedy" and steps:
            raise InputError(
                f"The weak greedy is for steady problems, and {kind} is in time. Use 'pod'.",
                "background.method",
            )
        if background.method == "greedy" and not hasattr(problem, "affine"):
            raise InputError(
                f"The weak greedy needs affine pieces, which {kind} does not have. Use 'pod'.",
                "background.method",
            )
        each = math.ceil(background.train ** (1 / len(ranges)) - 1e-9)
        if (count := each ** len(ranges) * (len(steps) or 1)) < N:
            raise InputError(
                f"N = {N} is more than the {count} training snapshots can span. "
                "Lower it, or raise background.train.",
                "sweep.N",
            )
        limits.at_most(count, limits.TRAINING, "training snapshots", "background.train")
        return _equispaced(ranges, each) | {"bias": [0.0]} | ({STEP: steps} if steps else {})

    lists = _equispaced(ranges, math.ceil(10 ** (1 / len(ranges)))) | {"bias": [1.0]}
    if steps:  # a run's first field is its initial state, which is known and often zero
        lists[STEP] = steps[1:]
    fields: dict[str, Any] = {
        name: (Axis[float], Field(defaults.get(f"truth.{name}", values)))
        for name, values in lists.items()
    }
    truths = validate(create_model("Truth", __base__=Keys, **fields), truth, "truth").model_dump()
    if steps:
        truths[STEP] = check_steps(truths[STEP], len(steps))
    return FieldSource(choice, truths, defaults, training, lambda: space_of(problem, choice))


def space_of(problem: Problem, choice: ProblemChoice) -> Space:
    with users_errors(choice):
        if not isinstance(space := problem.space, Space):
            raise InputError(
                f"The `space` of {choice.kind} must be a pbdw_dist.Space.", "problem.kind"
            )
        return space


def _equispaced(ranges: Ranges, count: int) -> dict[str, list[float]]:
    return {name: expand({"linspace": [*ends, count]}) for name, ends in ranges.items()}


def _class_of(kind: str, code: shipping.UserCode | None) -> Any:
    found = shipping.load(code) if code else pkgutil.resolve_name(BUILT_IN[kind])
    if not inspect.isclass(found):
        raise InputError(f"{kind} is not a class. Name a class that follows pbdw_dist.Problem.")
    return found


def _settings(problem: type, keys: dict[str, Any]) -> dict[str, Any]:
    """The keys of [problem], which are the constructor's keyword arguments.

    Numbers, text and booleans are checked by their annotations, and their defaults are recorded.
    Anything else is passed on as TOML has it.
    """
    fields: dict[str, Any] = {}
    plain = {}
    for name, given in inspect.signature(problem).parameters.items():
        if given.kind in (given.POSITIONAL_OR_KEYWORD, given.KEYWORD_ONLY):
            kind = SCALARS.get(
                getattr(given.annotation, "__name__", str(given.annotation)), JsonValue
            )
            fields[name] = (
                kind,
                ... if given.default is given.empty else Field(None, validate_default=False),
            )
            if type(given.default) in SCALARS.values() and given.default not in (
                math.inf,
                -math.inf,
            ):
                plain[name] = given.default
    settings = validate(create_model("Settings", __base__=Keys, **fields), keys, "problem")
    return plain | settings.model_dump(exclude_unset=True)


def _without_defaults(settings: dict[str, Any], problem: type, kind: str) -> dict[str, Any]:
    """A built-in problem's settings, such that a key added by a later release changes no id."""
    declared, always = inspect.signature(problem).parameters, ALWAYS_RECORDED.get(kind, ())
    return {
        key: value
        for key, value in settings.items()
        if key in always or value != declared[key].default
    }


def _described(problem: Problem, kind: str) -> tuple[Ranges, dict[str, Any]]:
    """The problem's ranges and defaults, checked."""
    if missing := [name for name in ("ranges", "space", "solve") if name not in dir(problem)]:
        raise InputError(f"{kind} lacks `{missing[0]}`. See pbdw_dist.Problem for what it needs.")
    given, defaults = problem.ranges, dict(getattr(problem, "defaults", {}))
    try:
        ranges = {name: (float(low), float(high)) for name, (low, high) in given.items()}
    except (AttributeError, TypeError, ValueError):
        ranges = {}
    if not ranges or "bias" in ranges or not all(low < high for low, high in ranges.values()):
        raise InputError(
            f"The `ranges` of {kind} must map each parameter but `bias` to (least, greatest), "
            'as in {"mu": (2, 10)}.'
        )
    for key in defaults:
        if "." not in key or key.partition(".")[0] not in (*TABLES, "truth"):
            raise InputError(f"The `defaults` of {kind} take keys like 'sweep.N', not {key!r}.")
    return ranges, defaults
