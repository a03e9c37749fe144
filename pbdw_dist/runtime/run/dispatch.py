"""Feeding tasks to a Dask cluster, with a bounded number in flight."""

import itertools
import math
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, Future, KilledWorker

from pbdw_dist.errors import PbdwError
from pbdw_dist.runtime.protocol import Failure, Job
from pbdw_dist.runtime.run.stalls import Stalls
from pbdw_dist.runtime.worker.entry import FINGERPRINT, entry_point

Call = tuple[Any, ...]  # a task's name, then its arguments
ANSWER_SECONDS = 60  # a scheduler that is silent for this long counts as gone
TASK_OVERHEAD = 0.02  # seconds of the runner and the scheduler, to send a task and fetch its result
BRISK_SECONDS = 2.0  # with few workers, tasks this short keep the progress moving


def task_seconds(left: float, threads: int) -> float:
    """How much of the work that is `left`, in seconds, the next task should take.

    Tasks are long enough to leave the runner half idle, however many the workers. Towards the end
    they shrink: the root minimises the overhead of the tasks to come plus the wait for the last.
    """
    longest = max(BRISK_SECONDS, 2 * TASK_OVERHEAD * threads)
    return min(longest, math.sqrt(TASK_OVERHEAD * max(left, 0)))


class ClusterLost(PbdwError):
    def __init__(self) -> None:
        super().__init__(
            "The Dask scheduler is gone. Finished work is kept: run the study again to go on."
        )


@contextmanager
def _scheduler_needed() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise ClusterLost from error


class Dispatcher:
    """`poll` is called a few times a second while tasks run, and may raise to stop them."""

    def __init__(self, client: Client, job: Job, poll: Callable[[], None]) -> None:
        self._client, self._job, self._poll = client, job, poll
        self._entry = entry_point()
        self._asked = -1.0
        self._patience = 1.0  # seconds to fetch a result, during which nothing is polled
        self._threads: dict[str, int] = {}
        self._stalls = Stalls(client, ANSWER_SECONDS)
        self._solves: Counter[Any] = Counter()  # by key: the new solves that a task has stored
        self._all_solves = 0
        self.waiting: str | None = None  # what a stalled run waits for

    @property
    def workers(self) -> int:
        return len(self._look())

    @property
    def threads(self) -> int:
        return sum(self._look().values())

    @contextmanager
    def steps(self, stepped: Callable[[bool], None]) -> Iterator[None]:
        """Hear of each step that a long task takes, and whether it stored a new solve."""

        def heard(event: tuple[float, str]) -> None:
            self._solves[key := event[1]] += 1
            self._all_solves += bool(key)
            self._stalls.moved()
            stepped(bool(key))

        self._look()
        self._client.subscribe_topic(self._job.marker, heard)
        try:
            yield
        finally:
            with suppress(Exception):  # the scheduler may be gone
                self._client.unsubscribe_topic(self._job.marker)

    def run(self, calls: Iterable[Call]) -> Iterator[tuple[Call, Any]]:
        """Each call with its result or its Failure, as they finish.

        A result that counts solves includes those of the call's earlier tries.
        """
        waiting = iter(calls)
        flying: dict[Future, Call] = {}
        landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
        earlier: Counter[Future] = Counter()  # solves of the same call, under keys given up
        sent_at: dict[Future, int] = {}  # all the run's solves until then

        def send(call: Call) -> Future:
            flying[future := self._submit(call)] = call
            sent_at[future] = self._all_solves
            future.add_done_callback(landed.put)
            return future

        self._stalls.moved()
        try:
            while True:
                # More than the workers can start, so that an adaptive cluster sees a backlog.
                room = max(3 * self.threads + 16 - len(flying), 0)
                for call in itertools.islice(waiting, room):
                    send(call)
                if not flying:
                    return
                self._poll()
                try:
                    future = landed.get(timeout=0.2)
                    result = self._result(future)
                except queue.Empty:
                    continue
                except TimeoutError:  # the result died with its worker, and is computed again
                    future.add_done_callback(landed.put)
                    continue
                except KilledWorker as error:
                    # While solves get on, it may be the walltime that ends workers. Dask holds
                    # that against a long task, and against those that only wait behind it.
                    if self._all_solves > sent_at.pop(future):
                        solves = self._solves.pop(future.key, 0)
                        earlier[send(flying.pop(future))] = earlier.pop(future, 0) + solves
                        future.release()
                        continue
                    with _scheduler_needed():
                        result = Failure(self._stalls.cause_of_death(error))
                future.release()
                sent_at.pop(future, None)
                solves, before = self._solves.pop(future.key, 0), earlier.pop(future, 0)
                if isinstance(result, int):
                    result = max(result, solves) + before
                self._stalls.moved()
                self.waiting = None
                yield flying.pop(future), result
        finally:
            for future in flying:
                future.release()

    def _submit(self, call: Call) -> Future:
        name, *arguments = call
        payload = pickle.dumps((name, self._job, *arguments))
        with _scheduler_needed():
            key = f"{name}-{uuid.uuid4().hex}"
            return self._client.submit(self._entry, FINGERPRINT, payload, key=key)

    def _result(self, future: Future) -> Any:
        try:
            answer = future.result(timeout=self._patience if future.done() else 0.2)
        except TimeoutError:
            self._patience += 1 if future.done() else 0  # it may only be a slow network
            raise
        except KilledWorker:
            raise
        except Exception as error:
            if future.status != "error":
                raise ClusterLost from error
            return Failure(
                f"A worker could not run a task ({error!r:.200}). Give every machine the same "
                "versions of Python, Dask and pbdw-dist.",
                fatal=True,
            )
        return Failure(answer, fatal=True) if isinstance(answer, str) else pickle.loads(answer)

    def _look(self) -> dict[str, int]:
        if self._client.status != "running":
            raise ClusterLost
        if time.monotonic() - self._asked > 1:
            with _scheduler_needed():
                self._threads = self._client.nthreads(callback_timeout=ANSWER_SECONDS)
                self.waiting = self._stalls.waiting_for(len(self._threads))
            self._asked = time.monotonic()
        return self._threads
