"""Real processes for tests: commands, Dask schedulers and workers, and an S3 server."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
from runtime.faults import PATIENCE, until
from small_studies import PBDW

LOOPBACK = "127.0.0.1"


class Process:
    """A command in a process group of its own, with its output in files."""

    def __init__(self, command, folder, number, env):
        self._out, self._err = (folder / f"process-{number}.{name}" for name in ("out", "err"))
        with self._out.open("w") as out, self._err.open("w") as err:
            self._popen = subprocess.Popen(
                list(map(str, command)),
                cwd=folder,
                env=os.environ | env,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        self.pid = self._popen.pid

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    def is_running(self):
        return self._popen.poll() is None

    def says(self, text):
        until(lambda: text in self.stderr or not self.is_running())
        assert text in self.stderr

    def descendants(self):
        return psutil.Process(self.pid).children(recursive=True)

    def workers(self):
        found = []
        for child in self.descendants():
            with suppress(psutil.Error):
                found += [child] * ("--multiprocessing-fork" in child.cmdline())
        return found

    def ends(self, code, patience=PATIENCE):
        assert self._popen.wait(patience) == code, self.stderr
        assert "Traceback" not in self.stderr, self.stderr
        return self

    def kill(self):
        """The process alone, as the kernel does when memory runs out."""
        self._popen.kill()
        self._popen.wait()

    def signal_group(self, number):
        os.killpg(self.pid, number)

    def clear_away(self):
        with suppress(ProcessLookupError):
            self.signal_group(signal.SIGKILL)
        self._popen.wait()


class Processes:
    def __init__(self, folder):
        self._folder, self.started = folder, []

    def start(self, *command, env=None):
        self.started.append(Process(command, self._folder, len(self.started), env or {}))
        return self.started[-1]

    def pbdw(self, *arguments, env=None):
        return self.start(*PBDW, *arguments, env=env)

    def scheduler(self, *options, host=LOOPBACK, within=(), env=None):
        """The process and its address."""
        file = self._folder / f"scheduler-{len(self.started)}.json"
        command = [*within, *_dask("scheduler", host), "--port", 0, "--scheduler-file", file]
        process = self.start(*command, *options, env=env)
        process.says("Scheduler at")
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        return process, json.loads(file.read_text())["address"]

    def worker(self, address, host=LOOPBACK, within=(), env=None, options=("--no-nanny",)):
        options = [*options, "--nthreads", 1, "--local-directory", self._folder / "scratch"]
        return self.start(*within, *_dask("worker", host), address, *options, env=env)

    def s3(self, host=LOOPBACK, within=()):
        """Start moto with an empty bucket named `results`, and return its clients' variables."""
        server = self.start(*within, sys.executable, "-c", _MOTO, host)
        server.says("ready")
        return {
            "AWS_ENDPOINT_URL": server.stdout.split()[-1],
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_REGION": "us-east-1",
        }


_MOTO = """
import http.client, sys, threading
from moto.server import ThreadedMotoServer
(server := ThreadedMotoServer(sys.argv[1], 0, verbose=False)).start()
host, port = server.get_host_and_port()
(connection := http.client.HTTPConnection(host, port)).request("PUT", "/results")
assert connection.getresponse().status == 200
print(f"http://{host}:{port}", flush=True)
print("ready", file=sys.stderr, flush=True)
threading.Event().wait()
"""


def _dask(role, host):
    addresses = ["--host", host, "--dashboard-address", f"{host}:0", "--no-dashboard"]
    return [sys.executable, "-m", f"distributed.cli.dask_{role}", *addresses]


@contextmanager
def processes_in(folder):
    processes = Processes(folder)
    try:
        yield processes
    finally:
        for process in processes.started:
            process.clear_away()


@contextmanager
def dead_port(listening=False):
    """A port of ours that refuses connections, or accepts them and never answers."""
    with socket.socket() as held:
        held.bind((LOOPBACK, 0))
        if listening:
            held.listen()
        yield held.getsockname()[1]


def all_end(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    assert processes
    until(lambda: not any(map(alive, processes)))
