"""Problems in time, whose every solve gives a run of snapshots."""

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.modelling.protocol import STEP, Problem
from pbdw_dist.study.model import Timeline

_UNEVEN = 1e-3  # of a step, which admits times in single precision


def steps_of(problem: Problem, kind: str) -> tuple[list[float], Timeline | None]:
    """The values of `step` and how they lie in time. A steady problem has neither."""
    if "snapshot_times" not in dir(problem) or (given := problem.snapshot_times) is None:  # type: ignore[attr-defined]
        return [], None
    try:
        times = np.array(given, float)
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.ndim != 1 or len(times) < 2 or not np.isfinite(times).all():
        raise InputError(
            f"The `snapshot_times` of {kind} must be two or more numbers, as in "
            "numpy.linspace(0, 1, 21)."
        )
    lengths, interval = np.diff(times), (times[-1] - times[0]) / (len(times) - 1)
    if interval <= 0 or abs(lengths - interval).max() > _UNEVEN * interval:
        raise InputError(
            f"The `snapshot_times` of {kind} must rise in even steps, but these are from "
            f"{lengths.min():g} to {lengths.max():g}. Let `solve` give its fields at even times."
        )
    if STEP in problem.ranges:
        raise InputError(
            f"{kind} has `snapshot_times`, so `{STEP}` counts its steps. Give the parameter in "
            "`ranges` another name."
        )
    timeline = Timeline(starts={STEP: [0]}, interval=float(f"{interval:.9g}"))
    return [float(step) for step in range(len(times))], timeline


def check_steps(steps: list[float], count: int) -> list[float]:
    """The steps of [truth], as the training snapshots spell them."""
    for step in steps:
        if not (0 <= step < count and step == int(step)):
            raise InputError(
                f"There is no step {step:g}. Steps are whole numbers from 0 to {count - 1}, as in "
                f"{{ range = [1, {count - 1}, 1] }}.",
                f"truth.{STEP}",
            )
    return [float(int(step)) for step in steps]
