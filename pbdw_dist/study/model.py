"""A resolved study: every default filled in, and every input replaced by its contents' digest."""

import itertools
from collections.abc import Mapping
from typing import Any

from pydantic import ConfigDict, Field

from pbdw_dist.study.identity import Settings, digest
from pbdw_dist.study.schema import BackgroundKeys, NoiseKeys, SensorKeys, SweepKeys
from pbdw_dist.usercode.shipping import UserCode

Parameters = Mapping[str, float]


class Timeline(Settings):
    """Snapshots that are evenly spaced in time, within each run.

    A snapshot's place in time is the value of one of its parameters, such as `snapshot`. `starts`
    gives, for each parameter that counts so, the values at which runs begin. One step of history
    is `stride` counts, and lasts `interval` if that is known: in seconds if `in_seconds`, and else
    in the snapshots' own unit of time.
    """

    model_config = ConfigDict(frozen=True)

    starts: dict[str, list[int]]
    stride: int = 1
    interval: float | None = None
    in_seconds: bool = False


class ProblemChoice(Settings):
    """For fields read from files, `precision` is their relative rounding, and `overlap` says
    whether a truth equals a training snapshot.

    `fields` has the names of several fields. `parameters` has those of fields read from files: by
    counter (`snapshot` or `test_snapshot`), then by name, the value for each snapshot in the files.
    """

    model_config = ConfigDict(frozen=True)

    always = "kind settings code precision overlap"

    kind: str
    settings: dict[str, Any]
    code: UserCode | None = None
    precision: float = 0.0
    overlap: bool = False
    timeline: Timeline | None = None
    fields: list[str] = Field(default=[])
    parameters: dict[str, dict[str, list[float]]] = Field(default={})


class Study(Settings):
    """`truth` and `training` give lists of values, whose products are the fields' parameters."""

    model_config = ConfigDict(frozen=True)

    always = "problem truth training background sensors noise sweep kernels"

    name: str
    title: str
    problem: ProblemChoice
    truth: dict[str, list[float]]
    training: dict[str, list[float]]
    background: BackgroundKeys
    sensors: SensorKeys
    noise: NoiseKeys
    sweep: SweepKeys
    kernels: dict[str, UserCode]

    @property
    def id(self) -> str:
        return f"{self.name}-{digest(self.identifying('name', 'title'))[:10]}"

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
