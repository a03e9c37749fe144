"""What a run tells whoever watches it."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Progress:
    """`done` and `total` count the stage's own units, and `blocks` the study's finished blocks.

    `waiting` says what a stalled run waits for. It then has no `seconds_left`.
    """

    stage: str
    done: int
    total: int
    seconds_left: float | None
    workers: int
    blocks: int
    waiting: str | None = None


class Watcher(Protocol):
    def progress(self, progress: Progress) -> None: ...

    def say(self, sentence: str) -> None: ...


class Silent:
    def progress(self, progress: Progress) -> None:
        pass

    def say(self, sentence: str) -> None:
        pass


@dataclass
class Counts:
    solves: int = 0
    blocks: int = 0


@dataclass(frozen=True)
class Outcome:
    id: str
    state: str
    path: str
    computed: Counts
    reused: Counts
    cause: str | None = None
    bad_input: bool = False


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
