"""The workspace's studies, kept open between requests and shared by all readers."""

from functools import lru_cache

from pbdw_dist.results.best import Recommendation, recommend
from pbdw_dist.runtime.catalog import Status
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.store.workspace import Workspace

Version = tuple[object, ...]


def version(status: Status) -> Version:
    """Changes whenever the study's store may hold something new."""
    return status.id, status.created, status.state, status.stage, status.done, status.size


class Library:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._open = lru_cache(32)(lambda id, _: workspace.open(id))
        self._recommend = lru_cache(128)(lambda id, v, target: recommend(self._open(id, v), target))

    def open(self, status: Status) -> StoredStudy:
        return self._open(status.id, version(status))

    def recommend(self, status: Status, target: float | None) -> list[Recommendation]:
        return self._recommend(status.id, version(status), target)
