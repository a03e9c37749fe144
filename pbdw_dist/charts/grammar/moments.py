"""Where in time the true fields of an ordered study lie."""

from bisect import bisect_right
from dataclasses import dataclass

from pbdw_dist.study.model import Parameters, Study, Timeline

# The largest first. A study's step is told in the first unit that it fills.
UNITS = {"d": 86400, "h": 3600, "min": 60, "s": 1}


@dataclass(frozen=True)
class Moment:
    """`time` has passed since the run began. `run` is from 1, and 0 if there is only one.

    `others` are the field's remaining parameters, which tell a solved problem's runs apart.
    """

    time: float
    run: int
    others: Parameters


def moments(study: Study) -> list[Moment]:
    """One for each truth, or none if the truths are not in time."""
    timeline, truths = study.problem.timeline, study.truths
    if timeline is None or not (counters := timeline.starts.keys() & study.truth.keys()):
        return []
    (counter,) = counters
    starts, step = timeline.starts[counter], _step(timeline)[0] / timeline.stride
    runs = [bisect_right(starts, truth[counter]) for truth in truths]
    return [
        Moment(
            float(f"{(truth[counter] - starts[run - 1]) * step:.12g}"),
            run * (len(starts) > 1),
            {name: value for name, value in truth.items() if name != counter},
        )
        for truth, run in zip(truths, runs, strict=True)
    ]


def time_label(study: Study) -> str:
    timeline = study.problem.timeline
    assert timeline
    if timeline.interval is None:
        return "Steps since the run began"
    return "Time since the run began" + f" ({_step(timeline)[1]})" * timeline.in_seconds


def spelled(study: Study, moment: Moment) -> str:
    timeline = study.problem.timeline
    assert timeline
    when = f"t = {moment.time:.6g} {_step(timeline)[1]}".strip()
    when = f"step {moment.time:g}" if timeline.interval is None else when
    return f"run {moment.run}, {when}" if moment.run else when


def _step(timeline: Timeline) -> tuple[float, str]:
    if timeline.interval is None or not timeline.in_seconds:
        return timeline.interval or 1, ""
    unit = next((name for name, seconds in UNITS.items() if timeline.interval >= seconds), "s")
    return timeline.interval / UNITS[unit], unit
