"""A store on S3, served by moto, with dummy credentials."""

import json
import os
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest
from runtime.faults import BLOCKS, assert_same_results, until
from small_studies import PBDW

import pbdw_dist
from pbdw_dist.errors import DamagedError, PbdwError
from pbdw_dist.runtime.queue import catalog, manage, pruning
from pbdw_dist.store.workspace import Workspace

STORE = "s3://results/team"
DOWNLOAD = """
import sys
from obstore.store import LocalStore, S3Store
source = S3Store.from_url(sys.argv[1], client_options={"allow_http": True})
copy = LocalStore(sys.argv[2], mkdir=True)
for entry in source.list().collect():
    copy.put(entry["path"], source.get(entry["path"]).bytes())
"""


def test_a_study_on_s3_runs_is_repaired_and_is_removed(site, processes, monkeypatch, undisturbed):
    for name, value in processes.s3().items():
        monkeypatch.setenv(name, value)
    _, address = processes.scheduler()
    processes.worker(address)
    workspace = Workspace.locate(site.workspace.root, STORE)
    manage.submit(workspace, site.loaded)
    command = "work", "--until-empty", "--store", STORE, "--scheduler", address
    site.pbdw(*command)
    assert not site.store.exists()

    url, chunk = f"{STORE}/studies/{site.id}", f"studies/{site.id}/mse/c/0/0/0/0/0/0/0/0/0"
    workspace.files.write(chunk, workspace.files.read(chunk)[:-9])
    with pytest.raises(DamagedError):
        pbdw_dist.open_study(url)["mse"].load()
    manage.resume(workspace, site.id)
    done = site.pbdw("run", site.file, "--json", *command[2:])
    assert json.loads(done.stdout)["computed"] == {"solves": 0, "blocks": 3}
    assert_same_results(on_s3(url), undisturbed.results)
    assert [(each.state, each.done) for each in catalog.statuses(workspace)] == [("done", BLOCKS)]

    assert pruning.prune(workspace)[0].size > 0
    manage.remove(workspace, site.id)
    assert workspace.files.size("") == 0
    with pytest.raises(PbdwError, match="Check that the bucket exists"):
        manage.submit(Workspace.locate(site.workspace.root, "s3://misspelt"), site.loaded)


def on_s3(url):
    from obstore.store import S3Store
    from zarr.storage import ObjectStore

    return ObjectStore(S3Store.from_url(url, client_options={"allow_http": True}), read_only=True)


@pytest.fixture
def network():
    """Gives a function that makes a host: its address, and the prefix for a command on it.

    The bridge has a namespace too, so the machine's own network is not touched.
    """
    if os.geteuid() or not shutil.which("ip"):
        pytest.skip("needs root and iproute2")
    with ExitStack() as stack:
        names = []

        def ip(text):
            subprocess.run(["ip", *text.split()], check=True)

        def namespace():
            names.append(name := f"pbdw-{uuid.uuid4().hex[:8]}")
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
            return name

        def host():
            name, number = namespace(), len(names)
            ip(f"-n {hub} link add port{number} type veth peer name eth0 netns {name}")
            ip(f"-n {hub} link set port{number} master switch up")
            ip(f"-n {name} address add 10.77.0.{number}/24 dev eth0")
            for device in ("lo", "eth0"):
                ip(f"-n {name} link set {device} up")
            return f"10.77.0.{number}", ["ip", "netns", "exec", name]

        hub = namespace()
        ip(f"-n {hub} link add switch type bridge")
        ip(f"-n {hub} link set switch up")
        yield host


@pytest.mark.full
def test_hosts_that_share_nothing_but_s3(site, network, processes, undisturbed):
    s3 = processes.s3(*network())
    host, within = network()
    scheduler, address = processes.scheduler(host=host, within=within)
    # Each worker has an empty disk of its own in the place of the user's folder.
    own_disk = ["sh", "-c", 'mount -t tmpfs own "$0" && cd "$0" && exec "$@"', site.folder]
    workers = [
        processes.worker(address, host, [*within, *own_disk], s3)
        for host, within in (network(), network())
    ]
    until(lambda: scheduler.stderr.count("Starting worker compute stream") == 2)
    _, within = network()
    command = [*PBDW, "run", site.file, "--store", STORE, "--scheduler", address]
    processes.start(*within, *command, env=s3).ends(0)
    for worker in workers:
        disk = Path(f"/proc/{worker.pid}/cwd")
        assert [path.name for path in disk.iterdir()] == ["scratch"]
    download = [sys.executable, "-c", DOWNLOAD, f"{STORE}/studies/{site.id}", site.folder / "copy"]
    processes.start(*within, *download, env=s3).ends(0)
    assert_same_results(site.folder / "copy", undisturbed.results)
    assert not site.store.exists()
