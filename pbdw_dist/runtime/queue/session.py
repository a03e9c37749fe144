"""Running a claimed study, and recording how it ended in both the store and the queue."""

import time
import traceback
from contextlib import suppress
from typing import TYPE_CHECKING

from pbdw_dist.errors import DamagedError, PbdwError
from pbdw_dist.runtime.progress import Counts, Outcome, Progress, Watcher
from pbdw_dist.runtime.protocol import Failure
from pbdw_dist.runtime.queue.database import Queue
from pbdw_dist.store.create import now
from pbdw_dist.store.header import update_header
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.store.workspace import Workspace, study_folder
from pbdw_dist.study.variables import summary_variables

if TYPE_CHECKING:
    from distributed import Client

    from pbdw_dist.runtime.run.runner import Runner


def run_claimed(workspace: Workspace, study_id: str, client: "Client", watcher: Watcher) -> Outcome:
    """Run a study whose lock the caller holds. An interrupt is recorded, and then goes on."""
    from pbdw_dist.runtime.run.dispatch import ClusterLost
    from pbdw_dist.runtime.run.runner import Cancelled, Runner

    queue, started = Queue(workspace), time.monotonic()

    def checkpoint(progress: Progress) -> None:
        if queue.report(study_id, progress):
            raise Cancelled

    runner, whole = None, False
    state, cause, failures = "interrupted", None, []
    try:
        (stored := workspace.open(study_id)).check_runnable()
        # A finished study that is being checked stays finished, however the check ends.
        if not (whole := _is_whole(stored)):
            update_header(stored.files, stored.folder, state="running")
        (runner := Runner(stored, client, watcher, checkpoint)).run()
        if not (failures := runner.failures):
            stored.files.tidy(stored.folder)
            _record(stored, runner, "done", started)
            state = "done"
    except KeyboardInterrupt:
        watcher.say(f"Interrupted. {study_id} keeps what is finished: run it again to go on.")
        raise
    except Cancelled:
        state = "cancelled"
    except ClusterLost as error:
        cause = str(error)
    except PbdwError as error:
        failures = [Failure(str(error))]
    except Exception as error:  # a bug must fail this study, and not hold up the queue for ever
        failures = [Failure(f"The run failed with {error!r}.", details=traceback.format_exc())]
    finally:
        if failures:
            state, cause = "failed", _cause(workspace, study_id, failures)
        whole = whole and not (runner and runner.has_holes)
        # On a full disk neither may be written. The freed lock then tells the truth.
        if runner and state != "done" and not whole:
            with suppress(PbdwError):
                _record(stored, runner, state, started)
        try:
            queue.finish(study_id, state, cause, whole)
        except PbdwError:
            if state != "interrupted":  # going on would claim this study again, without end
                raise
    counts = (runner.computed, runner.reused) if runner else (Counts(), Counts())
    path = f"{workspace.files.url}/{study_folder(study_id)}"
    return Outcome(study_id, state, path, *counts, cause, any(each.bad_input for each in failures))


def _is_whole(stored: StoredStudy) -> bool:
    """A damaged page of summaries is refilled bit by bit, so its study is not done meanwhile."""
    if stored.attrs["state"] != "done":
        return False
    try:
        stored.dataset[list(summary_variables(stored.plan))].load()
    except DamagedError:
        return False
    return True


def _record(stored: StoredStudy, runner: "Runner", state: str, started: float) -> None:
    finished = {"finished": now()} if state == "done" else {}
    update_header(
        stored.files,
        stored.folder,
        state=state,
        done=runner.blocks_done,
        seconds=round(stored.attrs["seconds"] + time.monotonic() - started, 2),
        bytes=stored.files.size(stored.folder),
        provenance=stored.attrs["provenance"] | finished,
    )


def _cause(workspace: Workspace, study_id: str, failures: list[Failure]) -> str:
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
