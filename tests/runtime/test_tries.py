"""A study that kills its runner, and a queue that nothing runs."""

import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from runtime.faults import assert_same_results, sample, until

from pbdw_dist.runtime.progress import Progress
from pbdw_dist.runtime.queue import catalog, manage
from pbdw_dist.runtime.queue.database import Queue
from pbdw_dist.store.workspace import Workspace
from pbdw_dist.study.load import load_study

RELEASED = Path(__file__).parents[1] / "promises/format-1.zip"


def die(queue):
    """What a killed runner leaves: its last report, and a free lock."""
    study_id, lock = queue.claim()
    queue.report(study_id, Progress("sweep", 4, 18, None, 0, 4, "Waiting for workers"))
    lock.release()
    return study_id


def test_three_deaths_in_a_row_fail_a_study_and_free_the_queue(site):
    queue = Queue(site.workspace)
    manage.submit(site.workspace, site.loaded)
    queue.add("next")
    assert [die(queue), die(queue)] == [site.id] * 2
    _, lock = queue.claim()
    queue.finish(site.id, "interrupted", None)  # a tidy stop starts the count again
    lock.release()
    assert [die(queue), die(queue)] == [site.id] * 2
    status = catalog.status(site.workspace, site.id)
    assert (status.state, status.cause) == ("interrupted", None)
    assert [die(queue), die(queue)] == [site.id, "next"]
    status = catalog.status(site.workspace, site.id)
    assert (status.state, status.done) == ("failed", 4)
    assert "died in 3 tries in a row, the last at sweep 4/18" in status.cause
    manage.resume(site.workspace, site.id, priority=1)
    assert [die(queue) for _ in range(4)] == [site.id] * 3 + ["next"]


def test_a_released_queue_gains_the_count_only_when_it_is_run_and_stays_format_1(tmp_path):
    with zipfile.ZipFile(RELEASED) as archive:
        archive.extractall(tmp_path)
    (file,) = tmp_path.rglob("queue.sqlite")
    queue, before = Queue(Workspace.locate(file.parent)), file.read_bytes()
    (waiting,) = queue.entries()
    assert file.read_bytes() == before
    assert [die(queue) for _ in range(3)] == [waiting] * 3
    assert (queue.entries()[waiting].state, queue.entries()[waiting].priority) == ("failed", 3)
    with closing(sqlite3.connect(file)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)


@pytest.mark.full
def test_a_fourth_runner_goes_on_to_the_next_study(site, processes, work, undisturbed):
    manage.submit(site.workspace, site.loaded)
    following = manage.submit(site.workspace, load_study(sample("next")))
    with site.gate_in_sweep():
        for _ in range(3):
            runner = processes.pbdw("work", "--workers", 1)
            runner.says("sweep: ")
            runner.clear_away()
    assert [(each.id, each.state) for each in work(site.workspace)] == [(following, "done")]
    assert "runner died" in site.pbdw("status").stdout
    manage.resume(site.workspace, site.id)
    work(site.workspace)
    assert_same_results(site.results, undisturbed.results)


def test_resume_says_whether_anything_runs_the_queue(finished, processes):
    runner = processes.pbdw("work", "--workers", 1)
    until(Queue(finished.workspace).is_served)
    assert not Queue(Workspace.locate(finished.workspace.root, finished.folder / "b")).is_served()
    runner.kill()
    assert "nothing is running the queue" in finished.pbdw("resume", finished.id).stderr
    with Queue(finished.workspace).locks.serving():
        assert "a runner will take it" in finished.pbdw("resume", finished.id).stderr
