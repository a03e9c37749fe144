"""Submitting, cancelling, resuming and removing studies."""

from typing import TYPE_CHECKING

from pbdw_dist.errors import DamagedError, InputError
from pbdw_dist.runtime.queue.catalog import status
from pbdw_dist.runtime.queue.database import Queue
from pbdw_dist.store.header import update_header
from pbdw_dist.store.workspace import Workspace, study_folder

if TYPE_CHECKING:
    from pbdw_dist.study.load import LoadedStudy


def state_of(workspace: Workspace, loaded: "LoadedStudy") -> str | None:
    """The state of this study, if it is in the store and its header is sound."""
    try:
        if workspace.header(loaded.id) is None:
            return None
        workspace.open(loaded.id).check_settings()
        return status(workspace, loaded.id).state
    except DamagedError:
        return None


def retitle(workspace: Workspace, loaded: "LoadedStudy") -> None:
    """The title is no part of the id, so the latest one counts."""
    header = workspace.header(loaded.id)
    if header and header["title"] != loaded.study.title:
        changes = {"title": loaded.study.title, "source": loaded.source}
        update_header(workspace.files, study_folder(loaded.id), **changes)
    if header and loaded.fields.supplied:  # a lone field's name and unit are no part of the id
        from pbdw_dist.store.create import rename_fields

        rename_fields(workspace.open(loaded.id), loaded)


def submit(workspace: Workspace, loaded: "LoadedStudy", priority: int | None = None) -> str:
    """Queue a study unless it is done. The same study twice is one study."""
    from pbdw_dist.store.create import copy_inputs, create_study

    queue, files, folder = Queue(workspace), workspace.files, study_folder(loaded.id)
    with queue.editing():
        state = state_of(workspace, loaded)
        if state not in (None, "running"):
            retitle(workspace, loaded)
        if state != "done":
            copy_inputs(files, folder, loaded)
            if state is None:
                create_study(files, folder, loaded)
            queue.add(loaded.id, priority, again=state not in ("queued", "running"))
    return loaded.id


def resume(workspace: Workspace, study_id: str, priority: int | None = None) -> None:
    """Queue a study again. Its run checks every chunk, and computes what is missing or damaged."""
    with (queue := Queue(workspace)).editing():
        workspace.open(study_id).check_runnable()
        queue.add(study_id, priority)


def cancel(workspace: Workspace, study_id: str) -> None:
    """Stop a study and keep what is finished. A runner notices within about a second."""
    if (state := status(workspace, study_id).state) in ("done", "failed"):
        raise InputError(f"{study_id} is {state}, so there is nothing to cancel.")
    if (queue := Queue(workspace)).cancel(study_id):
        return
    with queue.editing():
        if (entry := queue.entries().get(study_id)) and entry.state != "cancelled":
            return  # resumed meanwhile
        if (workspace.header(study_id) or {}).get("state") == "done":
            queue.remove(study_id)  # it has just finished, or was only to be checked
        else:
            update_header(workspace.files, study_folder(study_id), state="cancelled")


def remove(workspace: Workspace, study_id: str) -> None:
    folder = study_folder(study_id)
    with (queue := Queue(workspace)).editing():
        queue.remove(study_id)
        workspace.files.delete(f"runs/{study_id}")
        workspace.files.delete(folder)
