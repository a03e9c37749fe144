"""The tables and keys of a study file. Defaults here give way to a problem's own."""

from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    ValidationError,
    model_validator,
)

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method.noise import NOISE_MODELS
from pbdw_dist.study import limits
from pbdw_dist.study.axes import AXES
from pbdw_dist.study.identity import Settings
from pbdw_dist.study.ranges import Axis, among

Model = TypeVar("Model", bound=BaseModel)


def _parsed_as(axis: str) -> GetPydanticSchema:
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(AXES[axis].parser))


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

    method: Annotated[str, among(["pod", "greedy"])] = "pod"
    train: Annotated[int, Field(ge=1, le=limits.TRAINING)] = 100


class SensorKeys(Keys):
    """In a resolved study, `file` and `candidates` are digests of the files' contents."""

    always = "layout tol trials file candidates region"

    layout: Annotated[list[str], _parsed_as("layout")] = AXES["layout"].default
    tol: Annotated[float, Field(ge=0, le=1)] = 0.3
    trials: Annotated[int, Field(ge=1, le=limits.AXIS_VALUES)] = 35
    file: str | None = None
    candidates: str | None = None
    region: dict[Annotated[str, among(["x", "y", "z", "lon", "lat"])], list[float]] = Field({})
    reads: Axis[str] | None = None
    spacing: Annotated[float, Field(ge=0)] = 0.0


class NoiseKeys(Keys):
    always = "model sigma dof"

    model: Annotated[str, among(NOISE_MODELS)] = "paper"
    sigma: Annotated[float, Field(gt=0)] | dict[str, Annotated[float, Field(gt=0)]] = 1.0
    dof: Annotated[float, Field(gt=2)] | None = None


class SweepKeys(Keys):
    always = "update N width M snr seeds xi rules bounds"

    update: Annotated[list[str], _parsed_as("update")] = AXES["update"].default
    N: Annotated[list[int], _parsed_as("N")] = AXES["N"].default
    width: Annotated[list[float], _parsed_as("width")] = AXES["width"].default
    M: Annotated[list[int], _parsed_as("M")] = AXES["M"].default
    snr: Annotated[list[float], _parsed_as("snr")] = AXES["snr"].default
    seeds: Annotated[int | list[int], _parsed_as("seed")] = AXES["seed"].default
    xi: Annotated[list[float], _parsed_as("xi")] = AXES["xi"].default
    rules: Annotated[list[str], _parsed_as("rule")] = AXES["rule"].default
    bounds: bool = False


class StoreKeys(Keys):
    keep: Annotated[str, among(["all", "summaries"])] = "all"


TABLES: dict[str, type[Keys]] = {
    "background": BackgroundKeys,
    "sensors": SensorKeys,
    "noise": NoiseKeys,
    "sweep": SweepKeys,
    "store": StoreKeys,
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
    store: dict[str, Any] = Field({})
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
