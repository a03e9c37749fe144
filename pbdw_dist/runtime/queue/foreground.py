"""Running one study to its end in this process."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from pbdw_dist.runtime.progress import Counts, Outcome, Watcher
from pbdw_dist.runtime.queue.catalog import status
from pbdw_dist.runtime.queue.database import Queue
from pbdw_dist.runtime.queue.manage import remove, retitle, state_of, submit
from pbdw_dist.runtime.queue.session import run_claimed
from pbdw_dist.store.chunks import summaries_are_sound
from pbdw_dist.store.workspace import Workspace
from pbdw_dist.study.load import LoadedStudy

if TYPE_CHECKING:
    from distributed import Client


def run_study(
    workspace: Workspace,
    loaded: LoadedStudy,
    connect: Callable[[], AbstractContextManager["Client"]],
    watcher: Watcher,
) -> Outcome:
    """A finished study starts no cluster. One that another runner has is followed to its end."""
    queue, study_id = Queue(workspace), loaded.id
    while True:
        if state_of(workspace, loaded) == "running":
            watcher.say(f"Another runner has {study_id}. Following it.")
            said = None
            while (entry := queue.entries().get(study_id)) and entry.state == "running":
                if entry.cause and entry.cause != said:
                    watcher.say(said := entry.cause)
                if entry.progress:
                    watcher.progress(entry.progress)
                time.sleep(0.5)
            if entry and entry.state in ("cancelled", "failed"):
                path = workspace.open(study_id).path
                return Outcome(study_id, entry.state, path, Counts(), Counts(), entry.cause)
        if state_of(workspace, loaded) == "done":
            retitle(workspace, loaded)
            stored = workspace.open(study_id)
            if summaries_are_sound(stored):
                for note in stored.attrs["notes"]:
                    watcher.say(note)
                reused = Counts(stored.plan.solves, stored.plan.blocks)
                return Outcome(study_id, "done", stored.path, Counts(), reused)
            watcher.say(f"{study_id} is damaged. Repairing it.")
            queue.add(study_id)
        with connect() as client:
            submit(workspace, loaded)
            if claimed := queue.claim(study_id):
                try:
                    outcome = run_claimed(workspace, study_id, client, watcher)
                finally:
                    claimed[1].release()
                # A refused study must not stay, as the newest of its name.
                if outcome.bad_input and not status(workspace, study_id).done:
                    remove(workspace, study_id)
                return outcome
