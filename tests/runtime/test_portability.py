"""What Windows lacks or refuses, taken away or refused here."""

import signal
import sys
from pathlib import Path

import pytest
from runtime.faults import until
from runtime.processes import all_end

from pbdw_dist.io import in_use
from pbdw_dist.store import files
from pbdw_dist.store.files import LocalFiles, StoreError

WITHOUT_UNIX_SIGNALS = """
import asyncio, os, runpy, signal, sys

def missing(*arguments):
    raise NotImplementedError

asyncio.SelectorEventLoop.add_signal_handler = missing
os.kill = lambda pid, number: os._exit(number)
del signal.pthread_kill, signal.pthread_sigmask
"""
INTERRUPTING_ITSELF = """
import threading, time
from pbdw_dist.runtime.interrupts import exit_on_interrupt, interrupt_self, shielded
with exit_on_interrupt():
    try:
        with shielded():
            threading.Thread(target=interrupt_self).start()
        while True:
            time.sleep(0.01)
    finally:
        print("tidied")
"""


def test_serve_starts_and_stops_without_unix_signals(processes):
    program = WITHOUT_UNIX_SIGNALS + "runpy.run_module('pbdw_dist', run_name='__main__')"
    server = processes.start(sys.executable, "-c", program, "serve", "--no-browser", "--port", 0)
    server.says("The dashboard is at")
    family = until(server.descendants)
    server.signal_group(signal.SIGINT)
    server.ends(0)
    all_end(family)


def test_a_process_stops_itself_tidily_without_unix_signals(processes):
    process = processes.start(sys.executable, "-c", WITHOUT_UNIX_SIGNALS + INTERRUPTING_ITSELF)
    assert process.ends(130).stdout == "tidied\n"


def refusing(monkeypatch, owner, name, times):
    real, refusals = getattr(owner, name), iter(range(times))

    def refused(*arguments):
        if next(refusals, None) is not None:
            raise PermissionError(13, "The file is being used by another process")
        return real(*arguments)

    monkeypatch.setattr(owner, name, refused)


def test_a_file_in_use_is_waited_for(tmp_path, monkeypatch):
    store = LocalFiles(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(in_use.sys, "platform", "win32")
        for owner, name in ((Path, "replace"), (Path, "read_bytes"), (files.shutil, "rmtree")):
            refusing(patch, owner, name, 3)
        store.write("a/chunk", b"new")
        assert store.read("a/chunk") == b"new"
        store.delete("a")
    assert not list(tmp_path.iterdir())


def test_a_file_that_stays_in_use_is_an_error_and_is_kept(tmp_path, monkeypatch):
    (store := LocalFiles(tmp_path)).write("chunk", b"old")
    monkeypatch.setattr(in_use, "IN_USE_SECONDS", 0.05)
    refusing(monkeypatch, Path, "replace", 10**6)
    with pytest.raises(StoreError, match="used by another process"):
        store.write("chunk", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
