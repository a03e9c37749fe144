"""Whatever is killed, and whenever, only unfinished work is done again, to the same results."""

import json
import signal
import sys

import numpy as np
import psutil
import pytest
from runtime.faults import BLOCKS, SOLVES, TILES, assert_same_results, until, written
from runtime.processes import all_end

import pbdw_dist
from pbdw_dist.runtime.progress import Counts
from pbdw_dist.runtime.queue import catalog, manage

# The command itself, except that it is killed on its way into one function.
KILLED_AT = """
import os, pkgutil, signal, sys
from pbdw_dist.cli.main import main
owner, name = sys.argv.pop(1).rsplit(".", 1)
setattr(pkgutil.resolve_name(owner), name, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
main()
"""


def state(site):
    return catalog.status(site.workspace, site.id).state


def test_a_killed_worker_is_replaced_and_one_worker_gives_what_two_do(site, processes, undisturbed):
    with site.gate_in_sweep() as gate:
        runner = processes.pbdw("run", site.file, "--workers", 1, "--json")
        gate.reached()
        (worker,) = runner.workers()
        worker.kill()
        all_end([worker])
    assert json.loads(runner.ends(0).stdout)["state"] == "done"
    assert_same_results(site.results, undisturbed.results)


def test_a_runner_killed_among_the_solves_leaves_no_worker_and_repeats_no_solve(
    site, processes, work, undisturbed
):
    with site.gate_in_solves() as gate:
        runner = processes.pbdw("run", site.file, "--workers", 1)
        gate.reached()
        family = runner.descendants()
        runner.kill()
        all_end(family)
    assert site.statuses()[site.id]["state"] == "interrupted"
    solved = len(site.snapshots())
    assert 9 <= solved < SOLVES
    (outcome,) = work(site.workspace)
    assert outcome.computed == Counts(SOLVES - solved, BLOCKS)
    assert_same_results(site.results, undisturbed.results)


def test_a_study_opens_while_it_runs_and_a_kill_costs_only_its_unfinished_blocks(
    site, processes, shared, work, undisturbed
):
    expected = pbdw_dist.open_study(undisturbed.results)["e_avg_stats"].values
    with site.gate_in_sweep() as gate:
        runner = processes.pbdw("run", site.file, *shared)
        gate.reached()
        until(lambda: catalog.status(site.workspace, site.id).done == BLOCKS - 3)
        partial = pbdw_dist.open_study(site.id, workspace=site.workspace.root)
        assert np.array_equal(partial["e_avg_stats"].values[0], expected[0])
        assert partial["e_avg_stats"][1, 0, 0, 2].isnull().all()
        assert partial["error_l2"][1, 0, 0, 2].isnull().all()
        runner.kill()
        listed = site.statuses()[site.id]
        assert (listed["state"], listed["done"]) == ("interrupted", BLOCKS - 3)
        # The task that still waits on the shared cluster may go on, and write the same bytes.
        kept = written(site.results.glob("error_l2/c/**/*"))
    (site.results / ".zarr.json.0123.partial").write_text("what a kill leaves of a write")
    (outcome,) = work(site.workspace)
    assert outcome.computed.solves == 0
    assert outcome.computed.blocks <= 3
    assert len(kept) == TILES - 1
    assert written(kept) == kept
    assert_same_results(site.results, undisturbed.results)


@pytest.mark.parametrize(
    "point",
    ["pbdw_dist.store.files:LocalFiles.tidy", "pbdw_dist.runtime.queue.database:Queue.finish"],
)
def test_a_runner_killed_while_finishing_computes_nothing_again(
    point, site, processes, shared, work, undisturbed
):
    runner = processes.start(sys.executable, "-c", KILLED_AT, point, "run", site.file, *shared)
    runner.ends(-signal.SIGKILL)
    assert state(site) == "interrupted"
    (outcome,) = work(site.workspace)
    assert (outcome.computed, outcome.reused) == (Counts(), Counts(SOLVES, BLOCKS))
    assert state(site) == "done"
    assert_same_results(site.results, undisturbed.results)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_does_not_wait_for_busy_workers(stop, site, processes, work, undisturbed):
    with site.gate_in_sweep() as gate:
        runner = processes.pbdw("run", site.file, "--workers", 1)
        gate.reached()
        family = runner.descendants()
        runner.signal_group(stop)
        runner.ends(130)
        all_end(family)
    assert "Warning" not in runner.stderr
    assert site.workspace.header(site.id)["state"] == state(site) == "interrupted"
    kept = 3 * len(site.receipts())
    (outcome,) = work(site.workspace)
    assert outcome.computed == Counts(0, BLOCKS - kept)
    assert_same_results(site.results, undisturbed.results)


@pytest.mark.parametrize("moment", ["importing", "starting workers"])
def test_ctrl_c_during_start_up_is_quiet(moment, site, processes):
    def importing(process):
        return any("numpy" in each.path for each in process.memory_maps())

    with site.gate_in_solves():
        runner = processes.pbdw("run", site.file, "--workers", 1)
        process = psutil.Process(runner.pid)
        if moment == "starting workers":
            (process,) = until(runner.workers)
        until(lambda: importing(process))
        runner.signal_group(signal.SIGINT)
        runner.ends(130)
        all_end([process])
    assert "Warning" not in runner.stderr


def test_a_killed_check_of_a_finished_study_leaves_its_results_whole(
    finished, processes, shared, work, undisturbed
):
    manage.resume(finished.workspace, finished.id)
    point = "pbdw_dist.runtime.run.runner:Runner._sweep"
    runner = processes.start(sys.executable, "-c", KILLED_AT, point, "work", *shared)
    runner.ends(-signal.SIGKILL)
    assert state(finished) == "interrupted"
    assert_same_results(finished.results, undisturbed.results)
    manage.cancel(finished.workspace, finished.id)
    assert state(finished) == "done"
    assert work(finished.workspace) == []
