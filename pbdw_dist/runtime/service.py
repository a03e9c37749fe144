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
from pbdw_dist.runtime.cluster import ClusterChoice, connect
from pbdw_dist.runtime.progress import Outcome, Silent, Watcher
from pbdw_dist.runtime.queue import RUNNABLE, Queue
from pbdw_dist.store.files import explained
from pbdw_dist.store.workspace import Workspace

POLL_SECONDS = 0.5
RESTART_SECONDS = 5.0


def work(
    workspace: Workspace,
    cluster: ClusterChoice,
    watcher: Watcher,
    finished: Callable[[Outcome], None],
    until_empty: bool = False,
) -> None:
    """The cluster lives only while there is work, so an idle queue holds no batch jobs."""
    queue = Queue(workspace)
    while True:
        if any(entry.state in RUNNABLE for entry in queue.entries().values()):
            _drain(workspace, cluster, watcher, finished)
        elif until_empty:
            return
        else:
            time.sleep(POLL_SECONDS)


def _drain(
    workspace: Workspace,
    cluster: ClusterChoice,
    watcher: Watcher,
    finished: Callable[[Outcome], None],
) -> None:
    from pbdw_dist.runtime.session import run_claimed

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
    if cluster.file:
        from pbdw_dist.runtime.cluster_file import read_cluster_file

        read_cluster_file(Path(cluster.file))
    settings = json.dumps([str(workspace.root), workspace.store, asdict(cluster)])
    with explained(workspace.root):
        workspace.logs.mkdir(parents=True, exist_ok=True)
        log = (workspace.logs / "queue.log").open("ab")
    lifeline, held = os.pipe()
    stopping = threading.Event()

    def supervise() -> None:
        command = [sys.executable, "-P", "-m", __name__, settings]
        while not stopping.is_set():
            subprocess.run(command, stdin=lifeline, stdout=log, stderr=log, start_new_session=True)
            stopping.wait(RESTART_SECONDS)

    supervisor = threading.Thread(target=supervise, daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        os.close(held)
        supervisor.join(20)
        os.close(lifeline)
        log.close()


def _child(settings: str) -> None:
    def watch_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe closes, however the parent ends
        signal.raise_signal(signal.SIGINT)

    def log(outcome: Outcome) -> None:
        print(time.ctime(), outcome.id, outcome.state, outcome.cause or "", flush=True)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=watch_parent, daemon=True).start()
    root, store, cluster = json.loads(settings)
    with suppress(KeyboardInterrupt):
        try:
            work(Workspace(Path(root), store), ClusterChoice(**cluster), Silent(), log)
        except PbdwError as error:
            sys.exit(f"{time.ctime()} {error}")


if __name__ == "__main__":
    _child(sys.argv[1])
