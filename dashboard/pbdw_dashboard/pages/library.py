"""The workspace's studies, kept open between requests and shared by all readers."""

from functools import lru_cache

from pbdw_dist.results.best import Recommendation, recommend
from pbdw_dist.runtime.queue.catalog import Status
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.store.workspace import Workspace


def version(status: Status) -> tuple[object, ...]:
    """Changes whenever the study's store may hold new values."""
    return *_edition(status), status.done, status.stage_done


def _edition(status: Status) -> tuple[object, ...]:
    """Changes whenever it may hold new variables or attributes, and must be opened again."""
    return status.id, status.created, status.title, status.state, status.stage


class Library:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._open = lru_cache(16)(lambda id, _: workspace.open(id))
        self._recommend = lru_cache(32)(lambda stored, target, _: recommend(stored, target))

    def open(self, status: Status) -> StoredStudy:
        return self._open(status.id, _edition(status))

    def recommend(self, status: Status, target: float | None) -> list[Recommendation]:
        return self._recommend(self.open(status), target, version(status))
