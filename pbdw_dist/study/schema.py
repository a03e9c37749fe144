"""The tables and keys of a study file. Defaults here give way to a problem's own."""

from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from pbdw_dist.compute.layouts import LAYOUTS
from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method.noise import NOISE_MODELS
from pbdw_dist.method.rules import RULES
from pbdw_dist.method.solver import LARGEST_XI
from pbdw_dist.method.updates import label_of
from pbdw_dist.study import limits
from pbdw_dist.study.identity import Settings
from pbdw_dist.study.ranges import distinct, expand

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)


def _among(known: Any) -> AfterValidator:
    def check(word: str) -> str:
        if label_of(word) not in known:
            raise InputError(f"{word!r} is not known. {suggest(word, known)}")
        return label_of(word)

    return AfterValidator(check)


def _seeds(given: Any) -> Any:
    """Seeds 0, 1, … n − 1 are kept as their count, however they were written."""
    if isinstance(given, list | tuple | dict):
        values = expand(given, whole=True)
        if not all(type(seed) is int and 0 <= seed < 2**63 for seed in values):
            raise InputError("Each seed must be a whole number, 0 or more.")
        return len(values) if values == list(range(len(values))) else distinct(values)
    if type(given) is not int or given < 1:
        raise InputError(f"Give a count of 1 or more, or a list of seeds, not {given!r}.")
    limits.at_most(given, limits.SEEDS, "seeds")
    return given


Axis = Annotated[list[T], BeforeValidator(expand), AfterValidator(distinct)]
WholeAxis = Annotated[
    list[T], BeforeValidator(partial(expand, whole=True)), AfterValidator(distinct)
]
NonNegative = Annotated[float, Field(ge=0), AfterValidator(abs)]
Ascending = AfterValidator(sorted)


class Keys(Settings):
    """Strict about types and unknown keys, and blind to the letter case of keys."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known = {name.lower(): name for name in cls.model_fields}
        table = {}
        for key, value in given.items():
            name = key if key in cls.model_fields else known.get(str(key).lower())
            if name is None:
                raise InputError(f"There is no such key. {_whereabouts(str(key), cls)}", str(key))
            if name in table:
                raise InputError("The key is given twice. Keep one.", name)
            table[name] = value
        return table


class BackgroundKeys(Keys):
    always = "method train"

    method: Annotated[str, _among(["pod", "greedy"])] = "pod"
    train: Annotated[int, Field(ge=1, le=limits.TRAINING)] = 100


class SensorKeys(Keys):
    """In a resolved study, `file` and `candidates` are digests of the files' contents."""

    always = "layout tol trials file candidates region"

    layout: Axis[Annotated[str, _among(LAYOUTS)]] = Field(["sgreedy"])
    tol: Annotated[float, Field(ge=0, le=1)] = 0.3
    trials: Annotated[int, Field(ge=1, le=limits.AXIS_VALUES)] = 35
    file: str | None = None
    candidates: str | None = None
    region: dict[Annotated[str, _among(["x", "y", "z"])], list[float]] = Field({})


class NoiseKeys(Keys):
    always = "model sigma dof"

    model: Annotated[str, _among(NOISE_MODELS)] = "paper"
    sigma: Annotated[float, Field(gt=0)] = 1.0
    dof: Annotated[float, Field(gt=2)] | None = None


class SweepKeys(Keys):
    always = "update N width M snr seeds xi rules bounds"

    update: Axis[Annotated[str, AfterValidator(label_of)]] = Field(["variational", "imq"])
    N: Annotated[WholeAxis[Annotated[int, Field(ge=1, le=limits.N)]], Ascending] = Field([6])
    width: Axis[NonNegative] = Field([0.0])
    M: Annotated[WholeAxis[Annotated[int, Field(ge=1, le=limits.M)]], Ascending] = Field(
        list(range(10, 101, 10))
    )
    snr: Axis[NonNegative] = Field([0.0])
    seeds: Annotated[int | list[int], BeforeValidator(_seeds)] = 1
    xi: Annotated[Axis[Annotated[NonNegative, Field(le=LARGEST_XI)]], Ascending] = Field([0.0])
    rules: Axis[Annotated[str, _among(RULES)]] = Field(["holdout", "best"])
    bounds: bool = False


TABLES: dict[str, type[Keys]] = {
    "background": BackgroundKeys,
    "sensors": SensorKeys,
    "noise": NoiseKeys,
    "sweep": SweepKeys,
}


class StudyFile(Keys):
    """The top level. Its tables are validated once the problem, and so the defaults, are known."""

    name: str | None = None
    title: Annotated[str, Field(max_length=500)] = ""
    problem: dict[str, Any] = Field({})
    truth: dict[str, Any] = Field({})
    background: dict[str, Any] = Field({})
    sensors: dict[str, Any] = Field({})
    noise: dict[str, Any] = Field({})
    sweep: dict[str, Any] = Field({})
    kernels: dict[str, str] = Field({})


def validate(model: type[Model], given: Any, table: str = "") -> Model:
    """Validate one table, and turn its first fault into a message with the key."""
    try:
        return model.model_validate(given)
    except ValidationError as errors:
        error = errors.errors()[0]
    path = [table, *map(str, error["loc"][:1])]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        raise InputError(str(cause), ".".join(filter(None, [*path, cause.key])))
    message = error["msg"].replace("Input should", "It must").replace("valid dictionary", "table")
    message = message.replace("a valid integer", "an integer")
    got = "" if error["type"] == "missing" else f", not {error['input']!r:.60}"
    raise InputError(f"{message.replace('valid ', '')}{got}.", ".".join(filter(None, path)))


def _whereabouts(key: str, model: type[BaseModel]) -> str:
    for name, table in TABLES.items():
        if key.lower() in map(str.lower, table.model_fields):
            return f"Put it under [{name}]."
    return suggest(key, model.model_fields)
