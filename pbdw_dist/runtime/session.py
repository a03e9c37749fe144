"""Running a claimed study, and recording how it ended in both the store and the queue."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING

from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.runtime.progress import Counts, Outcome, Progress, Watcher
from pbdw_dist.runtime.queue import Queue
from pbdw_dist.store.create import now
from pbdw_dist.store.header import update_header
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.store.workspace import Workspace
from pbdw_dist.study.model import REVISION

if TYPE_CHECKING:
    from distributed import Client

    from pbdw_dist.runtime.protocol import Failure


def runnable(stored: StoredStudy) -> StoredStudy:
    if stored.attrs["revision"] != REVISION:
        raise InputError(
            f"{stored.id} was computed by another revision of the numerics, and new blocks would "
            "not match it. It still opens. Run its file again for a new study."
        )
    return stored


def run_claimed(workspace: Workspace, study_id: str, client: "Client", watcher: Watcher) -> Outcome:
    """Run a study whose lock the caller holds. An interrupt is recorded, and then goes on."""
    from pbdw_dist.runtime.dispatch import ClusterLost
    from pbdw_dist.runtime.runner import Cancelled, Runner

    queue, started = Queue(workspace), time.monotonic()

    def checkpoint(progress: Progress) -> None:
        if queue.report(study_id, progress):
            raise Cancelled

    try:
        stored = runnable(workspace.open(study_id))
    except PbdwError as error:
        queue.finish(study_id, "failed", str(error))
        return Outcome(study_id, "failed", "", Counts(), Counts(), str(error))
    runner = Runner(stored, client, watcher, checkpoint)

    def record(state: str) -> None:
        attrs = stored.attrs
        finished = {"finished": now()} if state == "done" else {}
        update_header(
            stored.files,
            stored.folder,
            state=state,
            done=runner.blocks_done,
            seconds=round(attrs["seconds"] + time.monotonic() - started, 2),
            bytes=stored.files.size(stored.folder),
            provenance=attrs["provenance"] | finished,
        )

    state, cause = "interrupted", None
    try:
        update_header(stored.files, stored.folder, state="running")
        runner.run()
        if runner.failures:
            state, cause = "failed", _cause(workspace, study_id, runner.failures)
        else:
            record("done")
            state = "done"
    except Cancelled:
        state = "cancelled"
    except ClusterLost as error:
        cause = str(error)
    except PbdwError as error:
        state, cause = "failed", str(error)
    finally:
        # On a full disk neither may be written. The freed lock then tells the truth.
        if state != "done":
            with suppress(PbdwError):
                record(state)
        with suppress(PbdwError):
            queue.finish(study_id, state, cause)
    bad_input = state == "failed" and any(failure.bad_input for failure in runner.failures)
    return Outcome(study_id, state, stored.path, runner.computed, runner.reused, cause, bad_input)


def _cause(workspace: Workspace, study_id: str, failures: list["Failure"]) -> str:
    cause = failures[0].cause
    if len(failures) > 1 and not failures[0].fatal:
        cause += " (Other tasks failed too.)"
    with suppress(OSError):
        if len(failures) > 1 or failures[0].details:
            workspace.logs.mkdir(parents=True, exist_ok=True)
            text = "\n".join(f"{failure.cause}\n{failure.details}" for failure in failures)
            (workspace.logs / f"{study_id}.log").write_text(text, encoding="utf-8")
            cause += f" Details are in the workspace's logs/{study_id}.log."
    return cause
