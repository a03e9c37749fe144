"""Running on clusters that someone else starts, or that a file describes."""

import itertools
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, Security
from runtime.faults import BLOCKS, Site, assert_same_results, until, write, written
from runtime.processes import LOOPBACK, dead_port, processes_in

import pbdw_dist
from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.runtime.cluster.connection import ClusterChoice, connect
from pbdw_dist.runtime.protocol import Job
from pbdw_dist.runtime.queue import catalog, manage
from pbdw_dist.runtime.run import dispatch
from pbdw_dist.runtime.run.dispatch import Dispatcher
from pbdw_dist.store.files import LocalFiles
from pbdw_dist.study.load import load_study


def tls_settings(folder):
    """Dask's settings, for a new certificate that signs itself."""
    security, prefix = Security.temporary(), "DASK_DISTRIBUTED__COMM__"
    (certificate := folder / "certificate.pem").write_text(security.tls_client_cert)
    (key := folder / "key.pem").write_text(security.tls_client_key)
    settings = {f"{prefix}REQUIRE_ENCRYPTION": "True", f"{prefix}TLS__CA_FILE": str(certificate)}
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        settings[f"{prefix}TLS__{role}__CERT"] = str(certificate)
        settings[f"{prefix}TLS__{role}__KEY"] = str(key)
    return settings


def without_the_package(folder):
    (folder / "pbdw_dist.py").write_text(
        "raise ModuleNotFoundError(\"No module named 'pbdw_dist'\")"
    )
    return {"PYTHONPATH": str(folder)}


def with_other_code(folder):
    shutil.copytree(Path(pbdw_dist.__file__).parent, folder / "pbdw_dist")
    with (folder / "pbdw_dist/method/noise.py").open("a") as source:
        source.write("# a later commit\n")
    return {"PYTHONPATH": str(folder)}


def test_workers_join_and_leave_a_cluster_with_tls(site, processes, undisturbed):
    tls = tls_settings(site.folder)
    _, address = processes.scheduler("--protocol", "tls", env=tls)
    assert address.startswith("tls://")
    with (
        pytest.raises(InputError, match="TLS"),
        connect(ClusterChoice(scheduler=address), site.folder),
    ):
        pass
    with site.gate_in_sweep() as gate:
        runner = processes.pbdw("run", site.file, "--scheduler", address, env=tls)
        runner.says("Waiting for workers")
        until(lambda: catalog.status(site.workspace, site.id).workers == 0)
        assert "waiting for workers" in site.pbdw("status").stdout
        first = processes.worker(address, env=tls)
        gate.reached()
        first.kill()
        until(lambda: runner.stderr.count("Waiting for workers") == 2)
    processes.worker(address, env=tls)
    runner.ends(0)
    assert_same_results(site.results, undisturbed.results)


def test_a_killed_scheduler_interrupts_the_study(site, processes, work, undisturbed):
    scheduler, address = processes.scheduler()
    with site.gate_in_sweep() as gate:
        worker = processes.worker(address)
        runner = processes.pbdw("run", site.file, "--scheduler", address, "--json")
        gate.reached()
        scheduler.kill()
        assert json.loads(runner.ends(1).stdout)["state"] == "interrupted"
        assert "scheduler is gone" in runner.stderr
        worker.kill()
    kept = written(site.results.glob("error_l2/c/**/*"))
    (outcome,) = work(site.workspace)
    assert (outcome.computed.solves, outcome.computed.blocks) == (0, BLOCKS - 3 * len(kept))
    assert written(kept) == kept
    assert_same_results(site.results, undisturbed.results)


def test_a_frozen_scheduler_counts_as_gone(processes, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "ANSWER_SECONDS", 1)
    scheduler, address = processes.scheduler()
    with connect(ClusterChoice(scheduler=address), tmp_path) as client:
        scheduler.signal_group(signal.SIGSTOP)
        os.waitid(os.P_PID, scheduler.pid, os.WSTOPPED)
        with pytest.raises(dispatch.ClusterLost):
            list(Dispatcher(client, Job("", "", ""), print).run([("prepare",)]))


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "silent"])
def test_an_idle_queue_reports_an_unreachable_scheduler(listening, site):
    with dead_port(listening) as port:
        refusal = site.pbdw("work", "--scheduler", f"tcp://{LOOPBACK}:{port}", expect=2)
    assert f"Cannot reach the Dask scheduler at tcp://{LOOPBACK}:{port}" in refusal.stderr


@pytest.fixture(scope="module")
def bare_scheduler(tmp_path_factory):
    """It has no copy of this package, and needs none."""
    with processes_in(folder := tmp_path_factory.mktemp("scheduler")) as processes:
        yield processes.scheduler(env=without_the_package(folder))[1]


@pytest.fixture
def bare_client(bare_scheduler):
    with Client(bare_scheduler, set_as_default=False) as client:
        until(lambda: not client.nthreads())
        yield client


@pytest.mark.parametrize(
    ("install", "cause"),
    [(without_the_package, "cannot import pbdw-dist"), (with_other_code, r"has pbdw-dist \d")],
)
def test_a_worker_with_other_code_is_refused(install, cause, site, processes, bare_client):
    (folder := site.folder / "install").mkdir()
    processes.worker(bare_client.scheduler.address, env=install(folder))
    with pytest.raises(PbdwError, match=f"{cause}.*Install the same version"):
        pbdw_dist.run(site.file, workspace=site.workspace.root, client=bare_client)
    assert not site.snapshots()


def test_a_worker_that_cannot_see_the_store_writes_nothing(site, client, monkeypatch):
    """The one name leads each process to its own working directory, as to its own disk."""
    if not Path("/proc/self/cwd").exists():
        pytest.skip("needs /proc")
    (theirs := site.folder / "workers-disk").mkdir()
    monkeypatch.chdir(site.folder)
    monkeypatch.setattr(type(site.workspace), "files", LocalFiles(Path("/proc/self/cwd/store")))
    before = client.run(os.getcwd).popitem()[1]
    client.run(os.chdir, theirs)
    try:
        with pytest.raises(PbdwError, match=r"cannot see the store.*--store with a shared folder"):
            pbdw_dist.run(site.file, workspace=site.workspace.root, client=client)
    finally:
        client.run(os.chdir, before)
    assert not list(theirs.iterdir())


def test_a_queued_study_needs_none_of_the_users_files(tmp_path, work, run):
    (inputs := tmp_path / "inputs").mkdir()
    points = np.random.default_rng(0).random((80, 2))
    np.save(inputs / "points.npy", points)
    np.save(inputs / "fields.npy", np.sin(np.linspace(1, 6, 15)[:, None] * (points @ [1, 0.5])))
    np.savetxt(inputs / "sensors.csv", points[:8], delimiter=",", header="x,y", comments="")
    tables = {
        "problem": {"kind": "data", "points": "points.npy", "snapshots": "fields.npy"},
        "sensors": {"layout": "file", "file": "sensors.csv"},
        "sweep": {"update": "imq", "N": 3, "M": [5, 8]},
    }
    site = Site(tmp_path)
    study_id = manage.submit(site.workspace, load_study(write(inputs / "own.toml", tables)))
    run(inputs / "own.toml", tmp_path / "reference")
    shutil.rmtree(inputs)
    assert [each.state for each in work(site.workspace)] == ["done"]
    reference = tmp_path / "reference/store/studies" / study_id
    assert_same_results(site.store / "studies" / study_id, reference)


def test_only_a_few_of_endless_tasks_are_ever_in_flight(bare_client):
    drawn, polls = itertools.count(), itertools.count()

    def poll():
        if next(polls) == 3:
            raise InterruptedError

    endless = (("place", number) for number in drawn)
    with pytest.raises(InterruptedError):
        list(Dispatcher(bare_client, Job("", "", ""), poll).run(endless))
    assert next(drawn) == 16  # with no worker; each thread adds three
