"""A study on a real S3 server that stops for half a minute. It needs SeaweedFS's `weed` on PATH."""

import http.client
import json
import shutil
import signal
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
from runtime.faults import Site, assert_same_results, sample, until
from runtime.processes import LOOPBACK, dead_port
from runtime.test_s3 import on_s3

from pbdw_dist.runtime.queue.database import Queue
from pbdw_dist.store.files import StoreError
from pbdw_dist.store.opening import open_files
from pbdw_dist.store.workspace import Workspace

STORE = "s3://results/team"
OUTAGE_SECONDS = 30


class Seaweed:
    def __init__(self, processes, folder):
        self._processes = processes
        names = [
            f"{part}.port{kind}"
            for part in ("master", "volume", "filer", "s3")
            for kind in ("", ".grpc")
        ]
        with ExitStack() as held:
            ports = {name: held.enter_context(dead_port()) for name in names}
        self.port = ports["s3.port"]
        dummy = {"credentials": [{"accessKey": "dummy", "secretKey": "dummy"}]}
        identities = [dummy | {"name": "test", "actions": ["Admin"]}]
        (folder / "s3.json").write_text(json.dumps({"identities": identities}))
        settings = ports | {
            "ip": LOOPBACK,
            "ip.bind": LOOPBACK,
            "dir": folder,
            "master.telemetry": "false",
            "master.volumeSizeLimitMB": 64,
            "volume.max": 32,
            "volume.preStopSeconds": 0,
            "filer.localSocket": folder / "filer",
            "s3": "true",
            "s3.config": folder / "s3.json",
            "s3.localSocket": folder / "s3",
            "s3.port.iceberg": 0,
        }
        self._options = [f"-{name}={value}" for name, value in settings.items()]
        self._master = f"-master={LOOPBACK}:{ports['master.port']}.{ports['master.port.grpc']}"

    def start(self):
        self.server = self._processes.start("weed", "server", *self._options)
        until(self._answers)
        sockets = psutil.Process(self.server.pid).net_connections()
        assert {each.laddr.ip for each in sockets} == {LOOPBACK}

    def make_bucket(self, name):
        command = f'echo "s3.bucket.create -name {name}" | weed shell {self._master}'
        self._processes.start("sh", "-c", command).ends(0)

    def _answers(self):
        assert self.server.is_running(), self.server.stderr
        with suppress(OSError):
            (connection := http.client.HTTPConnection(LOOPBACK, self.port)).request("GET", "/")
            return connection.getresponse().status


@pytest.fixture
def seaweed(processes, tmp_path_factory, monkeypatch):
    if not shutil.which("weed"):
        pytest.skip("needs SeaweedFS")
    server = Seaweed(processes, tmp_path_factory.mktemp("weed"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{LOOPBACK}:{server.port}")
    monkeypatch.setenv("AWS_REGION", "us-east-1")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "dummy")
    server.start()
    server.make_bucket("results")
    return server


@pytest.mark.full
@pytest.mark.parametrize("how", ["frozen", "shut-down"])
def test_a_study_outlasts_a_stop_of_its_store(how, seaweed, processes, tmp_path):
    site = Site(tmp_path, sample(sensors={"layout": "random", "trials": 40}))
    site.pbdw("run", site.file, "--workers", 1)
    queue = Queue(Workspace.locate(site.workspace.root, STORE))

    def blocks():
        entry = queue.entries().get(site.id)
        return entry.progress.blocks if entry and entry.progress else 0

    runner = processes.pbdw("run", site.file, "--workers", 1, "--store", STORE)
    assert until(blocks) < site.loaded.plan.blocks
    if how == "frozen":
        seaweed.server.signal_group(signal.SIGSTOP)
        time.sleep(OUTAGE_SECONDS)
        assert runner.is_running()
        seaweed.server.signal_group(signal.SIGCONT)
    else:
        seaweed.server.signal_group(signal.SIGTERM)
        until(lambda: not seaweed.server.is_running())
        time.sleep(OUTAGE_SECONDS)
        assert runner.is_running()
        seaweed.start()
    runner.ends(0, patience=600)
    assert f"Waiting for {STORE}" in runner.stderr
    assert_same_results(on_s3(f"{STORE}/studies/{site.id}"), site.results)
    with pytest.raises(StoreError, match="NoSuchBucket"):
        open_files("s3://misspelt").read("key")
