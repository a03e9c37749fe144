"""The SLURM example on a real SLURM of one node, whose jobs last a minute.

It needs root and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. Everything runs in a
network namespace that has only loopback, so a SLURM that the machine may have is not touched.
"""

import os
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from runtime.faults import assert_same_results, until, with_solver, write
from runtime.processes import LOOPBACK
from small_studies import PBDW

EXAMPLE = Path(__file__).parents[2] / "examples/clusters/slurm.toml"
SETTINGS = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
PartitionName=all Nodes=localhost Default=YES State=UP
"""
# The resolver takes 127.0.0.1 alone for no network, and would then not look up even that.
OWN_NETWORK = """
ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost &&
echo ready >&2 && exec sleep 3600
"""


@pytest.fixture
def slurm(processes, tmp_path_factory, monkeypatch):
    """The prefix for a command on the node, and the file that lists ended jobs."""
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "munged", "ip"))):
        pytest.skip("needs root, SLURM, munge and iproute2")
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder))
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    (folder / "key").touch(0o600)
    (folder / "key").write_bytes(os.urandom(128))
    node = processes.start("unshare", "--net", "--uts", "sh", "-c", OWN_NETWORK)
    node.says("ready")
    within = ["nsenter", f"--target={node.pid}", "--net", "--uts"]

    def output(*command):
        return subprocess.run([*within, *command], capture_output=True, text=True).stdout

    files = {"socket": "munge", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
    places = [f"--{option}={folder / name}" for option, name in files.items()]
    # --force, as a test's folder is closed to other users.
    processes.start(*within, "munged", "--foreground", "--force", *places)
    until((folder / "munge").exists)
    for daemon in ("slurmctld", "slurmd"):
        processes.start(*within, daemon, "-D")
    until(lambda: output("sinfo", "--noheader", "--format=%T").strip() == "idle")
    yield within, folder / "jobs"
    output("scancel", "--user=root")
    until(lambda: not output("squeue", "--noheader"))


@pytest.mark.full
@pytest.mark.parametrize("leaving", [False, True], ids=["fixed-and-killed", "adaptive-and-leaving"])
def test_a_study_outlasts_generations_of_jobs(leaving, slurm, processes, tmp_path, undisturbed):
    within, ended = slurm
    site = with_solver(tmp_path, "import time\ndef before(mu):\n    time.sleep(24)")
    tables = tomllib.loads(EXAMPLE.read_text())
    options = tables["options"]
    options |= {"cores": 2, "processes": 2, "memory": "2GiB", "walltime": "00:01:00"}
    options["scheduler_options"]["host"] = LOOPBACK
    options["worker_extra_args"] = ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0"]
    if leaving:
        options["worker_extra_args"] += ["--lifetime", "54s", "--lifetime-stagger", "1s"]
    else:
        del tables["adapt"]
        tables["workers"] = 2
    cluster = write(tmp_path / "slurm.toml", tables)
    runner = processes.start(*within, *PBDW, "run", site.file, "--cluster", cluster)
    runner.ends(0, patience=1200)
    logs = [path.read_text() for path in tmp_path.glob("pbdw-slurm-logs/*.err")]
    if leaving:
        assert sum("worker-lifetime-reached" in log for log in logs) >= 3
    else:
        assert ended.read_text().count("JobState=TIMEOUT") >= 3
    assert_same_results(site.results, undisturbed.results)
