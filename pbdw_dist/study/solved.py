"""Studies whose fields a problem class solves for, be it built in or the user's."""

import inspect
import math
import pkgutil
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from pydantic import Field, create_model

from pbdw_dist.errors import InputError, PbdwError, suggest
from pbdw_dist.method.kernels import KERNELS, Kernel
from pbdw_dist.problems import usercode
from pbdw_dist.problems.catalog import BUILT_IN
from pbdw_dist.problems.protocol import Problem
from pbdw_dist.problems.space import Space
from pbdw_dist.study import limits
from pbdw_dist.study.axes import expand
from pbdw_dist.study.folder import Folder, about
from pbdw_dist.study.model import ProblemChoice, Study
from pbdw_dist.study.schema import Axis, Background, Table, validate
from pbdw_dist.study.source import Source


def build_problem(choice: ProblemChoice) -> Problem:
    if choice.code is None and choice.kind not in BUILT_IN:
        raise PbdwError(
            "The store's copy of the input files is missing or damaged, and they cannot be solved "
            "for. Run or submit the study's file again."
        )
    return _class_of(choice.kind, choice.code)(**choice.settings)


def users_errors(choice: ProblemChoice) -> AbstractContextManager[None]:
    """Within this, an error in a user's class is reported by its file and line."""
    return usercode.user_errors(choice.code) if choice.code else nullcontext()


def kernels_of(study: Study) -> dict[str, Kernel]:
    """The built-in kernels and the study's own, whose code this runs."""
    own: dict[str, Any] = {name: usercode.load(code) for name, code in study.kernels.items()}
    return {**KERNELS, **{name: Kernel(function) for name, function in own.items()}}


def solved_source(kind: str, keys: dict[str, Any], truth: dict[str, Any], folder: Folder) -> Source:
    with about("problem.kind"):
        if ":" not in kind and kind not in BUILT_IN:
            raise InputError(f"There is no problem {kind!r}. {suggest(kind, [*BUILT_IN, 'data'])}")
        code = folder.code(kind) if ":" in kind else None
        settings = validate(_settings_of(_class_of(kind, code)), keys, "problem").model_dump()
        choice = ProblemChoice(kind=kind, settings=settings, code=code)
        problem = _checked(choice)

    def training(background: Background, N: int) -> dict[str, list[float]]:
        if background.method == "greedy" and not hasattr(problem, "affine"):
            raise InputError(
                f"The weak greedy needs affine pieces, which {kind} does not have. Use 'pod'.",
                "background.method",
            )
        each = math.ceil(background.train ** (1 / len(problem.ranges)) - 1e-9)
        if (count := each ** len(problem.ranges)) < N:
            raise InputError(
                f"N = {N} is more than the {count} training snapshots can span. "
                "Lower it, or raise background.train.",
                "sweep.N",
            )
        limits.at_most(count, limits.TRAINING, "training snapshots", "background.train")
        return _equispaced(problem, each) | {"bias": [0.0]}

    lists = _equispaced(problem, math.ceil(10 ** (1 / len(problem.ranges)))) | {"bias": [1.0]}
    fields: dict[str, Any] = {name: (Axis[float], Field(values)) for name, values in lists.items()}
    truths = validate(create_model("Truth", __base__=Table, **fields), truth, "truth").model_dump()
    defaults = getattr(problem, "defaults", {})
    return Source(choice, truths, defaults, training, lambda: space_of(problem, choice))


def space_of(problem: Problem, choice: ProblemChoice) -> Space:
    with users_errors(choice):
        if not isinstance(space := problem.space, Space):
            raise InputError(
                f"The `space` of {choice.kind} must be a pbdw_dist.Space.", "problem.kind"
            )
        return space


def _equispaced(problem: Problem, count: int) -> dict[str, list[float]]:
    return {name: expand({"linspace": [*ends, count]}) for name, ends in problem.ranges.items()}


def _class_of(kind: str, code: usercode.UserCode | None) -> Any:
    found = usercode.load(code) if code else pkgutil.resolve_name(BUILT_IN[kind])
    if not inspect.isclass(found):
        raise InputError(f"{kind} is not a class. Name a class that follows pbdw_dist.Problem.")
    return found


def _settings_of(problem: type) -> type[Table]:
    """The constructor's keyword arguments, as the keys of [problem]."""
    fields: dict[str, Any] = {
        name: (
            Any if given.annotation is given.empty else given.annotation,
            ... if given.default is given.empty else given.default,
        )
        for name, given in inspect.signature(problem, eval_str=True).parameters.items()
        if given.kind in (given.POSITIONAL_OR_KEYWORD, given.KEYWORD_ONLY)
    }
    return create_model("Settings", __base__=Table, **fields)


def _checked(choice: ProblemChoice) -> Problem:
    with users_errors(choice):
        problem = build_problem(choice)
    missing = [name for name in ("ranges", "space", "solve") if name not in dir(problem)]
    if missing or not problem.ranges:
        raise InputError(
            f"{choice.kind} lacks `{(missing or ['ranges'])[0]}`. A problem needs `ranges`, "
            "`space` and `solve`: see pbdw_dist.Problem."
        )
    return problem
