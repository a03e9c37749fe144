"""What passes between the runner and its workers."""

from dataclasses import dataclass

from pbdw_dist.compute.summary import Tally
from pbdw_dist.study.plan import SetIndex, Tile

TROUBLE_KEY = "pbdw-trouble"  # in the scheduler's metadata: why a cluster's jobs give no workers
Step = tuple[str, int]  # of a spread factorisation: a method's name, and which piece it makes


@dataclass(frozen=True)
class Job:
    """All that a worker is told of a study. It reads the rest from the store."""

    store: str
    folder: str
    marker: str


@dataclass(frozen=True)
class ReusableSet:
    """The same sensor set in another study, whose finished blocks can be copied."""

    folder: str
    set: SetIndex


@dataclass(frozen=True)
class Failure:
    """A `fatal` failure would strike every task, so the run stops at once."""

    cause: str
    fatal: bool = False
    bad_input: bool = False
    details: str = ""


@dataclass(frozen=True)
class SpaceSummary:
    """`spread` has the stages that factorise the snapshots, if they are too many for one task."""

    axes: tuple[str, ...]
    volume: float
    notes: list[str]
    spread: dict[str, list[Step]]


@dataclass(frozen=True)
class TileResult:
    tile: Tile
    tally: Tally
    computed: int
    reused: int
    failure: Failure | None
