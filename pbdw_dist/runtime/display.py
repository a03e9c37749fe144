"""Progress on standard error: a bar for each stage on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from pbdw_dist.runtime.progress import Progress, Watcher, duration

LINE_SECONDS = 5.0


def _left(progress: Progress) -> str:
    if progress.done == progress.total or progress.seconds_left is None:
        return ""
    return f"{duration(progress.seconds_left)} left"


class _Lines:
    def __init__(self) -> None:
        self._last: tuple[str, bool] | None = None
        self._printed, self._done = 0.0, 0

    def progress(self, progress: Progress) -> None:
        milestone = progress.stage, progress.done == progress.total
        due = progress.done != self._done and time.monotonic() - self._printed > LINE_SECONDS
        if milestone != self._last or due:
            left = f", {_left(progress)}" if _left(progress) else ""
            self.say(f"{progress.stage}: {progress.done}/{progress.total}{left}")
            self._last, self._printed, self._done = milestone, time.monotonic(), progress.done

    def say(self, sentence: str) -> None:
        print(sentence, file=sys.stderr, flush=True)


class _Bars:
    def __init__(self, shown: bars.Progress) -> None:
        self._shown = shown
        self._stage: tuple[str, bars.TaskID] | None = None

    def progress(self, progress: Progress) -> None:
        if self._stage is None or self._stage[0] != progress.stage:
            if len(self._shown.task_ids) >= 4:  # the next study of a queue
                for task in self._shown.task_ids:
                    self._shown.remove_task(task)
            self._stage = progress.stage, self._shown.add_task(progress.stage, left="")
        self._shown.update(
            self._stage[1], completed=progress.done, total=progress.total, left=_left(progress)
        )

    def say(self, sentence: str) -> None:
        self._shown.console.print(sentence, markup=False, highlight=False, emoji=False)


@contextmanager
def display() -> Iterator[Watcher]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    with bars.Progress(
        bars.TextColumn("{task.description:<10}"),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[left]}"),
        console=Console(stderr=True),
        redirect_stdout=sys.stdout.isatty(),
    ) as shown:
        yield _Bars(shown)
