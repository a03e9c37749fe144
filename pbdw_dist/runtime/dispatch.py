"""Feeding tasks to a Dask cluster, with a bounded number in flight."""

import itertools
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker

from pbdw_dist.errors import PbdwError
from pbdw_dist.runtime.protocol import FINGERPRINT, Failure, Job, entry_point

Call = tuple[Any, ...]  # a task's name, then its arguments


class ClusterLost(PbdwError):
    def __init__(self) -> None:
        super().__init__(
            "The Dask scheduler is gone. Finished work is kept: run the study again to go on."
        )


class Dispatcher:
    """`poll` is called a few times a second while tasks run, and may raise to stop them."""

    def __init__(self, client: Client, job: Job, poll: Callable[[], None]) -> None:
        self._client, self._job, self._poll = client, job, poll
        self._entry = entry_point()
        self._asked = -1.0
        self._threads: dict[str, int] = {}

    @property
    def workers(self) -> int:
        return len(self._look())

    @property
    def threads(self) -> int:
        return sum(self._look().values())

    def run(self, calls: Iterable[Call]) -> Iterator[tuple[Call, Any]]:
        """Each call with its result or its Failure, as they finish."""
        waiting = iter(calls)
        flying: dict[Future, Call] = {}
        landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
        try:
            while True:
                # More than the workers can start, so that an adaptive cluster sees a backlog.
                room = max(3 * self.threads + 16 - len(flying), 0)
                for call in itertools.islice(waiting, room):
                    flying[future := self._submit(call)] = call
                    future.add_done_callback(landed.put)
                if not flying:
                    return
                self._poll()
                with suppress(queue.Empty):
                    future = landed.get(timeout=0.2)
                    yield flying.pop(future), self._result(future)
        finally:
            for future in flying:
                future.release()

    def _submit(self, call: Call) -> Future:
        name, *arguments = call
        payload = pickle.dumps((name, self._job, *arguments))
        try:
            key = f"{name}-{uuid.uuid4().hex}"
            return self._client.submit(self._entry, FINGERPRINT, payload, key=key)
        except Exception as error:
            raise ClusterLost from error

    def _result(self, future: Future) -> Any:
        try:
            answer = future.result()
        except KilledWorker:
            return Failure(
                "A task killed several workers in a row, most often by running out of memory. "
                "Use fewer workers on each machine, or give them more memory."
            )
        except Exception as error:
            if future.status != "error":
                raise ClusterLost from error
            return Failure(
                f"A worker could not run a task ({error!r:.200}). Give every machine the same "
                "versions of Python, Dask and pbdw-dist.",
                fatal=True,
            )
        finally:
            future.release()
        return Failure(answer, fatal=True) if isinstance(answer, str) else pickle.loads(answer)

    def _look(self) -> dict[str, int]:
        if self._client.status != "running":
            raise ClusterLost
        if time.monotonic() - self._asked > 1:
            try:
                self._threads = self._client.nthreads()
            except Exception as error:
                raise ClusterLost from error
            self._asked = time.monotonic()
        return self._threads
