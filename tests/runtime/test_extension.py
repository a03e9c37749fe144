"""A study that extends another computes only what is new, and gives what a fresh run gives."""

import pytest
import xarray
from runtime.faults import BLOCKS, SOLVES, Site, plain, sample, written

from pbdw_dist.runtime.progress import Counts
from pbdw_dist.runtime.queue import manage

# What is added, and how many blocks of the result are in the study that it extends.
ADDITIONS = {
    "update, width and layout": (
        {
            "sweep": {"update": ["csrbf", "variational", "imq"], "width": [0.02, 0.03]},
            "sensors": {"layout": ["qr", "sgreedy", "random"], "trials": 2},
        },
        BLOCKS,
    ),
    "N and M": ({"sweep": {"N": [2, 3, 5], "M": [6, 9, 12, 20, 24]}}, BLOCKS),
    "seeds, snr and xi": (
        {"sweep": {"seeds": 5, "snr": [0, 0.01, 0.05], "xi": [0, 1e-5, 1e-4, 1e-3, 1e-1]}},
        0,
    ),
}


def test_a_larger_greedy_background_solves_only_for_its_further_modes(tmp_path, work):
    for N in (3, [3, 5]):
        tables = sample(background={"method": "greedy"}, sweep={"N": N})
        manage.submit((site := Site(tmp_path, tables)).workspace, site.loaded)
    first, second = work(site.workspace)
    assert (first.computed, second.computed) == (Counts(3 + 3, BLOCKS), Counts(2, BLOCKS))


@pytest.mark.parametrize("axis", ADDITIONS)
def test_adding_values_computes_only_new_blocks(axis, finished, tmp_path, work, run):
    tables, reused = ADDITIONS[axis]
    old = written(finished.results.rglob("*"))
    extended = Site(finished.folder, sample(**tables))
    assert manage.submit(extended.workspace, extended.loaded) != finished.id
    (outcome,) = work(extended.workspace)
    assert outcome.reused == Counts(SOLVES, reused)
    assert outcome.computed == Counts(0, extended.loaded.plan.blocks - reused)
    assert written(finished.results.rglob("*")) == old

    fresh = Site(tmp_path / "fresh", sample(**tables))
    run(fresh.file, fresh.workspace.root)
    # A larger N or M changes the shapes of products, and so their rounding.
    xarray.testing.assert_allclose(plain(extended.results), plain(fresh.results), 1e-7, 1e-12)
    before = plain(finished.results)["error_l2"]
    xarray.testing.assert_allclose(
        plain(fresh.results)["error_l2"].sel(before.indexes), before, 1e-7
    )
