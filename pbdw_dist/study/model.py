"""A resolved study: every default filled in, and every input replaced by its contents' digest."""

import itertools
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field

from pbdw_dist.compute.sites import SensorList, Sites
from pbdw_dist.study.identity import Settings, digest
from pbdw_dist.study.schema import BackgroundKeys, NoiseKeys, SensorKeys, StoreKeys, SweepKeys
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
    store: StoreKeys = StoreKeys()

    @property
    def id(self) -> str:
        return f"{self.name}-{digest(self.identifying('name', 'title'))[:10]}"

    @property
    def truths(self) -> list[Parameters]:
        return _product(self.truth)

    @property
    def training_parameters(self) -> list[Parameters]:
        return _product(self.training)

    @property
    def parameter_names(self) -> list[str]:
        """Those that a learnt prior estimates."""
        if self.problem.kind == "data":
            return list(self.problem.parameters.get("snapshot", {}))
        counters = self.problem.timeline.starts if self.problem.timeline else {}
        return [name for name in self.training if name != "bias" and name not in counters]

    def parameter_values(self, fields: list[Parameters]) -> np.ndarray:
        """(field, parameter), with NaN where the user's files do not say."""
        names, rows = self.parameter_names, []
        for each in fields:
            if self.problem.kind == "data":
                ((counter, index),) = each.items()
                table = self.problem.parameters.get(counter, {})
                each = {name: values[int(index)] for name, values in table.items()}
            rows.append([each.get(name, np.nan) for name in names])
        return np.array(rows, float).reshape(len(fields), len(names))

    def before(self, field: Parameters) -> Parameters | None:
        """The field one step earlier in the same run, if there is one."""
        if timeline := self.problem.timeline:
            for counter in timeline.starts.keys() & field.keys():
                starts, now = timeline.starts[counter], field[counter]
                if now - timeline.stride >= starts[bisect_right(starts, now) - 1]:
                    return {**field, counter: now - timeline.stride}
        return None

    def ages(self) -> np.ndarray | None:
        """How many training snapshots precede each in its run. None if they are not in time."""
        if self.problem.timeline is None:
            return None
        ages = [0]
        for previous, each in itertools.pairwise(self.training_parameters):
            ages.append(ages[-1] + 1 if self.before(each) == previous else 0)
        return np.array(ages)

    def sites(self, lists: Mapping[str, SensorList]) -> Sites:
        """A file's sensors are a layout of their own if it is named, and else "optimal" adds."""
        sensors = self.sensors
        extends = "file" in lists and "file" not in sensors.layout
        return Sites(lists, dict(sensors.region), tuple(sensors.reads or ()), extends)


def describe(parameters: Parameters) -> str:
    return ", ".join(f"{key}={value:.6g}" for key, value in parameters.items())


def _product(lists: Mapping[str, list[float]]) -> list[Parameters]:
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
