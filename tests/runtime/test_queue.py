"""The queue's order and states, and the commands that change them."""

import json
import shutil
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from runtime.faults import BLOCKS, Site, assert_same_results, sample, until
from runtime.processes import all_end

import pbdw_dist
from pbdw_dist.errors import InputError
from pbdw_dist.runtime.progress import Counts, Progress
from pbdw_dist.runtime.queue import catalog, manage, pruning
from pbdw_dist.runtime.queue.database import Queue
from pbdw_dist.store.workspace import Workspace
from pbdw_dist.study.load import load_study

SERVING = """
import sys, threading
from pbdw_dist.runtime.cluster.connection import ClusterChoice
from pbdw_dist.runtime.queue.service import queue_process
from pbdw_dist.store.workspace import Workspace
with queue_process(Workspace.locate(), ClusterChoice(scheduler=sys.argv[1])):
    print('serving', file=sys.stderr, flush=True)
    threading.Event().wait()
"""


def state(site):
    return catalog.status(site.workspace, site.id).state


def submit(site, name, priority=None):
    return manage.submit(site.workspace, load_study(sample(name)), priority)


def test_studies_run_by_priority_and_then_in_order_of_arrival(finished, shared):
    first, low, second, high = (
        submit(finished, *each) for each in (("z", None), ("y", -1), ("a", None), ("b", 5))
    )
    assert submit(finished, "z") == first  # and it keeps its place
    done = finished.pbdw("work", "--until-empty", *shared)
    assert done.stdout.splitlines() == [f"{each} done" for each in (high, first, second, low)]
    assert {each["state"] for each in finished.statuses().values()} == {"done"}


def test_simultaneous_submits_give_one_study(site, processes, work, undisturbed):
    submits = [processes.pbdw("submit", site.file) for _ in range(2)]
    assert {each.ends(0).stdout for each in submits} == {f"{site.id}\n"}
    (listed,) = site.statuses().values()
    assert (listed["state"], listed["done"], listed["total"]) == ("queued", 0, BLOCKS)
    assert len(work(site.workspace)) == 1
    manage.submit(site.workspace, site.loaded)
    assert work(site.workspace) == []
    assert_same_results(site.results, undisturbed.results)


def test_a_second_runner_takes_the_next_study_and_a_third_follows(
    site, processes, shared, work, undisturbed
):
    with site.gate_in_sweep() as gate:
        manage.submit(site.workspace, site.loaded)
        first = processes.pbdw("work", "--until-empty", *shared)
        gate.reached()
        assert work(site.workspace) == []
        other = manage.submit(site.workspace, load_study(sample("other", sweep={"seeds": 2})))
        assert [(each.id, each.state) for each in work(site.workspace)] == [(other, "done")]
        follower = processes.pbdw("run", site.file, "--json", *shared)
        follower.says("Following it")
    assert first.ends(0).stdout == f"{site.id} done\n"
    assert json.loads(follower.ends(0).stdout)["computed"] == {"solves": 0, "blocks": 0}
    assert_same_results(site.results, undisturbed.results)


def test_of_many_claims_at_once_each_study_gets_one(site):
    queue, ids = Queue(site.workspace), [f"study-{number}" for number in range(12)]
    for each in ids:
        queue.add(each)
    with ThreadPoolExecutor(8) as pool:
        claims = [claim for claim in pool.map(lambda _: queue.claim(), range(30)) if claim]
    assert sorted(study_id for study_id, _ in claims) == sorted(ids)


def test_cancel_keeps_what_is_finished_and_rm_and_prune_spare_a_running_study(
    site, work, undisturbed
):
    manage.submit(site.workspace, site.loaded)
    with ThreadPoolExecutor(1) as pool, site.gate_in_sweep():
        running = pool.submit(work, site.workspace)
        until(lambda: catalog.status(site.workspace, site.id).done == BLOCKS - 3)
        assert "pbdw cancel" in site.pbdw("rm", site.id, expect=2).stderr
        assert "Freed 0 B" in site.pbdw("cache", "--prune").stderr
        site.pbdw("cancel", "sample")
        assert [each.state for each in running.result(60)] == ["cancelled"]
    listed = site.statuses()[site.id]
    assert (listed["state"], listed["done"]) == ("cancelled", BLOCKS - 3)
    assert work(site.workspace) == []
    manage.resume(site.workspace, site.id)
    assert work(site.workspace)[0].computed == Counts(0, 3)
    assert_same_results(site.results, undisturbed.results)


def test_a_cancelled_check_leaves_a_finished_study_done(finished, work, undisturbed):
    manage.resume(finished.workspace, finished.id)
    (receipt := finished.results / "work/receipts/1.0.0.2.0.0").rename(
        aside := finished.folder / "a"
    )
    with ThreadPoolExecutor(1) as pool, finished.gate_in_sweep() as gate:
        running = pool.submit(work, finished.workspace)
        gate.reached()
        manage.cancel(finished.workspace, finished.id)
        assert [each.state for each in running.result(60)] == ["cancelled"]
    aside.rename(receipt)
    assert state(finished) == "done"
    assert_same_results(finished.results, undisturbed.results)


def test_the_last_word_counts_when_it_crosses_the_runners(site):
    queue, progress = Queue(site.workspace), Progress("sweep", 0, 1, None, 1, 0)
    manage.submit(site.workspace, site.loaded)
    _, lock = queue.claim()
    manage.cancel(site.workspace, site.id)
    assert queue.report(site.id, progress)
    manage.resume(site.workspace, site.id)  # before the runner has stopped
    queue.finish(site.id, "cancelled", None)
    lock.release()
    assert state(site) == "queued"
    _, lock = queue.claim()
    manage.cancel(site.workspace, site.id)
    lock.release()  # the runner dies before it hears
    assert state(site) == "cancelled"
    assert queue.claim() is None


def test_submits_and_removals_at_once_leave_a_whole_study_or_none(site):
    def change(number):
        if number % 2:
            return manage.remove(site.workspace, site.id)
        return manage.submit(site.workspace, site.loaded)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(change, range(6)))
    assert list(Queue(site.workspace).entries()) == site.workspace.ids()
    manage.submit(site.workspace, site.loaded)
    assert pbdw_dist.open_study(site.results)["e_avg"].isnull().all()


def test_prune_and_rm_free_their_own_files_only(finished, work, undisturbed):
    coarse = Site(finished.folder, sample("coarse", problem={"cells": 6}))
    manage.submit(coarse.workspace, coarse.loaded)
    rows = {
        line.split()[0]: line.split()[-1] for line in finished.pbdw("cache").stdout.splitlines()
    }
    assert (rows[finished.cache.name], rows[coarse.cache.name]) == ("no", "yes")
    assert [each.key for each in pruning.prune(finished.workspace)] == [finished.cache.name]
    assert not finished.cache.exists()
    assert coarse.cache.exists()
    finished.pbdw("rm", "coarse")
    assert not coarse.results.exists()
    assert work(finished.workspace) == []
    assert_same_results(finished.results, undisturbed.results)


def test_a_copied_study_lists_opens_and_advises_in_another_workspace(site, undisturbed):
    shutil.copytree(undisturbed.results, site.results)
    assert site.statuses()[site.id]["state"] == "done"
    site.pbdw("export", "sample", "--out", "chart.csv")
    assert "imq" in (site.folder / "chart.csv").read_text()
    copy = pbdw_dist.open_study("sample", workspace=site.workspace.root)
    assert copy.identical(pbdw_dist.open_study(undisturbed.results))


def test_a_study_is_run_only_for_the_store_that_it_was_submitted_to(site):
    elsewhere = Workspace.locate(site.workspace.root, site.folder / "elsewhere")
    manage.submit(elsewhere, site.loaded)
    done = site.pbdw("work", "--until-empty")
    assert (done.stdout, f"--store {elsewhere.store}" in done.stderr) == ("", True)
    manage.submit(site.workspace, site.loaded)
    claims = [Queue(each).claim() for each in (elsewhere, site.workspace)]
    assert all(claims)


def test_newer_formats_are_refused(finished):
    header = json.loads((path := finished.results / "zarr.json").read_text())
    path.write_text(json.dumps(header | {"attributes": {"format_version": 99}}))
    with pytest.raises(InputError, match=r"store format 99.*Upgrade"):
        pbdw_dist.open_study(finished.results)
    with pytest.raises(InputError, match="store format 99"):
        manage.submit(finished.workspace, finished.loaded)
    assert "store format 99" in finished.statuses()[finished.id]["cause"]
    with closing(sqlite3.connect(finished.workspace.root / "queue.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    assert "queue format 2" in finished.pbdw("status", expect=2).stderr


def test_the_servers_queue_process_is_restarted_and_ends_with_it_even_after_a_kill(
    site, processes, client, work, undisturbed
):
    with site.gate_in_sweep() as gate:
        server = processes.start(sys.executable, "-c", SERVING, client.scheduler.address)
        server.says("serving")
        until(server.descendants)[0].kill()  # and it is started again
        manage.submit(site.workspace, site.loaded)
        gate.reached()
        family = server.descendants()
        server.kill()
        all_end(family)
    assert site.workspace.header(site.id)["state"] == "interrupted"
    assert "Traceback" not in (site.workspace.logs / "queue.log").read_text()
    assert [each.state for each in work(site.workspace)] == ["done"]
    assert_same_results(site.results, undisturbed.results)
