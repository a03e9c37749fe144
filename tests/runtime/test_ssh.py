"""The SSH example, against asyncssh's server on loopback, with a key made for the test."""

import sys
import tomllib
from pathlib import Path

import dask
import psutil
import pytest
from runtime.faults import until, write
from runtime.processes import LOOPBACK

from pbdw_dist.runtime.cluster.connection import ClusterChoice, connect

EXAMPLE = Path(__file__).parents[2] / "examples/clusters/ssh.toml"
SERVER = """
import asyncio, asyncssh, sys
from subprocess import PIPE

async def session(remote):
    local = await asyncio.create_subprocess_shell(f"exec {remote.command}", stderr=PIPE)
    async for line in local.stderr:
        remote.stderr.write(line.decode())
    remote.exit(await local.wait() % 256)

async def main():
    (key := asyncssh.generate_private_key("ssh-ed25519")).write_private_key("key")
    key.write_public_key("key.pub")
    server = await asyncssh.listen(
        sys.argv[1], 0, server_host_keys=[key], authorized_client_keys="key.pub",
        process_factory=session,
    )
    print(server.get_port(), flush=True)
    print("ready", file=sys.stderr, flush=True)
    await asyncio.Event().wait()

asyncio.run(main())
"""


@pytest.mark.full
def test_a_host_whose_workers_are_gone_is_logged_in_to_again(processes, tmp_path):
    (server := processes.start(sys.executable, "-c", SERVER, LOOPBACK)).says("ready")
    (known := tmp_path / "known").write_text(f"* {(tmp_path / 'key.pub').read_text()}")
    tables = tomllib.loads(EXAMPLE.read_text())
    options, key = tables["options"], str(tmp_path / "key")
    options["hosts"] = [LOOPBACK] * 2
    options["connect_options"] |= {"port": int(server.stdout), "client_keys": [key]}
    options["connect_options"] |= {"known_hosts": str(known), "config": [], "agent_path": ""}
    options["scheduler_options"]["host"] = LOOPBACK
    options["worker_options"] |= {"n_workers": 1, "host": LOOPBACK}
    options["worker_options"]["dashboard_address"] = f"{LOOPBACK}:0"
    choice = ClusterChoice(file=str(write(tmp_path / "ssh.toml", tables)))
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "500ms"}),
        connect(choice, tmp_path) as client,
    ):
        first = until(client.nthreads).keys()
        worker = psutil.Process(client.submit(lambda: psutil.Process().pid).result())
        worker.parent().kill()
        until(lambda: client.nthreads().keys() - first)
        assert client.submit(abs, -1).result() == 1
        assert len(client.nthreads()) == 1
