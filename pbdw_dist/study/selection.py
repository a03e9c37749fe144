"""Which of the user's snapshots train and which are truths, and how they lie in time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.snapshots.joined import JoinedSnapshots
from pbdw_dist.study.model import Timeline

_UNEVEN = 0.02  # of a step: times are saved rounded, and adaptive solvers write a little late
_DAY = 86_400.0
_MONTH = 365.2425 / 12 * _DAY


@dataclass(frozen=True)
class SnapshotSelection:
    """Some snapshots of the files under the study's `key`. `counter` is their name in the study."""

    counter: str
    snapshots: JoinedSnapshots
    indices: list[int]
    key: str

    @property
    def lists(self) -> dict[str, list[float]]:
        return {self.counter: [float(index) for index in self.indices]}

    def by_run(self) -> dict[int, list[int]]:
        return _by_run(self.indices, self.snapshots.starts)

    def preceding(self, stride: int) -> list[int]:
        """The other snapshots that the history of these can reach."""
        reached: set[int] = set()
        for start, indices in self.by_run().items():
            for last in {index % stride: index for index in indices}.values():
                reached.update(range(last, start - 1, -stride))
        return sorted(reached - set(self.indices))


def selected(select: list[int] | None, snapshots: JoinedSnapshots, key: str) -> list[int]:
    if select and max(select) >= len(snapshots):
        raise InputError(
            f"There is no snapshot {max(select)}: they count from 0 to {len(snapshots) - 1}.", key
        )
    return select or list(range(len(snapshots)))


def default_truths(indices: list[int], starts: list[int], ordered: bool) -> list[int]:
    """Every fifth. In time, where its neighbours would give it away, the last fifth instead."""
    if not ordered:
        return indices[4::5]
    runs = list(_by_run(indices, starts).values())
    if len(runs) == 1:
        return runs[0][len(indices) - len(indices) // 5 :]
    return [index for run in runs[-max(1, len(runs) // 5) :] for index in run]


def stride_of(train: SnapshotSelection) -> int:
    """The even step from one training snapshot to the next, within every run."""
    pairs = [pair for run in train.by_run().values() for pair in pairwise(run)]
    stride = min((later - earlier for earlier, later in pairs), default=1)
    for earlier, later in pairs:
        if later - earlier != stride:
            raise InputError(
                f"With `ordered`, the training snapshots need one even step, but it is {stride} "
                f"in places and {later - earlier} from snapshot {earlier} to {later}. Select "
                "{ range = [first, last, step] }, with the truths before or after it or in other "
                "runs, or remove `ordered`.",
                "problem.select",
            )
    return stride


def timeline_of(train: SnapshotSelection, test: SnapshotSelection, stride: int) -> Timeline:
    """Check the times, where the files have them, of the snapshots and of the truths' history."""
    clock = next((each for each in train.snapshots.fields if each.has_times), None)
    steps = [*_steps(train, stride), *_steps(test, stride)]
    starts = {each.counter: each.snapshots.starts for each in (train, test)}
    if clock is None or not steps:
        return Timeline(starts=starts, stride=stride)
    lengths = np.array([length for *_, length in steps])
    usual = float(np.sort(lengths)[len(lengths) // 2])
    months = round(usual / _MONTH) if clock.in_seconds else 0
    if months and np.ptp(lengths) > 0 and (abs(lengths - months * _MONTH) < 3 * _DAY).all():
        return Timeline(starts=starts, stride=stride, interval=months * _MONTH, in_seconds=True)
    for chosen, index, length in steps:
        monthly = months and max(abs(n - months * _MONTH) for n in (length, usual)) < 3 * _DAY
        if length <= 0 or not (monthly or abs(length - usual) <= _UNEVEN * usual):
            unit = " s" * clock.in_seconds
            raise InputError(
                f"With `ordered`, snapshots must be evenly spaced in time, but snapshot {index} "
                f"({chosen.snapshots.where(index)}) comes {length:g}{unit} after snapshot "
                f"{index - stride}, where the usual step is {usual:g}{unit}. Select an even "
                "stretch, give each stretch as a run of its own, or remove `ordered`.",
                "problem.ordered",
            )
    interval = float(f"{lengths.mean():.9g}")
    return Timeline(starts=starts, stride=stride, interval=interval, in_seconds=clock.in_seconds)


def _steps(
    chosen: SnapshotSelection, stride: int
) -> Iterator[tuple[SnapshotSelection, int, float]]:
    """The time that passes before each snapshot, from a run's first chosen one to its last."""
    clock = next((each for each in chosen.snapshots.fields if each.has_times), None)
    for run in chosen.by_run().values() if clock else ():
        assert clock is not None
        for index in range(run[0] + stride, run[-1] + 1, stride):
            earlier, later = clock.time(index - stride), clock.time(index)
            if earlier is not None and later is not None:
                yield chosen, index, later - earlier


def _by_run(indices: list[int], starts: list[int]) -> dict[int, list[int]]:
    """The indices in order, under the start of their run."""
    runs: dict[int, list[int]] = {}
    for index in sorted(indices):
        runs.setdefault(starts[np.searchsorted(starts, index, "right") - 1], []).append(index)
    return runs
