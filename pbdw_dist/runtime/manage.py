"""Submitting, cancelling, resuming and removing studies."""

from typing import TYPE_CHECKING

from pbdw_dist.errors import DamagedError, InputError
from pbdw_dist.runtime.catalog import status
from pbdw_dist.runtime.queue import Queue
from pbdw_dist.store.header import update_header
from pbdw_dist.store.workspace import Workspace, study_folder

if TYPE_CHECKING:
    from pbdw_dist.study.load import Loaded


def state_of(workspace: Workspace, loaded: "Loaded") -> str | None:
    """The state of this study in the store, if it is there. Its title is brought up to date."""
    try:
        if workspace.header(loaded.id) is None:
            return None
        found = status(workspace, loaded.id)
    except DamagedError:
        return None
    if found.title != loaded.study.title and found.state != "running":
        changes = {"title": loaded.study.title, "source": loaded.source}
        update_header(workspace.files, study_folder(loaded.id), **changes)
    return found.state


def submit(workspace: Workspace, loaded: "Loaded", priority: int | None = None) -> str:
    """Queue a study unless it is done. The same study twice is one study."""
    from pbdw_dist.store.create import copy_inputs, create_study

    if state_of(workspace, loaded) != "done":
        copy_inputs(workspace.files, study_folder(loaded.id), loaded)
        if state_of(workspace, loaded) is None:
            create_study(workspace.files, study_folder(loaded.id), loaded)
        Queue(workspace).add(loaded.id, priority)
    return loaded.id


def resume(workspace: Workspace, study_id: str, priority: int | None = None) -> None:
    """Queue a study again. Its run checks every chunk, and computes what is missing or damaged."""
    from pbdw_dist.runtime.session import runnable

    runnable(workspace.open(study_id))
    Queue(workspace).add(study_id, priority)


def cancel(workspace: Workspace, study_id: str) -> None:
    """Stop a study and keep what is finished. A runner notices within about a second."""
    if (state := status(workspace, study_id).state) in ("done", "failed"):
        raise InputError(f"{study_id} is {state}, so there is nothing to cancel.")
    if not Queue(workspace).cancel(study_id):
        update_header(workspace.files, study_folder(study_id), state="cancelled")


def remove(workspace: Workspace, study_id: str) -> None:
    folder = study_folder(study_id)
    Queue(workspace).remove(study_id)
    workspace.files.delete(f"runs/{study_id}")
    workspace.files.delete(folder)
