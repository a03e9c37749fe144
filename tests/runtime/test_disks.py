"""A disk that refuses writes gives a clear error, and loses nothing."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager, suppress

import psutil
import pytest
from runtime.faults import BLOCKS, assert_same_results, until
from small_studies import PBDW

from pbdw_dist.runtime.progress import Counts
from pbdw_dist.runtime.queue import catalog, manage


@pytest.fixture
def small_disk(site):
    """The workspace on a file system of its own, where one may be mounted."""
    (root := site.workspace.root).mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "pbdw-test", root]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a tmpfs cannot be mounted here")
    yield root
    subprocess.run(["umount", "--lazy", root], check=True)


@contextmanager
def read_only(folder):
    """Gives the prefix for a command that even root's permissions do not help."""
    if not os.geteuid() and not shutil.which("setpriv"):
        pytest.skip("root can write anywhere")
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)
    try:
        yield [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"]
    finally:
        subprocess.run(["chmod", "-R", "u+w", folder], check=True)


def fill(file):
    with suppress(OSError):
        file.write(bytes(1 << 22))


def finishes_the_rest(site, work, undisturbed):
    assert catalog.status(site.workspace, site.id).state in ("failed", "interrupted")
    kept = 3 * len(site.receipts())
    manage.resume(site.workspace, site.id)
    assert work(site.workspace)[0].computed == Counts(0, BLOCKS - kept)
    assert_same_results(site.results, undisturbed.results)


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs prlimit")
def test_a_workers_quota_runs_out_in_the_sweep(site, processes, work, undisturbed):
    with site.gate_in_sweep() as gate:
        runner = processes.pbdw("run", site.file, "--workers", 1)
        gate.reached()
        runner.workers()[0].rlimit(psutil.RLIMIT_FSIZE, (1024, 1024))
    assert "Free some space" in runner.ends(1).stderr
    finishes_the_rest(site, work, undisturbed)


def test_the_disk_of_both_store_and_queue_fills_up(site, small_disk, processes, work, undisturbed):
    manage.submit(site.workspace, site.loaded)
    with site.gate_in_sweep() as gate:
        runner = processes.pbdw("work", "--until-empty", "--workers", 1)
        gate.reached()
        with (small_disk / "filler").open("wb", buffering=0) as filler:
            until(lambda: fill(filler) or not runner.is_running())
    assert re.search("disk is full|No space left", runner.ends(1).stderr)
    assert site.statuses()[site.id]["state"] in ("failed", "interrupted")
    (small_disk / "filler").unlink()
    finishes_the_rest(site, work, undisturbed)


def test_a_read_only_workspace_can_be_listed_and_refuses_work(site, processes, shared):
    manage.submit(site.workspace, site.loaded)
    with read_only(site.workspace.root) as within:
        status = processes.start(*within, *PBDW, "status")
        runner = processes.start(*within, *PBDW, "work", *shared)
        assert "queued" in status.ends(0).stdout
        assert "writable" in runner.ends(1).stderr


def test_a_read_only_store_fails_its_study_until_it_is_resumed(
    site, processes, shared, work, undisturbed
):
    manage.submit(site.workspace, site.loaded)
    with read_only(site.store) as within:
        processes.start(*within, *PBDW, "work", "--until-empty", *shared).ends(1)
    assert "writable folder" in catalog.status(site.workspace, site.id).cause
    manage.resume(site.workspace, site.id)
    work(site.workspace)
    assert_same_results(site.results, undisturbed.results)
