"""Cluster files: the examples, and the mistakes that they invite."""

import os
import sys
import tomllib
from pathlib import Path

import pytest
from runtime.faults import assert_same_results, until, write
from runtime.processes import LOOPBACK

from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.runtime.cluster.cluster_file import read_cluster_file
from pbdw_dist.runtime.cluster.connection import ClusterChoice, connect
from pbdw_dist.runtime.progress import Silent
from pbdw_dist.runtime.queue import service

EXAMPLES = Path(__file__).parents[2] / "examples/clusters"
LOCAL = {"class": "distributed.LocalCluster"}
ON_LOOPBACK = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """The example on loopback, with an `sbatch` that runs the given shell text."""
    tables = tomllib.loads((EXAMPLES / "slurm.toml").read_text())
    tables["options"]["scheduler_options"] |= ON_LOOPBACK
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def with_sbatch(text):
        commands = {"sbatch": text, "scancel": 'echo "$@" > cancelled', "squeue": "echo 42"}
        for name, body in commands.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)
        return ClusterChoice(file=str(write(tmp_path / "slurm.toml", tables)))

    return with_sbatch


def test_the_slurm_example_submits_its_job_script_and_cancels_the_job(slurm, tmp_path):
    with connect(slurm('cp "$1" job.sh; echo Submitted batch job 42'), tmp_path) as client:
        script = (tmp_path / "job.sh").read_text()
        assert (
            f"{sys.executable} -m distributed.cli.dask_worker {client.scheduler.address}" in script
        )
    for directive in ("-J pbdw", "--cpus-per-task=8", "--mem=16G", "-t 02:00:00"):
        assert f"#SBATCH {directive}\n" in script
    for option in ("--nthreads 1", "--nworkers 8", "--lifetime 110m", "OPENBLAS_NUM_THREADS=1"):
        assert option in script
    assert (tmp_path / "cancelled").read_text() == "42\n"


def test_a_waiting_job_of_eight_workers_is_kept_for_one_task(slurm, tmp_path):
    with connect(slurm("echo Submitted batch job 42"), tmp_path) as client:
        waiting = client.submit(abs, -1)
        scheduler, adaptive = client.cluster.scheduler, client.cluster._adaptive
        until(lambda: waiting.key in scheduler.tasks and scheduler.adaptive_target() == 1)
        assert client.sync(adaptive.safe_target) == len(client.cluster.plan) == 8


def test_a_refused_job_is_an_error_but_an_idle_queue_asks_for_none(slurm, site):
    choice = slurm("echo invalid partition >&2; exit 1")
    service.work(site.workspace, choice, Silent(), print, until_empty=True)
    with pytest.raises(PbdwError, match="invalid partition"), connect(choice, site.folder):
        pass


def test_the_ssh_example_names_real_options():
    from inspect import signature

    from distributed import Nanny, Scheduler, SSHCluster

    options = read_cluster_file(EXAMPLES / "ssh.toml").options
    assert options.keys() <= signature(SSHCluster).parameters.keys()
    assert options["scheduler_options"].keys() <= signature(Scheduler).parameters.keys()
    assert options["worker_options"].keys() - signature(Nanny).parameters.keys() == {"n_workers"}


@pytest.mark.full
def test_an_adaptive_cluster_grows_from_nothing(site, undisturbed):
    options = ON_LOOPBACK | {"n_workers": 0, "threads_per_worker": 1}
    write(site.folder / "cluster.toml", LOCAL | {"adapt": {"maximum": 1}, "options": options})
    site.pbdw("run", site.file, "--cluster", "cluster.toml")
    assert_same_results(site.results, undisturbed.results)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (None, "cluster.toml"),
        ({"workers": 2}, "class"),
        (LOCAL | {"worker": 2}, "Did you mean 'workers'"),
        (LOCAL | {"workers": 2, "adapt": {"maximum": 3}}, "either `workers` or `adapt`"),
        (LOCAL | {"adapt": {"minimum": 4, "maximum": 3}}, "minimum is above"),
        ({"class": "distributed.Clusterr"}, "cannot load.*Check `class`"),
        ({"class": "dask_jobqueue.SLURMCluster", "options": {"cores": 2}}, "refused.*memory"),
    ],
)
def test_an_idle_queue_reports_a_bad_cluster_file(tables, message, site):
    path = site.folder / "cluster.toml"
    choice = ClusterChoice(file=str(write(path, tables) if tables else path))
    with pytest.raises(InputError, match=message):
        service.work(site.workspace, choice, Silent(), print, until_empty=True)
    with pytest.raises(InputError, match=message), service.queue_process(site.workspace, choice):
        pass
