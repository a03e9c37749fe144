"""Bringing a cluster from a file to its size, and keeping it there."""

import inspect
import math
from typing import Any

from distributed import Adaptive, SpecCluster

from pbdw_dist.runtime.cluster.jobs import members, name_workers
from pbdw_dist.runtime.cluster.upkeep import Upkeep


class _InWholeJobs(Adaptive):
    """Dask counts and picks single workers, and then cancels the whole job of each.

    A `worker_key` is not enough: Dask would still pick a job for a worker that has left it or has
    yet to join, and a busy job when no idle one remains.
    """

    cluster: Any

    @property
    def _per_job(self) -> int:
        return len(self.cluster.new_spec.get("group", [""]))

    async def safe_target(self) -> int:
        return self._per_job * math.ceil(await super().safe_target() / self._per_job)

    async def recommendations(self, target: int) -> dict[str, Any]:
        if target >= len(self.plan):
            return await super().recommendations(target)
        spare = (await self._idle_jobs())[: (len(self.plan) - target) // self._per_job]
        counts = {job: self.close_counts[job] + 1 for job in spare}
        self.close_counts.clear()
        self.close_counts.update(counts)
        due = [job for job in spare if counts[job] >= self.wait_count]
        names = [name for job in due for name in members(self.cluster, job)]
        return {"status": "down", "workers": names} if names else {"status": "same"}

    async def _idle_jobs(self) -> list[Any]:
        """Those with the fewest workers first, and among them the newest."""
        processing, cluster = await self.scheduler.processing(), self.cluster
        known = cluster.scheduler_info["workers"]
        names = {known.get(address, {}).get("name") for address, on in processing.items() if on}
        if not names <= self.plan:  # a busy worker whose job is unknown could be in any
            return []
        observed = self.observed
        idle = [job for job in reversed(cluster.worker_spec) if not members(cluster, job) & names]
        return sorted(idle, key=lambda job: len(members(cluster, job) & observed))


def size(cluster: Any, workers: int | None, adapt: Any) -> None:
    """To a fixed size, or within a range. With neither, the cluster's options have decided."""
    in_jobs = isinstance(cluster, SpecCluster)
    if in_jobs:
        name_workers(cluster)
    if adapt:
        _scale(cluster, max(adapt.minimum, 1))  # a cluster is started only when there is work
        rule = {"Adaptive": _InWholeJobs} if in_jobs else {}
        cluster.adapt(minimum=adapt.minimum, maximum=adapt.maximum, **rule)
    elif workers:
        _scale(cluster, workers)
    if in_jobs:
        cluster.loop.add_callback(Upkeep(cluster).run)


def _scale(cluster: Any, workers: int) -> None:
    """Wait until the jobs are submitted: left to itself, Dask only logs a refusal."""

    async def submitted() -> None:
        # In one step of the event loop, so that the background task is not the first to hear.
        for step in (cluster.scale(workers), cluster):
            if inspect.isawaitable(step):
                await step

    cluster.sync(submitted)
