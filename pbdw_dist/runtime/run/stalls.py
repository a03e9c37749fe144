"""Why a run makes no headway, and why a task's workers died, in words for its user."""

import time
from typing import Any

from dask.utils import format_bytes
from distributed import Client, KilledWorker

from pbdw_dist.errors import counted
from pbdw_dist.runtime.progress import duration
from pbdw_dist.runtime.protocol import TROUBLE_KEY

QUIET_SECONDS = 3.0  # without a result or a step, after which the workers are looked at
SILENT_SECONDS = 30.0  # without a worker's heartbeat, which comes every 0.5 to 5 s
LONG_SECONDS = 60.0


class Stalls:
    """A sentence stays the same for as long as its cause does, so that it is said once."""

    def __init__(self, client: Client, timeout: float) -> None:
        self._client, self._timeout = client, timeout
        self._moved = time.monotonic()
        self._heartbeats: dict[str, tuple[float, float]] = {}

    def moved(self) -> None:
        self._moved = time.monotonic()

    def waiting_for(self, workers: int) -> str | None:
        if not workers:
            self.moved()  # the first to join is not late
            trouble = self._ask(self._client.scheduler.get_metadata, keys=[TROUBLE_KEY], default="")
            return "Waiting for workers: the cluster has none. " + (
                trouble or "The study goes on when one joins."
            )
        if (quiet := time.monotonic() - self._moved) < QUIET_SECONDS:
            return None
        known = self._ask(self._client.scheduler.identity, n_workers=-1)["workers"]
        silent = self._silent(known)
        if paused := [each for each in known.values() if each["status"] == "paused"]:
            limit = format_bytes(paused[0]["memory_limit"])
            return (
                f"Waiting for memory: Dask has paused {counted(len(paused), 'worker')} of "
                f"{len(known)} near the memory limit of {limit}. Restart the workers with a higher "
                "--memory-limit, or with 0 for none."
            )
        if silent:
            return (
                f"Waiting for {counted(len(silent), 'silent worker')}, such as {silent[0]}. A "
                "solver that holds Python's global lock answers when it returns. A frozen worker "
                "must be killed, and its tasks then go to another."
            )
        if quiet > LONG_SECONDS:
            return (
                f"Waiting for the workers' tasks: none has finished a step for over "
                f"{duration(LONG_SECONDS)}. A solve may take that long, or the store may be slow."
            )
        return None

    def _silent(self, known: dict[str, Any]) -> list[str]:
        """By this machine's clock, which need not agree with the scheduler's."""
        now, before = time.monotonic(), self._heartbeats
        self._heartbeats = {}
        for address, worker in known.items():
            beat, since = before.get(address, (None, now))
            self._heartbeats[address] = (
                (last := worker["last_seen"]),
                since if last == beat else now,
            )
        return [key for key, (_, since) in self._heartbeats.items() if now - since > SILENT_SECONDS]

    def _ask(self, question: Any, **arguments: Any) -> Any:
        return self._client.sync(question, callback_timeout=self._timeout, **arguments)

    def cause_of_death(self, error: KilledWorker) -> str:
        """From Dask's own record of the last worker that the task was on."""
        address = error.last_worker.address
        lead = f"{counted(error.allowed_failures + 1, 'worker')} in a row died on the same task"

        def events(topic: str) -> list[dict[str, Any]]:
            logged = self._ask(self._client.scheduler.events, topic=topic)
            return [event for _, event in logged if isinstance(event, dict)]

        for event in events("scheduler"):
            if event.get("action") == "worker-ttl-timed-out" and address in event["workers"]:
                return (
                    f"{lead}: the scheduler ends a worker that is silent for "
                    f"{duration(event['ttl'])}, as one is while a solver holds Python's global "
                    "lock (the GIL). Start the scheduler with "
                    "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL=None, and no worker_ttl."
                )
        for event in events("worker-restart-memory"):
            if event.get("worker") == address:
                return (
                    f"{lead}: Dask ended the last for its memory, at {format_bytes(event['rss'])}. "
                    "Give each worker more memory, as with fewer processes in a job."
                )
        return (
            f"{lead}. Either the solver crashes, or the system ends it for lack of memory, or one "
            "solve takes longer than a job's walltime. The workers' own logs say which."
        )
