"""A run's progress: a bar for each stage on a terminal or in a notebook, and else plain lines."""

import html
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from pbdw_dist.runtime.progress import Progress, Watcher, duration

LINE_SECONDS = 5.0
CELL_SECONDS = 0.25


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


class _Cell:
    """One output of a notebook's cell, which is rewritten in place. It needs no widgets."""

    def __init__(self) -> None:
        from IPython.display import display as show

        self._stages: dict[str, Progress] = {}
        self._said: list[str] = []
        self._drawn = 0.0
        self._output = show(self._contents(), raw=True, display_id=True)

    def progress(self, progress: Progress) -> None:
        milestone = progress.stage not in self._stages or progress.done == progress.total
        self._stages[progress.stage] = progress
        if milestone or time.monotonic() - self._drawn > CELL_SECONDS:
            self._draw()

    def say(self, sentence: str) -> None:
        self._said.append(sentence)
        self._draw()

    def _draw(self) -> None:
        self._output.update(self._contents(), raw=True)
        self._drawn = time.monotonic()

    def _contents(self) -> dict[str, str]:
        lines, rows = [], []
        for each in self._stages.values():
            lines.append(f"{each.stage}: {each.done}/{each.total} {_left(each)}".strip())
            bar = f'<progress value="{each.done}" max="{each.total or 1}"></progress>'
            rows.append(f"<div>{bar} {html.escape(lines[-1])}</div>")
        said = [f"<div>{html.escape(sentence)}</div>" for sentence in self._said]
        return {"text/plain": "\n".join(lines + self._said), "text/html": "".join(rows + said)}


@contextmanager
def display() -> Iterator[Watcher]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        yield _Cell()
        return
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
