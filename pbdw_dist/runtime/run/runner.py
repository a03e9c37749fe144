"""One run of one study: solves, background, sensor sets, sweep.

A run always passes over all the work, and each task keeps what it finds sound. So a first run, a
resumption, an extension and a repair are the same thing.
"""

import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from distributed import Client

from pbdw_dist.compute.summary import Tally, summarise
from pbdw_dist.errors import PbdwError
from pbdw_dist.runtime.progress import Counts, Progress, Watcher
from pbdw_dist.runtime.protocol import Failure, Job, ReusableSet, SpaceSummary, TileResult
from pbdw_dist.runtime.run.dispatch import Call, Dispatcher, task_seconds
from pbdw_dist.runtime.run.reuse import lenders_to
from pbdw_dist.runtime.run.stage import Stage
from pbdw_dist.store.chunks import SummaryWriter
from pbdw_dist.store.header import update_header
from pbdw_dist.store.layout import ArrayLayout
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.plan import SetIndex, Tile

SAVE_SECONDS = 1.0


class Cancelled(Exception):
    """Raised through a run, by its `checkpoint`, when the user cancels the study."""


class _Fatal(Exception):
    pass


class Runner:
    """`checkpoint` is given the progress about once a second."""

    def __init__(
        self,
        stored: StoredStudy,
        client: Client,
        watcher: Watcher,
        checkpoint: Callable[[Progress], None],
    ) -> None:
        self._stored, self._plan = stored, stored.plan
        self._watcher, self._checkpoint = watcher, checkpoint
        self._run_folder = f"runs/{stored.id}/{uuid.uuid4().hex}"
        self._job = Job(stored.files.url, stored.folder, f"{self._run_folder}/marker")
        self._dispatcher = Dispatcher(client, self._job, self._poll)
        self._stage = Stage("", 0, 0)
        self._pages = SummaryWriter(stored, ())
        self._saved = 0.0
        self._said: str | None = None
        self._swept_all = False
        self.computed, self.reused = Counts(), Counts()
        self.failures: list[Failure] = []
        self.has_holes = False  # a block failed, and NaN was stored in its place

    @property
    def blocks_done(self) -> int:
        """Until the sweep has passed over every block, what earlier runs finished still counts."""
        seen = self.computed.blocks + self.reused.blocks
        return seen if self._swept_all else max(seen, self._stored.attrs["done"])

    def run(self) -> None:
        files = self._stored.files
        files.delete(f"runs/{self._stored.id}")  # which stops the tasks of a runner that was killed
        files.write(self._job.marker, b"running")
        try:
            with suppress(_Fatal), self._dispatcher.steps(self._stepped):
                self._solve()
                self._sweep(self._place())
        finally:
            with suppress(PbdwError):
                files.delete(self._run_folder)
            self._pages.flush()

    def _stepped(self, solved: bool) -> None:
        """A chain that has lost its worker passes its stored solves again, which is no progress."""
        if solved or self._stage.name not in ("snapshots", "solves"):
            self._stage.advance()

    def _solve(self) -> None:
        plan, stored = self._plan, self._stored
        ArrayLayout(plan).write_grid(stored.files, stored.folder)
        calls: list[Call] = [("prepare",), *(("solve", chain) for chain in plan.chains())]
        name = "solves" if plan.steps else "snapshots"  # in time, a solve gives many snapshots
        spread = {}
        for call, result in self._results(name, len(plan.snapshots), calls):
            if isinstance(result, SpaceSummary):
                self._pages, spread = SummaryWriter(stored, result.axes), result.spread
                update_header(stored.files, stored.folder, notes=result.notes, volume=result.volume)
                for note in result.notes:
                    self._watcher.say(note)
            else:
                found = max(len(call[1]) - result, 0)
                self.computed.solves += len(call[1]) - found
                self._stage.advance(found, found, computed=False)
        for name, steps in spread.items():
            if not self.failures:
                for _ in self._results(name, len(steps), (("spread", step) for step in steps)):
                    self._stage.advance()
        if not self.failures:
            for _, solves in self._results("background", plan.greedy_steps or 1, [("background",)]):
                self.computed.solves += solves
        if self.failures:
            raise _Fatal
        self.reused.solves = plan.solves - self.computed.solves

    def _place(self) -> set[SetIndex]:
        """Build the sensor sets, and return those that failed."""
        failed: set[SetIndex] = set()
        calls = (("place", index) for index in self._plan.sets())
        results = self._results("sensors", self._plan.set_count, calls, lambda c: failed.add(c[1]))
        for (_, index), values in results:
            self._pages.put(index, values)
            self._stage.advance()
        return failed

    def _sweep(self, failed: set[SetIndex]) -> None:
        plan = self._plan
        parts: dict[tuple[SetIndex, int], dict[int, Tally]] = defaultdict(dict)
        calls = (("sweep", work) for work in self._batches(failed))
        swept: TileResult
        for _, results in self._results("sweep", plan.blocks, calls, cost=plan.total_seconds):
            for swept in results:
                tile = swept.tile
                self.computed.blocks += swept.computed
                self.reused.blocks += swept.reused
                self._stage.advance(
                    swept.computed + swept.reused, plan.seconds(tile), swept.computed > 0
                )
                if swept.failure:
                    self.has_holes = True
                    self._fail(swept.failure)
                (tallies := parts[tile.set, tile.run])[tile.part] = swept.tally
                if len(tallies) == plan.parts:
                    where = slice(tile.run * plan.tiling.M, (tile.run + 1) * plan.tiling.M)
                    self._pages.put(
                        tile.set, summarise([tallies[i] for i in sorted(tallies)]), where
                    )
                    del parts[tile.set, tile.run]
        self._swept_all = True

    def _batches(self, failed: set[SetIndex]) -> Iterator[list[tuple[Tile, list[ReusableSet]]]]:
        """Tiles grouped into tasks."""
        plan, lenders = self._plan, lenders_to(self._stored)
        batch, cost, left = [], 0.0, plan.total_seconds
        for index in plan.sets():
            theirs = lenders.get(plan.set_key(index), []) if lenders else []
            for tile in () if index in failed else plan.tiles(index):
                batch.append((tile, theirs))
                cost += plan.seconds(tile)
                if cost >= task_seconds(left, self._dispatcher.threads):
                    yield batch
                    batch, cost, left = [], 0.0, left - cost
        if batch:
            yield batch

    def _results(
        self,
        name: str,
        total: int,
        calls: Iterable[Call],
        on_failure: Callable[[Call], None] = lambda call: None,
        cost: float | None = None,
    ) -> Iterator[tuple[Call, Any]]:
        """A stage's results. Failures are recorded instead, and the other tasks go on."""
        self._stage, failures = Stage(name, total, cost or total), len(self.failures)
        for call, result in self._dispatcher.run(calls):
            if isinstance(result, Failure):
                on_failure(call)
                self._fail(result)
            else:
                yield call, result
        if len(self.failures) == failures:
            self._stage.advance(total, self._stage.cost_left)
        self._poll()

    def _fail(self, failure: Failure) -> None:
        if failure.fatal:
            self.failures.insert(0, failure)
            raise _Fatal
        if len(self.failures) < 100:
            self.failures.append(failure)

    def _poll(self) -> None:
        stage, workers = self._stage, self._dispatcher.workers
        if (waiting := self._dispatcher.waiting) and waiting != self._said:
            self._watcher.say(waiting)
        self._said, left = waiting, None if waiting else stage.seconds_left
        progress = Progress(
            stage.name, stage.done, stage.total, left, workers, self.blocks_done, waiting
        )
        self._watcher.progress(progress)
        if time.monotonic() - self._saved > SAVE_SECONDS:
            self._pages.flush()
            self._checkpoint(progress)
            self._saved = time.monotonic()
