"""The state of each study: what its store says, brought up to date by the queue."""

from dataclasses import dataclass, replace
from datetime import datetime

from pbdw_dist.errors import DamagedError, InputError
from pbdw_dist.runtime.queue.database import Queue, QueueEntry
from pbdw_dist.store.workspace import Workspace


@dataclass(frozen=True)
class Status:
    """`done` and `total` count blocks, `size` bytes, and `created` seconds since the epoch.

    `cause` says why a study stopped, or what a running one waits for.
    """

    id: str
    name: str
    state: str
    done: int = 0
    total: int = 0
    title: str = ""
    problem: str = ""
    estimates: int = 0
    size: int = 0
    created: float = 0.0
    seconds: float = 0.0
    priority: int = 0
    stage: str | None = None
    stage_done: int = 0
    stage_total: int = 0
    seconds_left: float | None = None
    workers: int | None = None
    cause: str | None = None


def statuses(workspace: Workspace) -> list[Status]:
    """Newest first. A study that cannot be read is listed as failed, with the reason."""
    entries, found = Queue(workspace).entries(), []
    for study_id in workspace.ids():
        try:
            found.append(_status(workspace, study_id, entries.get(study_id)))
        except (InputError, DamagedError) as error:
            found.append(Status(study_id, study_id.rpartition("-")[0], "failed", cause=str(error)))
    return sorted(filter(None, found), key=lambda each: each.created, reverse=True)


def status(workspace: Workspace, study_id: str) -> Status:
    if found := _status(workspace, study_id, Queue(workspace).entries().get(study_id)):
        return found
    raise InputError(f"There is no study {study_id!r}. `pbdw status` lists them.")


def _status(workspace: Workspace, study_id: str, entry: QueueEntry | None) -> Status | None:
    if (header := workspace.header(study_id)) is None:
        return None
    stored = Status(
        id=study_id,
        # With no entry, nothing here will ever finish it: it was copied from elsewhere.
        state="interrupted" if header["state"] in ("queued", "running") else header["state"],
        problem=header["study"]["problem"]["kind"],
        size=header["bytes"],
        created=datetime.fromisoformat(header["provenance"]["created"]).timestamp(),
        **{key: header[key] for key in ("name", "title", "done", "total", "estimates", "seconds")},
    )
    if entry is None or (entry.state, stored.state) == ("cancelled", "done"):
        return stored
    queued = replace(stored, state=entry.state, priority=entry.priority, cause=entry.cause)
    if (progress := entry.progress) is None:
        return queued
    if entry.state != "running":
        return replace(queued, done=progress.blocks)
    return replace(
        queued,
        done=progress.blocks,
        stage=progress.stage,
        stage_done=progress.done,
        stage_total=progress.total,
        seconds_left=progress.seconds_left,
        workers=progress.workers,
    )
