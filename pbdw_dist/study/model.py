"""A resolved study: every default filled in, and every input replaced by its contents' digest."""

import hashlib
import itertools
import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict

from pbdw_dist.problems.usercode import UserCode
from pbdw_dist.study.schema import Background, Noise, Sensors, Sweep

# Raise this with any correction that changes results. It is part of every id and cache key.
REVISION = 1

Parameters = Mapping[str, float]


def digest(*parts: Any) -> str:
    """A short hash of JSON-like values and models."""
    text = json.dumps([REVISION, *parts], sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _plain(value: BaseModel | UserCode) -> Any:
    return value.digest if isinstance(value, UserCode) else dict(value)


class ProblemChoice(BaseModel):
    """For fields read from files, `precision` is their relative rounding, and `overlap` says
    whether a truth equals a training snapshot."""

    model_config = ConfigDict(frozen=True)

    kind: str
    settings: dict[str, Any]
    code: UserCode | None = None
    precision: float = 0.0
    overlap: bool = False


class Study(BaseModel):
    """`truth` and `training` give lists of values, whose products are the fields' parameters."""

    model_config = ConfigDict(frozen=True)

    name: str
    title: str
    problem: ProblemChoice
    truth: dict[str, list[float]]
    training: dict[str, list[float]]
    background: Background
    sensors: Sensors
    noise: Noise
    sweep: Sweep
    kernels: dict[str, UserCode]

    @property
    def id(self) -> str:
        settings = {key: value for key, value in self if key not in ("name", "title")}
        return f"{self.name}-{digest(settings)[:10]}"

    @property
    def truths(self) -> list[Parameters]:
        return _product(self.truth)

    @property
    def training_parameters(self) -> list[Parameters]:
        return _product(self.training)


def describe(parameters: Parameters) -> str:
    return ", ".join(f"{key}={value:.6g}" for key, value in parameters.items())


def _product(lists: Mapping[str, list[float]]) -> list[Parameters]:
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
