"""Replacing a cluster's lost jobs, which Dask keeps in its plan for ever."""

import asyncio
import logging
import time
import uuid
from collections.abc import Awaitable, Callable, Hashable
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import dask
from dask.utils import parse_timedelta
from distributed import SpecCluster, Status

from pbdw_dist.runtime.cluster.jobs import ASK_SECONDS, forgotten, has_logged_out, members
from pbdw_dist.runtime.protocol import TROUBLE_KEY

LONGEST_PAUSE = 600.0  # seconds between tries, while no job gives a worker

logger = logging.getLogger("distributed.deploy")  # and so to the workspace's log


class Upkeep:
    """Runs on the cluster's event loop until the cluster closes.

    A nanny restarts its own worker, so a job counts as lost only when it has had no worker for
    Dask's `lost-worker-timeout`.
    """

    def __init__(self, cluster: SpecCluster) -> None:
        self._cluster = cluster
        self._grace = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        self._seen: WeakKeyDictionary[Any, float] = WeakKeyDictionary()
        self._observed: set[Hashable] = set()
        self._failures = 0  # looks in a row that found a job refused, or ended with no worker
        self._watched = self._asked = time.monotonic()

    async def run(self) -> None:
        """Apart, so that no worker comes and goes unseen while the batch system is being asked."""
        await asyncio.gather(self._repeat(self._watch), self._repeat(self._mend))

    async def _repeat(self, step: Callable[[], Awaitable[None]]) -> None:
        while self._cluster.status == Status.running:
            try:
                await step()
            except Exception:
                logger.warning("Could not replace lost jobs", exc_info=True)
            await asyncio.sleep(min(1.0, self._grace / 4))

    async def _watch(self) -> None:
        before, self._observed = self._observed, self._cluster.observed
        self._watched = time.monotonic()
        for name, job in self._jobs().items():
            if members(self._cluster, name) & self._observed:
                self._seen[job] = self._watched
        if self._failures and self._observed - before:
            self._failures = 0
            await self._report("")

    async def _mend(self) -> None:
        cluster, now, jobs = self._cluster, self._watched, self._jobs().values()
        lost = [job for job in jobs if now - self._seen.get(job, now) > self._grace]
        unseen = [job for job in jobs if job not in self._seen]
        if unseen and now - self._asked > min(2 * self._grace * 2**self._failures, LONGEST_PAUSE):
            self._asked = now
            lost += await self._ended(unseen)
        for job in lost:
            await self._renew(job)
        if cluster.status == Status.running and cluster.worker_spec.keys() - cluster.workers.keys():
            await cluster  # which submits what is planned and missing

    def _jobs(self) -> dict[Hashable, Any]:
        planned = self._cluster.worker_spec
        return {name: job for name, job in self._cluster.workers.items() if name in planned}

    async def _ended(self, jobs: list[Any]) -> list[Any]:
        """Of the jobs that no worker has come from, those that none will come from."""
        ended = [job for job in jobs if has_logged_out(job)] + await forgotten(jobs)
        trouble = "A job has ended early, so read the jobs' own logs." if ended else ""
        for job in jobs:
            if job.status == Status.created and job in self._jobs().values():
                try:
                    await job  # it was refused, and is submitted again
                except Exception as error:
                    reason = (str(error).strip() or repr(error)).splitlines()[-1]
                    trouble = f"A job was refused: {reason:.200}"
                    break
        if trouble:
            self._failures = min(self._failures + 1, 20)
            logger.warning(trouble)
            await self._report(trouble)
        return ended

    async def _report(self, trouble: str) -> None:
        await self._cluster.scheduler_comm.set_metadata(keys=[TROUBLE_KEY], value=trouble)

    async def _renew(self, job: Any) -> None:
        """Plan it again, under a new name, which no straggler of the old job can be holding."""
        cluster, specs = self._cluster, self._cluster.worker_spec
        for name in [name for name, each in self._jobs().items() if each is job]:
            logger.warning("Replacing the lost job %s", name)
            if specs[name] is cluster.new_spec:
                specs.update(cluster.new_worker_spec())
            else:
                specs[uuid.uuid4().hex] = specs[name]
            del specs[name], cluster.workers[name]
            with suppress(Exception):  # most often nothing is left of it to cancel
                await asyncio.wait_for(job.close(), ASK_SECONDS)
