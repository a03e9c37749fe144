"""Working through the queue, in this process or in one of its own."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from pbdw_dist.errors import PbdwError
from pbdw_dist.runtime.cluster.connection import ClusterChoice, check_cluster, connect
from pbdw_dist.runtime.interrupts import EXIT_CODE, exit_on_interrupt, interrupt_self
from pbdw_dist.runtime.progress import Outcome, Silent, Watcher
from pbdw_dist.runtime.queue.database import RUNNABLE, Queue
from pbdw_dist.store.files import explained
from pbdw_dist.store.workspace import Workspace

POLL_SECONDS = 0.5
RESTART_SECONDS = 5.0
STOP_SECONDS = 20.0


def work(
    workspace: Workspace,
    cluster: ClusterChoice,
    watcher: Watcher,
    finished: Callable[[Outcome], None],
    until_empty: bool = False,
) -> None:
    """The cluster lives only while there is work, so an idle queue holds no batch jobs."""
    queue = Queue(workspace)
    if not _has_work(queue):
        check_cluster(cluster, workspace.logs)
        if until_empty:
            return
    with queue.locks.serving():
        while True:
            if _has_work(queue):
                _drain(workspace, cluster, watcher, finished)
            if until_empty and not _has_work(queue):
                return
            time.sleep(POLL_SECONDS)


def _has_work(queue: Queue) -> bool:
    return any(entry.state in RUNNABLE for entry in queue.entries().values())


def _drain(
    workspace: Workspace,
    cluster: ClusterChoice,
    watcher: Watcher,
    finished: Callable[[Outcome], None],
) -> None:
    from pbdw_dist.runtime.queue.session import run_claimed

    queue = Queue(workspace)
    with connect(cluster, workspace.logs) as client:
        while claimed := queue.claim():
            study_id, lock = claimed
            watcher.say(f"Running {study_id}")
            try:
                outcome = run_claimed(workspace, study_id, client, watcher)
            finally:
                lock.release()
            if outcome.state == "interrupted":
                raise PbdwError(outcome.cause)
            finished(outcome)


@contextmanager
def queue_process(workspace: Workspace, cluster: ClusterChoice) -> Iterator[None]:
    """Run the queue in a child process, which is restarted if it dies and ends with this one."""
    check_cluster(cluster, workspace.logs)
    settings = json.dumps([str(workspace.root), workspace.store, asdict(cluster)])
    with explained(workspace.root):
        workspace.logs.mkdir(parents=True, exist_ok=True)
        log = (workspace.logs / "queue.log").open("ab", buffering=0)
    lifeline, held = os.pipe()
    stopping = threading.Event()

    def supervise() -> None:
        command = [sys.executable, "-P", "-X", "faulthandler", "-m", __name__, settings]
        while not stopping.is_set():
            child = subprocess.run(
                command,
                stdin=lifeline,
                stdout=log,
                stderr=log,
                # Out of the terminal's reach, so that Ctrl-C stops it only through its parent.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            if child.returncode < 0:
                with suppress(OSError):
                    cause = signal.strsignal(-child.returncode)
                    log.write(f"{time.ctime()} The runner died: {cause}\n".encode())
            stopping.wait(RESTART_SECONDS)

    supervisor = threading.Thread(target=supervise, daemon=True)
    supervisor.start()
    try:
        with Queue(workspace).locks.serving():  # also while the child starts
            yield
    finally:
        stopping.set()
        os.close(held)
        supervisor.join(STOP_SECONDS + 5)
        os.close(lifeline)
        log.close()


def _child(settings: str) -> None:
    # Workers must not inherit the pipe: on Windows their start waits for a pending read of it.
    lifeline = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def watch_parent() -> None:
        os.read(lifeline, 1)  # returns when the parent's end closes, however the parent ends
        interrupt_self()
        time.sleep(STOP_SECONDS)
        os._exit(EXIT_CODE)

    def log(outcome: Outcome) -> None:
        print(time.ctime(), outcome.id, outcome.state, outcome.cause or "", flush=True)

    root, store, cluster = json.loads(settings)
    with exit_on_interrupt():
        threading.Thread(target=watch_parent, daemon=True).start()
        try:
            work(Workspace(Path(root), store), ClusterChoice(**cluster), Silent(), log)
        except PbdwError as error:
            sys.exit(f"{time.ctime()} {error}")


if __name__ == "__main__":
    _child(sys.argv[1])
