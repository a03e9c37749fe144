"""Bringing a cluster from a file to its size."""

import inspect
import math
from typing import Any

from distributed import Adaptive


class _InWholeJobs(Adaptive):
    """Dask counts workers, so wanting one of a job's eight, it cancels the job, again and again."""

    async def safe_target(self) -> int:
        cluster: Any = self.cluster
        per_job = len(cluster.new_spec["group"])
        return per_job * math.ceil(await super().safe_target() / per_job)


def scale(cluster: Any, workers: int) -> None:
    """Wait until the jobs are submitted: left to itself, Dask only logs a refusal."""

    async def submitted() -> None:
        # In one step of the event loop, so that the background task is not the first to hear.
        for step in (cluster.scale(workers), cluster):
            if inspect.isawaitable(step):
                await step

    cluster.sync(submitted)


def adapt(cluster: Any, minimum: int, maximum: int) -> None:
    scale(cluster, max(minimum, 1))  # a cluster is started only when there is work
    grouped = "group" in (getattr(cluster, "new_spec", None) or {})
    cluster.adapt(minimum=minimum, maximum=maximum, **{"Adaptive": _InWholeJobs} if grouped else {})
