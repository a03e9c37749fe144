"""A cluster's jobs: which workers each holds, and whether it has ended.

A job is what Dask starts as one: a batch job, a login over SSH, or a local worker's nanny.
"""

import asyncio
import getpass
import os
import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from distributed import SpecCluster

ASK_SECONDS = 30  # for the batch system's answer


def name_workers(cluster: SpecCluster) -> None:
    """dask-jobqueue splits a job into processes by default too, but tells Dask only if asked to."""
    spec = cluster.new_spec
    if spec and hasattr(cluster, "job_cls"):
        job = spec["cls"](cluster.scheduler_address, name="unsent", **spec["options"])
        if job.worker_processes > 1:
            spec["group"] = [f"-{number}" for number in range(job.worker_processes)]


def members(cluster: SpecCluster, job: Hashable) -> set[Hashable]:
    """The names of a job's workers."""
    suffixes = cluster.worker_spec[job].get("group")
    return {f"{job}{suffix}" for suffix in suffixes} if suffixes else {job}


def has_logged_out(job: Any) -> bool:
    """Over SSH, workers are not named for their job, but the session ends with them."""
    return hasattr(getattr(job, "proc", None), "is_closing") and job.proc.is_closing()


def _is_on_this_slurm(job: Any) -> bool:
    """A job that was sent to another of a site's clusters is not listed by this one."""
    if getattr(job, "submit_command", None) != "sbatch" or not job.job_id:
        return False
    elsewhere = re.search(r"^#SBATCH.*\s(-M|--cluster)", job.job_script(), re.MULTILINE)
    return not elsewhere and "SBATCH_CLUSTERS" not in os.environ


async def forgotten(jobs: list[Any]) -> list[Any]:
    """Those that SLURM no longer lists. Without its answer, they may still be waiting."""
    asked = [job for job in jobs if _is_on_this_slurm(job)]
    if not asked:
        return []
    with suppress(OSError, KeyError):  # no squeue, no answer in time, or no user name
        squeue = await asyncio.create_subprocess_exec(
            *("squeue", "--all", "--noheader", "--format=%F", f"--user={getpass.getuser()}"),
            env={name: text for name, text in os.environ.items() if name[:7] != "SQUEUE_"},
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
        )
        try:
            listed, _ = await asyncio.wait_for(squeue.communicate(), ASK_SECONDS)
        finally:
            if squeue.returncode is None:
                squeue.kill()
        if squeue.returncode == 0:
            return [job for job in asked if job.job_id.encode() not in listed.split()]
    return []
