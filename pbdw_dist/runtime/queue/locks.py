"""The file locks of a workspace and one store. The system frees a lock when its process dies."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from pbdw_dist.store.files import StoreError, explained
from pbdw_dist.store.workspace import Workspace

if TYPE_CHECKING:
    from filelock import BaseFileLock


class Locks:
    """One for each running study, one for each process that runs the queue, and one for edits."""

    def __init__(self, workspace: Workspace) -> None:
        self._root, self._store = workspace.root, workspace.store

    def on_study(self, study_id: str) -> "BaseFileLock | None":
        return self._acquire(self._name(study_id))

    def is_running(self, study_id: str) -> bool:
        return self._is_held(self._name(study_id))

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Show that this process runs the queue, by the first free one of some numbered locks."""
        names = (f"{self._name(None)}-{number}" for number in itertools.count())
        lock = next(filter(None, map(self._acquire, names)))
        try:
            yield
        finally:
            lock.release()

    def is_served(self) -> bool:
        paths = (self._root / "locks").glob(f"{self._name(None)}-*")
        return any(self._is_held(path.name) for path in paths)

    @contextmanager
    def editing(self) -> Iterator[None]:
        from filelock import FileLock

        with explained(self._root):
            (lock := FileLock(self._root / "locks" / "editing")).acquire()
        try:
            yield
        finally:
            lock.release()

    def _name(self, study_id: str | None) -> str:
        return hashlib.sha256(json.dumps([self._store, study_id]).encode()).hexdigest()[:32]

    def _is_held(self, name: str) -> bool:
        with suppress(StoreError):  # nothing runs in a workspace that cannot be written
            if (lock := self._acquire(name)) is None:
                return True
            lock.release()
        return False

    def _acquire(self, name: str) -> "BaseFileLock | None":
        from filelock import FileLock, Timeout

        with explained(self._root):
            lock = FileLock(self._root / "locks" / name, thread_local=False)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                return None
        return lock
