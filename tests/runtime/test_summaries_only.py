"""A study that keeps only summaries, against the same study with every estimate kept."""

import shutil
from collections import namedtuple

import numpy as np
import pandas
import pytest
from runtime.faults import BLOCKS, SOLVES, Site, plain, sample, written
from study.test_priors_in_studies import bumps, waves

from pbdw_dist import InputError
from pbdw_dist.charts.queries import exact_selection, named_chart
from pbdw_dist.cli import running
from pbdw_dist.results.best import configuration
from pbdw_dist.results.recomputed import values_at
from pbdw_dist.runtime.progress import Counts
from pbdw_dist.runtime.queue import manage, pruning
from pbdw_dist.store.chunks import TileFiles
from pbdw_dist.store.header import update_header
from pbdw_dist.store.workspace import Workspace, locate_study
from pbdw_dist.study import plan
from pbdw_dist.study.load import load_study

LEAN = {"store": {"keep": "summaries"}}
PER_ESTIMATE = {"error_l2", "error_h1", "mse", "loo_score", "likelihood_score", "scale_chosen"}


def assert_same_but_for_estimates(lean, full):
    lean, full = plain(lean), plain(full)
    assert set(lean.variables) == set(full.variables) - PER_ESTIMATE
    assert np.isfinite(lean["e_avg_xi"]).any()
    for name, variable in lean.variables.items():
        assert variable.identical(full[name].variable), name


def several_parts(folder):
    sweep = {"update": ["none", "imq(scale=auto)"], "M": [2, 8], "seeds": 7, "bounds": True}
    sweep["rules"] = ["holdout", "likelihood", "best"]
    return sample(sweep=sweep, sensors={"layout": "qr"})


def two_fields(folder):
    return bumps(folder, sweep={"update": ["imq(prior=gaussian)", "imq(prior=box)"], "M": [1, 9]})


def own_kernel(folder):
    (folder / "own.py").write_text(
        "import os\nassert 'VIEWING' not in os.environ\ndef bell(r): return 1 / (1 + r * r)"
    )
    tables = sample(sweep={"update": "bell", "M": 8}, sensors={"layout": "sgreedy"})
    return tables | {"kernels": {"bell": "own:bell"}}


def with_history(folder):
    return waves(folder, update="none(prior=gaussian,history=3)")


@pytest.mark.parametrize("make", [several_parts, two_fields, own_kernel, with_history])
def test_every_value_is_stored_or_recomputed_from_the_study_alone(make, run, tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "BATCH_COLUMNS", 9)
    monkeypatch.chdir(tmp_path)
    tables, home = make(tmp_path), Workspace.locate(tmp_path / "home")
    # In this order neither can copy the other's blocks.
    lean, full = (home.open(run(each, home.root).attrs["id"]) for each in (tables | LEAN, tables))
    assert_same_but_for_estimates(lean.path, full.path)
    assert configuration(lean, {}) == configuration(full, {})
    np.testing.assert_array_equal(values_at(lean, "mse", {}), full.dataset["mse"])

    assert pruning.prune(home)
    moved = locate_study(shutil.move(lean.path, tmp_path / "moved"))
    monkeypatch.setenv("VIEWING", "1")
    some = {"seed": [full.dataset.sizes["seed"] - 1, 0], "truth": slice(1, 3), "M": [-1]}
    for name in PER_ESTIMATE & set(full.dataset):
        for where in ({}, some):
            expected = full.dataset[name].isel(where)
            np.testing.assert_allclose(values_at(moved, name, where), expected, 1e-7, 1e-13)


def test_it_copies_the_blocks_of_either_kind_of_study(finished, work, run, tmp_path):
    lean = Site(finished.folder, sample(**LEAN))
    manage.submit(lean.workspace, lean.loaded)
    assert work(lean.workspace)[0].reused == Counts(SOLVES, BLOCKS)
    assert_same_but_for_estimates(lean.results, finished.results)

    manage.remove(finished.workspace, finished.id)
    sweep = {"M": [6, 9, 12, 20]}
    longer, full = (Site(finished.folder, sample(sweep=sweep, **each)) for each in (LEAN, {}))
    for site, reused in ((longer, BLOCKS), (full, 0)):
        manage.submit(site.workspace, site.loaded)
        assert work(site.workspace)[0].reused == Counts(SOLVES, reused)
    assert_same_but_for_estimates(longer.results, full.results)


def test_a_resumed_study_computes_only_what_is_missing_or_damaged(undisturbed, work, tmp_path):
    site = Site(tmp_path, sample(**LEAN))
    manage.submit(site.workspace, site.loaded)
    work(site.workspace)
    tiles = TileFiles(stored := site.workspace.open(site.id))
    first, second = (plan.Tile((0, 0, 0, layout), 0, 0) for layout in (0, 1))
    values = tiles.read(first)
    for array in values.values():
        array[1] = np.nan
    tiles.write(first, values)
    (site.results / "work/receipts/0.0.0.1.0.0").unlink()
    chunk = site.results / "xi_chosen/c/1/0/0/0/0/0/0/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-9])
    shutil.rmtree(site.results / "e_avg_xi/c")
    update_header(stored.files, stored.folder, state="interrupted")

    errors = values_at(site.workspace.open(site.id), "error_l2", {"update": [0]})[0, 0, 0]
    known = np.isfinite(errors).all(axis=(2, 3, 4, 5))
    assert known.tolist() == [[True, False, True], [False] * 3, [True] * 3]
    sound = written((site.results / "e_avg/c/1/0/0/2").rglob("*"))
    manage.resume(site.workspace, site.id)
    assert work(site.workspace)[0].computed == Counts(0, 1 + 3 + 3)
    assert tiles.read(second) and written(sound) == sound
    assert_same_but_for_estimates(site.results, undisturbed.results)


def test_keeping_all_is_the_same_study_and_summaries_are_of_its_family():
    usual, said, lean = (load_study(sample(**t)) for t in ({}, {"store": {"keep": "all"}}, LEAN))
    assert usual.id == said.id != lean.id
    assert usual.plan.family == lean.plan.family
    with pytest.raises(InputError, match=r"store\.keep.*summaries"):
        load_study(sample(store={"keep": "summary"}))


def test_check_suggests_summaries_and_refuses_what_cannot_fit(tmp_path, monkeypatch, capsys):
    disk = namedtuple("disk", "total free")(10**12, 5 * 10**9)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: disk)

    def check(seeds, *overrides, store=None):
        tables = sample(sweep={"seeds": seeds, "xi": {"logspace": [-10, 2, 25]}})
        running.check(str(Site(tmp_path, tables).file), list(overrides), tmp_path / "new", store)
        return capsys.readouterr().out

    assert "summaries" not in check(3)
    assert 'keep = "summaries"' in check(30_000)
    with pytest.raises(InputError, match=r'room for 5.*keep = "summaries"'):
        check(1_000_000)
    assert "summaries" not in check(1_000_000, "store.keep=summaries")
    disk = disk._replace(free=10**6)
    with pytest.raises(InputError, match="fewer seeds"):
        check(1_000_000, "store.keep=summaries")


def test_the_charts_of_single_estimates_are_the_same(run, tmp_path):
    tables = waves(tmp_path, update=["none", "imq"], N=2, M=6, xi=[1e-6, 1e-2, 1])
    studies = [run(each, tmp_path / "home").attrs["id"] for each in (tables, tables | LEAN)]
    full, lean = (locate_study(each, tmp_path / "home") for each in studies)
    for view, name in (("validation", "mse"), ("validation", "scores"), ("fields", "time")):
        query = {"view": [view], "update": ["imq"]}
        ours, theirs = (named_chart(exact_selection([s], query), name).table for s in (lean, full))
        assert len(theirs.dropna()) > 2
        pandas.testing.assert_frame_equal(ours, theirs, check_exact=True)
