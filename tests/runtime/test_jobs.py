"""A cluster from a file replaces its lost jobs, and gives up only idle ones.

The batch system is three shell scripts that keep a list, and the test starts each job's workers.
"""

import asyncio
import os
import re
import signal

import dask
import pytest
from distributed import Event, Worker
from runtime.faults import PATIENCE, until, write
from runtime.processes import LOOPBACK

from pbdw_dist.runtime.cluster.connection import ClusterChoice, connect
from pbdw_dist.runtime.run.stalls import Stalls

COMMANDS = {
    "sbatch": """
        [ -e refuse ] && { echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1; }
        cp "$1" draft.$$ && mv draft.$$ jobs/$$ && echo Submitted batch job $$
    """,
    "scancel": 'echo "$1" >> cancelled; rm -f "jobs/$1"',
    "squeue": "[ -e down ] && { echo >> asked; exit 1; }; ls jobs",
}


class Batch:
    def __init__(self, folder):
        self.folder = folder
        (folder / "jobs").mkdir()
        for name, body in COMMANDS.items():
            (folder / name).write_text(f"#!/bin/sh\n{body}\n")
            (folder / name).chmod(0o755)

    def connect(self, size, **options):
        addresses = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "dashboard": False}
        options = {"cores": 2, "memory": "2GiB", "scheduler_options": addresses} | options
        tables = {"class": "dask_jobqueue.SLURMCluster", **size, "options": options}
        return connect(ClusterChoice(file=str(write(self.folder / "c.toml", tables))), self.folder)

    def jobs(self):
        return {path.name for path in (self.folder / "jobs").iterdir()}

    def start(self, client, job):
        """The job's workers, named as `dask worker` names them."""
        script = (self.folder / "jobs" / job).read_text()
        name, several = re.search(r"--name (\S+)", script)[1], re.search(r"--nworkers (\d)", script)
        names = [f"{name}-{number}" for number in range(int(several[1]))] if several else [name]

        async def started(name):
            places = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
            return await Worker(client.scheduler.address, name=name, nthreads=1, **places)

        workers = [client.sync(started, name) for name in names]
        until(lambda: set(names) <= client.cluster.observed)
        return workers

    def end(self, job):
        (self.folder / "jobs" / job).unlink()


@pytest.fixture
def batch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    quick = {"deploy.lost-worker-timeout": "100ms", "adaptive.interval": "20ms"}
    with dask.config.set({f"distributed.{key}": value for key, value in quick.items()}):
        yield Batch(tmp_path)


@pytest.mark.parametrize(
    ("size", "options"),
    [
        ({"workers": 2}, {"processes": 2}),
        ({"workers": 1}, {"processes": 1}),
        ({"adapt": {"minimum": 2, "maximum": 2}}, {"processes": 2}),
        ({"adapt": {"minimum": 1, "maximum": 2}}, {}),  # two processes, by default
        ({}, {"n_workers": 2}),
    ],
)
def test_a_job_whose_workers_are_gone_is_replaced_by_one_job(size, options, batch):
    (batch.folder / "down").touch()  # as on a batch system that we cannot ask
    with batch.connect(size, **options) as client:
        past = set()
        for _ in range(2):
            (job,) = until(lambda: batch.jobs() - past)
            workers = batch.start(client, job)
            assert client.submit(abs, -1, pure=False).result() == 1
            looked(client)
            assert batch.jobs() == {job}
            past.add(job)
            for worker in workers:
                client.sync(worker.close)
        until(lambda: len(batch.jobs()) == 1 and not batch.jobs() & past)
    assert not batch.jobs()


@pytest.mark.full
def test_a_local_worker_that_is_slow_to_restart_is_not_lost(batch):
    with connect(ClusterChoice(workers=1), batch.folder) as client:
        ((name, nanny),) = client.cluster.workers.items()
        os.kill(nanny.pid, signal.SIGKILL)
        until(lambda: client.cluster.workers.get(name) is not nanny)
        assert client.submit(abs, -1).result(timeout=PATIENCE) == 1


def looked(client):
    """Let the cluster's event loop come round to its upkeep a few times."""
    client.sync(asyncio.sleep, 0.15)


def test_jobs_that_never_give_a_worker_are_explained_and_tried_again(batch):
    with batch.connect({"workers": 2}) as client:
        stalls, (first,) = Stalls(client, 60), batch.jobs()
        (down := batch.folder / "down").touch()
        batch.end(first)
        until(lambda: (asked := batch.folder / "asked").exists() and len(asked.read_text()) > 1)
        assert not batch.jobs()  # with no answer from squeue, it may yet start
        down.unlink()
        (second,) = until(batch.jobs)
        assert "ended early" in stalls.waiting_for(0)
        (refuse := batch.folder / "refuse").touch()
        batch.end(second)
        until(lambda: "QOSMaxSubmitJobPerUserLimit" in stalls.waiting_for(0))
        refuse.unlink()
        (third,) = until(batch.jobs)
        workers = batch.start(client, third)
        until(lambda: "goes on when one joins" in stalls.waiting_for(0))
        for worker in workers:
            client.sync(worker.close)


def test_scaling_down_cancels_no_job_that_has_a_busy_worker(batch):
    with batch.connect({"adapt": {"minimum": 6, "maximum": 6}}, processes=2) as client:
        jobs = sorted(until(lambda: len(batch.jobs()) == 3 and batch.jobs()))
        whole, depleted, idle = (batch.start(client, job) for job in jobs)
        client.sync(depleted[1].close)
        go = Event(client=client)
        tasks = [
            client.submit(Event.wait, go, workers=[each[0].address], pure=False)
            for each in (whole, depleted)
        ]
        until(lambda: sum(map(len, client.processing().values())) == 2)
        adaptive = client.cluster._adaptive
        adaptive.minimum, adaptive.maximum = 0, 1
        until(lambda: len(batch.jobs()) < 3)
        looked(client)
        assert batch.jobs() == set(jobs[:2])
        go.set()
        assert client.gather(tasks) == [True, True]
        del tasks
        until(lambda: len(batch.jobs()) < 2)
        for worker in (*whole, *depleted, *idle):
            client.sync(worker.close)
