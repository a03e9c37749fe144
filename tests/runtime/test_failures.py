"""A failure stops as little as it can, says why, and is undone by a resume."""

import pytest
from runtime.faults import BLOCKS, SOLVES, Site, assert_same_results, plain, sample

from pbdw_dist.errors import InputError
from pbdw_dist.runtime.progress import Counts
from pbdw_dist.runtime.queue import catalog, manage
from pbdw_dist.runtime.run import runner
from pbdw_dist.study.load import load_study

# The square and the imq kernel, which fail for as long as a file says how.
FRAGILE = """
from pathlib import Path
from pbdw_dist.problems.helmholtz2d import {square} as Square

def check():
    if (fault := Path({fault!r})).exists():
        raise SystemExit(3) if fault.read_text() == "exit" else ValueError("no convergence")

class Fragile(Square):
    def solve(self, *, mu, bias):
        if mu == 9.0:
            check()
        return super().solve(mu=mu, bias=bias)

def fragile(r):
    check()
    return (1 / (1 + r * r)) ** 2
"""


@pytest.fixture
def fault(tmp_path):
    from pbdw_dist.problems.catalog import BUILT_IN

    path, square = tmp_path / "fault", BUILT_IN["helmholtz2d"].partition(":")[2]
    (tmp_path / "model.py").write_text(FRAGILE.format(fault=str(path), square=square))
    return path


def resumed(site, work):
    manage.resume(site.workspace, site.id)
    (outcome,) = work(site.workspace)
    assert (outcome.state, catalog.status(site.workspace, site.id).cause) == ("done", None)
    return outcome.computed


@pytest.mark.parametrize(
    ("how", "cause"),
    [("raise", "no convergence"), pytest.param("exit", "SystemExit", marks=pytest.mark.full)],
)
def test_a_failing_solve_keeps_the_others(how, cause, tmp_path, fault, work, undisturbed):
    site = Site(tmp_path, sample(problem={"kind": "model:Fragile"}))
    manage.submit(site.workspace, site.loaded)
    (tmp_path / "model.py").unlink()  # workers have the code from the store
    fault.write_text(how)
    (outcome,) = work(site.workspace)
    assert outcome.state == "failed"
    assert "mu=9" in outcome.cause
    assert cause in outcome.cause
    assert len(site.snapshots()) == SOLVES - 1
    fault.unlink()
    assert resumed(site, work) == Counts(1, BLOCKS)
    assert_same_results(site.results, undisturbed.results)


def test_a_failing_kernel_spares_the_other_update_and_the_next_study(
    tmp_path, fault, shared, work, undisturbed
):
    tables = sample(kernels={"own": "model:fragile"}, sweep={"update": ["variational", "own"]})
    site = Site(tmp_path, tables)
    manage.submit(site.workspace, site.loaded)
    following = manage.submit(site.workspace, load_study(sample("next", sweep={"update": "imq"})))
    fault.touch()
    done = site.pbdw("work", "--until-empty", *shared, expect=1)
    assert done.stdout.splitlines() == [f"{site.id} failed", f"{following} done"]
    shown = site.pbdw("status", site.id).stdout
    assert all(text in shown for text in ("failed", "9/18", "update=own", "no convergence"))
    assert "in check" in (site.workspace.logs / f"{site.id}.log").read_text()
    errors, expected = plain(site.results)["error_l2"], plain(undisturbed.results)["error_l2"]
    assert errors[0].equals(expected[0])
    assert errors[1].isnull().all()
    fault.unlink()
    assert resumed(site, work) == Counts(0, 9)


def test_a_failing_block_spares_the_others_of_its_tile(site, client, work, undisturbed):
    def starve(blocks_of):
        from pbdw_dist.compute.block import compute_block
        from pbdw_dist.runtime.worker import tasks

        def starved(observed, **options):
            if blocks_of == observed.M:
                raise MemoryError("out of memory")
            return compute_block(observed, **options)

        tasks.compute_block = starved if blocks_of else compute_block

    manage.submit(site.workspace, site.loaded)
    client.run(starve, 12)
    try:
        (outcome,) = work(site.workspace)
    finally:
        client.run(starve, None)
    assert (outcome.state, outcome.computed.blocks) == ("failed", BLOCKS - 6)
    assert "M=12 failed with MemoryError" in catalog.status(site.workspace, site.id).cause
    assert resumed(site, work) == Counts(0, 6)
    assert_same_results(site.results, undisturbed.results)


def test_a_study_refused_during_its_run_is_not_left_behind(finished, run):
    with pytest.raises(InputError, match="rank"):
        run(sample(background={"train": 60}, sweep={"N": 60, "M": 60}), finished.workspace.root)
    assert finished.workspace.ids() == [finished.id]


def test_a_bug_in_the_runner_fails_its_study_once(finished, work, monkeypatch, undisturbed):
    monkeypatch.setattr(runner, "lenders_to", lambda stored: 1 / 0)
    manage.resume(finished.workspace, finished.id)
    (outcome,) = work(finished.workspace)
    assert (outcome.state, "ZeroDivisionError" in outcome.cause) == ("failed", True)
    assert_same_results(finished.results, undisturbed.results)
