"""Damaged bytes are never given out as data, and a resumed study is as it was."""

import itertools
import json
import shutil

import pytest
from runtime.faults import BLOCKS, SOLVES, assert_same_results, sample

import pbdw_dist
from pbdw_dist.errors import DamagedError
from pbdw_dist.runtime.progress import Counts
from pbdw_dist.runtime.queue import catalog, manage
from pbdw_dist.study.load import load_study


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x10
    path.write_bytes(data)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def delete(path):
    path.unlink()


def files_in(folder, pattern):
    return sorted(path for path in folder.glob(pattern) if path.is_file())


def resume(site, work):
    manage.resume(site.workspace, site.id)
    (outcome,) = work(site.workspace)
    assert outcome.state == "done", outcome.cause
    return outcome.computed


@pytest.mark.parametrize("spoil", [flip, truncate, delete])
def test_a_damaged_chunk_of_any_array_is_refused_and_then_repaired(
    spoil, finished, work, undisturbed
):
    sound = pbdw_dist.open_study(finished.results)
    chunks = {name: files_in(finished.results / name, "c/**/*")[0] for name in sound.variables}
    for name, chunk in chunks.items():
        spoil(chunk)
        if name not in sound.indexes:  # those were read when the study was opened
            with pytest.raises(DamagedError, match=f"{name}/c/.*pbdw resume {finished.id}"):
                sound.variables[name].to_numpy()
    with pytest.raises(DamagedError, match="pbdw resume"):
        pbdw_dist.open_study(finished.results)
    assert resume(finished, work) == Counts(0, 3)  # the first tile alone
    assert_same_results(finished.results, undisturbed.results)


def test_commands_name_the_repair_and_it_works(finished, shared, undisturbed):
    flip(files_in(finished.results, "e_avg_stats/c/**/*")[0])
    for command in (["best"], ["export", "--out", "chart.csv"]):
        refusal = finished.pbdw(*command, "sample", expect=1)
        assert f"pbdw resume {finished.id}" in refusal.stderr
    assert not (finished.folder / "chart.csv").exists()
    finished.pbdw("resume", "sample")
    finished.pbdw("work", "--until-empty", *shared)
    assert_same_results(finished.results, undisturbed.results)


@pytest.mark.filterwarnings("ignore:Object at beta")
def test_damaged_receipts_metadata_and_records_are_repaired(finished, work, undisturbed):
    delete(finished.results / "beta/zarr.json")
    with pytest.raises(DamagedError, match=r"beta/zarr\.json"):
        pbdw_dist.open_study(finished.results)
    truncate(finished.results / "mse/zarr.json")
    with pytest.raises(DamagedError, match="metadata"):
        pbdw_dist.open_study(finished.results)
    for path in (*finished.receipts()[:2], *finished.results.glob("work/*.npz")):
        flip(path)
    with pytest.raises(DamagedError, match=r"space\.npz"):
        _ = finished.workspace.open(finished.id).space
    assert resume(finished, work) == Counts(0, 6)
    assert_same_results(finished.results, undisturbed.results)
    repaired = finished.workspace.open(finished.id)
    assert (len(repaired.space.nodes), repaired.sites.lists) == (289, {})


def test_damaged_cache_entries_are_computed_again(finished, work, undisturbed):
    entries = [finished.cache / "space.npz", *finished.snapshots()[:2]]
    entries += files_in(finished.cache, "backgrounds/*") + files_in(finished.cache, "sets/*")
    for entry, spoil in zip(entries, itertools.cycle([flip, truncate])):
        spoil(entry)
    shutil.rmtree(finished.results / "work/receipts")
    assert resume(finished, work) == Counts(2, BLOCKS)
    assert_same_results(finished.results, undisturbed.results)
    for entry in entries:
        original = undisturbed.cache / entry.relative_to(finished.cache)
        assert entry.read_bytes() == original.read_bytes()


def test_a_study_is_repaired_without_its_cache(finished, work, undisturbed):
    shutil.rmtree(finished.cache)
    flip(files_in(finished.results, "mse/c/**/*")[-1])
    assert resume(finished, work) == Counts(SOLVES, 3)
    assert_same_results(finished.results, undisturbed.results)


def test_a_header_that_lacks_a_count_is_listed_as_failed(finished):
    rewrite(lambda header: header.pop("total"))(finished.results / "zarr.json")
    assert finished.statuses()[finished.id]["state"] == "failed"
    finished.pbdw("rm", "sample")
    assert not finished.results.exists()


def rewrite(change):
    def spoil(path):
        document = json.loads(path.read_text())
        change(document["attributes"])
        path.write_text(json.dumps(document))

    return spoil


@pytest.mark.parametrize(
    "spoil",
    [
        truncate,
        rewrite(lambda header: header["study"].pop("sweep")),
        rewrite(lambda header: header["study"]["sweep"].update(snr=[0, 0.04])),
    ],
    ids=["truncated", "a table lost", "a digit changed"],
)
def test_a_damaged_header_stops_only_its_study_until_its_file_is_run_again(
    spoil, finished, work, run, undisturbed
):
    workspace = finished.workspace
    manage.resume(workspace, finished.id)
    other = manage.submit(workspace, load_study(sample("other", sweep={"update": "imq"})))
    spoil(finished.results / "zarr.json")
    assert [each.state for each in work(workspace)] == ["failed", "done"]
    listed = {each.id: each for each in catalog.statuses(workspace)}
    assert (listed[finished.id].state, listed[other].state) == ("failed", "done")
    assert "run the study's file again" in listed[finished.id].cause
    run(finished.file, workspace.root)
    assert_same_results(finished.results, undisturbed.results)
