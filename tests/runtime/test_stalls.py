"""Workers that pause, fall silent or die: the study goes on, or says what it waits for."""

import signal

import pytest
from runtime.faults import SOLVES, assert_same_results, until, with_solver, write
from runtime.processes import LOOPBACK, all_end

from pbdw_dist.runtime.cluster.connection import ClusterChoice, connect
from pbdw_dist.runtime.queue import catalog
from pbdw_dist.runtime.run import stalls

HOLDING_THE_GIL = """
import ctypes
def before(mu):
    if mu == 9.0:
        ctypes.PyDLL(None).sleep({seconds})
"""
IN_PROCESSES = """
import multiprocessing
def double(number):
    return 2 * number
def before(mu):
    if mu == 9.0:
        with multiprocessing.Pool(1) as pool:
            assert pool.map_async(double, [1, 2]).get(60) == [2, 4]
"""
LEAVING_A_PROCESS = """
import multiprocessing, pathlib, time
def stay():
    pathlib.Path("started").touch()
    time.sleep(600)
def before(mu):
    (child := multiprocessing.Process(target=stay)).start()
    child.join()
"""
DYING_AFTER_EACH_SOLVE = """
import os, pathlib, time
solved = []
def before(mu):
    if solved and len((deaths := pathlib.Path("deaths")).read_text()) < 5:
        deaths.write_text(deaths.read_text() + "x")
        time.sleep(0.5)  # for the last step's report to leave
        os._exit(1)
    solved.append(mu)
"""
SHORT_TTL = {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "1s"}  # Dask allows 5 s all the same
ONE_LIFE = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}


def limited_cluster(site, memory):
    addresses = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
    options = addresses | {"n_workers": 1, "threads_per_worker": 1, "memory_limit": memory}
    return write(site.folder / "c.toml", {"class": "distributed.LocalCluster", "options": options})


def test_a_paused_worker_is_named_in_place_of_the_time_left(site, processes, undisturbed):
    _, address = processes.scheduler()
    paused = processes.worker(address, options=["--no-nanny", "--memory-limit", "20MiB"])
    paused.says("Pausing worker")
    runner = processes.pbdw("run", site.file, "--scheduler", address)
    runner.says("Waiting for memory: Dask has paused 1 worker of 1 near the memory limit of 20.00")
    until(lambda: catalog.status(site.workspace, site.id).cause)
    status = catalog.status(site.workspace, site.id)
    assert (status.state, status.seconds_left) == ("running", None)
    assert "--memory-limit" in site.pbdw("status").stdout
    paused.kill()
    processes.worker(address)
    runner.ends(0)
    assert_same_results(site.results, undisturbed.results)


def test_our_own_workers_neither_pause_nor_are_restarted_for_silence(
    tmp_path, processes, undisturbed
):
    site = with_solver(tmp_path, HOLDING_THE_GIL.format(seconds=7))
    env = SHORT_TTL | ONE_LIFE | {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "0.01"}
    processes.pbdw("run", site.file, "--cluster", limited_cluster(site, "2GiB"), env=env).ends(0)
    assert_same_results(site.results, undisturbed.results)


def test_a_solver_may_use_multiprocessing(tmp_path, run, undisturbed):
    site = with_solver(tmp_path, IN_PROCESSES)
    run(site.file, site.workspace.root)
    assert_same_results(site.results, undisturbed.results)


@pytest.mark.full
def test_a_solvers_processes_end_with_an_interrupted_run(tmp_path, processes):
    site = with_solver(tmp_path, LEAVING_A_PROCESS)
    runner = processes.pbdw("run", site.file, "--workers", 1)
    until((tmp_path / "started").exists)
    family = runner.descendants()
    runner.signal_group(signal.SIGINT)
    runner.ends(130)
    all_end(family)


@pytest.mark.full
def test_a_frozen_worker_and_a_long_wait_are_said(processes, tmp_path, monkeypatch):
    for name, seconds in {"QUIET": 0, "SILENT": 3, "LONG": 1}.items():
        monkeypatch.setattr(stalls, f"{name}_SECONDS", seconds)
    _, address = processes.scheduler()
    worker = processes.worker(address)
    with connect(ClusterChoice(scheduler=address), tmp_path) as client:
        (name,) = until(client.nthreads)
        watch = stalls.Stalls(client, 60)
        assert "none has finished a step" in until(lambda: watch.waiting_for(1))
        worker.signal_group(signal.SIGSTOP)
        until(lambda: f"1 silent worker, such as {name}" in watch.waiting_for(1))
        worker.signal_group(signal.SIGCONT)
        until(lambda: watch.moved() or watch.waiting_for(1) is None)


@pytest.mark.full
def test_another_schedulers_limit_on_silence_is_named(tmp_path, processes):
    site = with_solver(tmp_path, HOLDING_THE_GIL.format(seconds=60))
    _, address = processes.scheduler(env=SHORT_TTL | ONE_LIFE)
    processes.worker(address, options=["--nanny"])
    runner = processes.pbdw("run", site.file, "--scheduler", address).ends(1)
    assert ("GIL" in runner.stderr, "memory" in runner.stderr) == (True, False)


@pytest.mark.full
@pytest.mark.parametrize(
    ("fault", "cause"),
    [("held = b'x' * 2**30; time.sleep(60)", "for its memory"), ("os._exit(1)", "solver crashes")],
    ids=["memory", "crash"],
)
def test_a_task_that_kills_its_workers_fails_with_the_cause(fault, cause, tmp_path, processes):
    site = with_solver(tmp_path, f"import os, time\ndef before(mu):\n    if mu == 9.0: {fault}")
    command = "run", site.file, "--cluster", limited_cluster(site, "800MiB")
    assert cause in processes.pbdw(*command, env=ONE_LIFE).ends(1).stderr


@pytest.mark.full
def test_a_long_task_and_those_behind_it_outlive_any_number_of_workers(
    tmp_path, processes, undisturbed
):
    site = with_solver(tmp_path, DYING_AFTER_EACH_SOLVE)
    (tmp_path / "deaths").touch()
    env = ONE_LIFE | {"DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "1h"}
    runner = processes.pbdw("run", site.file, "--workers", 1, env=env).ends(0)
    assert f"Computed {SOLVES} solves" in runner.stderr
    assert (tmp_path / "deaths").read_text() == "xxxxx"
    assert_same_results(site.results, undisturbed.results)
