"""The durable queue: a SQLite table of unfinished studies, and a file lock for each running one.

The lock is what "running" means. The system frees it when its runner dies, however it dies, so
there is no heartbeat to go stale. SQLite keeps its default rollback journal, as WAL needs shared
memory that network file systems lack.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from pbdw_dist.errors import InputError
from pbdw_dist.runtime.progress import Progress
from pbdw_dist.runtime.queue.locks import Locks
from pbdw_dist.store.files import StoreError, explained
from pbdw_dist.store.workspace import Workspace

if TYPE_CHECKING:
    from filelock import BaseFileLock

FORMAT_VERSION = 1
SCHEMA = """
CREATE TABLE IF NOT EXISTS studies (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    store TEXT NOT NULL,
    id TEXT NOT NULL,
    state TEXT NOT NULL,
    priority INTEGER NOT NULL,
    cancel INTEGER NOT NULL DEFAULT 0,
    cause TEXT,
    progress TEXT,
    UNIQUE (store, id)
)"""
# Added by the first write that needs it. Readers of format 1 name their columns, and so ignore it.
ADD_TRIES = "ALTER TABLE studies ADD COLUMN tries INTEGER NOT NULL DEFAULT 0"
HAS_TRIES = "SELECT 1 FROM pragma_table_info('studies') WHERE name = 'tries'"
MOST_TRIES = 3
RUNNABLE = ("queued", "interrupted")


@dataclass(frozen=True)
class QueueEntry:
    """`tries` counts the latest runs that never recorded their end, one under way included."""

    id: str
    state: str
    priority: int
    cause: str | None
    progress: Progress | None
    tries: int


class Queue:
    """The entries for the workspace's store. A finished study has none."""

    def __init__(self, workspace: Workspace) -> None:
        self._root, self._store = workspace.root, workspace.store
        self._path = workspace.root / "queue.sqlite"
        self.locks = Locks(workspace)

    def entries(self) -> dict[str, QueueEntry]:
        """By id, in the order in which they will run."""
        if self._is_blank():
            return {}
        with self._transaction() as database:
            return self._entries(database)

    def add(self, study_id: str, priority: int | None = None, again: bool = True) -> None:
        """Queue a study. One that waits or runs already keeps its place.

        Without `again`, a study that has left the queue since the caller looked stays finished.
        """
        with self._transaction() as database:
            entry = self._entries(database, study_id).get(study_id)
            if entry is None and not again:
                return
            if priority is None:
                priority = entry.priority if entry else 0
            if entry and entry.state in (*RUNNABLE, "running"):
                self._set(database, study_id, priority=priority, cancel=0)
                if entry.state != "running":
                    self._set(database, study_id, state="queued", cause=None, tries=0)
                return
            database.execute(
                "REPLACE INTO studies (store, id, state, priority, progress) "
                "VALUES (?, ?, 'queued', ?, ?)",
                (self._store, study_id, priority, _encoded(entry.progress if entry else None)),
            )

    def claim(self, study_id: str | None = None) -> "tuple[str, BaseFileLock] | None":
        """Take the next runnable study, or the given one, with the lock to hold while it runs."""
        with self._transaction() as database:
            for entry in self._entries(database, study_id).values():
                if entry.state in RUNNABLE and (lock := self.locks.on_study(entry.id)):
                    self._set(
                        database, entry.id, state="running", cause=None, tries=entry.tries + 1
                    )
                    return entry.id, lock
        return None

    def report(self, study_id: str, progress: Progress) -> bool:
        """Record the progress, and say whether the study was cancelled meanwhile."""
        with self._transaction() as database:
            self._set(database, study_id, progress=_encoded(progress), cause=progress.waiting)
            return self._is_cancelled(database, study_id)

    def finish(self, study_id: str, state: str, cause: str | None, whole: bool = False) -> None:
        """End a run. Cancelling the check of a `whole` study leaves it done."""
        with self._transaction() as database:
            if state in ("cancelled", "interrupted"):  # the user's last word counts
                stopped = "queued" if state == "cancelled" else state
                state = "cancelled" if self._is_cancelled(database, study_id) else stopped
            if state == "done" or (whole and state == "cancelled"):
                self._drop(database, study_id)
            else:
                self._set(
                    database, study_id, state=state, cause=cause, cancel=0, progress=None, tries=0
                )

    def cancel(self, study_id: str) -> bool:
        """Cancel a study. True if it is running, so that its runner has yet to notice."""
        with self._transaction() as database:
            entry = self._entries(database, study_id).get(study_id)
            if entry and entry.state == "running":
                self._set(database, study_id, cancel=1)
                return True
            self._set(database, study_id, state="cancelled", cause=None)
            return False

    def remove(self, study_id: str) -> None:
        with self._transaction() as database:
            entry = self._entries(database, study_id).get(study_id)
            if entry and entry.state == "running":
                raise InputError(f"{study_id} is running. Stop it first: pbdw cancel {study_id}")
            self._drop(database, study_id)

    def waiting_elsewhere(self) -> list[str]:
        """The other stores for which studies are queued in this workspace."""
        if self._is_blank():
            return []
        with self._transaction() as database:
            query = "SELECT DISTINCT store FROM studies WHERE store != ? AND state = 'queued'"
            stores = database.execute(query, (self._store,))
            return [store or str(self._root / "store") for (store,) in stores]

    def is_served(self) -> bool:
        """Whether some process is working through this queue."""
        with self._transaction():
            return self.locks.is_served()

    def editing(self) -> AbstractContextManager[None]:
        """Changes that span the store and the queue take turns. Runners do not wait for them."""
        return self.locks.editing()

    def _is_blank(self) -> bool:
        """An empty file is what a full disk leaves of a first write."""
        with explained(self._root):
            return not self._path.exists() or self._path.stat().st_size == 0

    def _is_cancelled(self, database: sqlite3.Connection, study_id: str) -> bool:
        query = "SELECT cancel FROM studies WHERE store = ? AND id = ?"
        return database.execute(query, (self._store, study_id)).fetchone() != (0,)

    def _entries(
        self, database: sqlite3.Connection, only: str | None = None
    ) -> dict[str, QueueEntry]:
        """Locks are tried only inside a transaction, so a look never spoils another's claim."""
        rows = database.cursor()
        rows.row_factory = sqlite3.Row
        rows.execute(
            "SELECT * FROM studies WHERE store = ? AND id = coalesce(?, id) "
            "ORDER BY priority DESC, position",
            (self._store, only),
        )
        return {row["id"]: self._entry(dict(row)) for row in rows.fetchall()}

    def _entry(self, row: dict[str, Any]) -> QueueEntry:
        state, cause, tries = row["state"], row["cause"], row.get("tries", 0)
        last = Progress(**json.loads(row["progress"])) if row["progress"] else None
        if state == "running" and not self.locks.is_running(row["id"]):
            state, cause = "cancelled" if row["cancel"] else "interrupted", None
            if state == "interrupted" and tries >= MOST_TRIES:
                state, cause = "failed", _cause_of_deaths(row["id"], last)
        elif state == "running" and last:
            last = replace(last, waiting=cause)
        return QueueEntry(row["id"], state, row["priority"], cause, last, tries)

    def _set(self, database: sqlite3.Connection, study_id: str, **columns: object) -> None:
        if "tries" in columns and not database.execute(HAS_TRIES).fetchone():
            database.execute(ADD_TRIES)
        assignments = ", ".join(f"{column} = ?" for column in columns)
        database.execute(
            f"UPDATE studies SET {assignments} WHERE store = ? AND id = ?",
            (*columns.values(), self._store, study_id),
        )

    def _drop(self, database: sqlite3.Connection, study_id: str) -> None:
        database.execute("DELETE FROM studies WHERE store = ? AND id = ?", (self._store, study_id))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with explained(self._root):
            self._root.mkdir(parents=True, exist_ok=True)
        try:
            with closing(sqlite3.connect(self._path, timeout=60, isolation_level=None)) as database:
                database.execute("BEGIN IMMEDIATE")
                self._check_format(database)
                yield database
                database.execute("COMMIT")
        except sqlite3.Error as error:
            raise StoreError(
                f"Cannot use the queue {self._path}: {error}. Check that its disk has room, is "
                "writable and supports file locks, which some network file systems do not. If the "
                "file is damaged, delete it and resume the unfinished studies."
            ) from None

    def _check_format(self, database: sqlite3.Connection) -> None:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._path} has queue format {version}, newer than the format {FORMAT_VERSION} "
                "that this release reads. Upgrade pbdw-dist."
            )
        if version == 0:
            database.execute(SCHEMA)
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _encoded(progress: Progress | None) -> str | None:
    """What a study waits for is kept as its `cause`."""
    if progress is None:
        return None
    return json.dumps({key: value for key, value in asdict(progress).items() if key != "waiting"})


def _cause_of_deaths(study_id: str, last: Progress | None) -> str:
    where = f", the last at {last.stage} {last.done}/{last.total}" if last else ""
    return (
        f"Its runner died in {MOST_TRIES} tries in a row{where}. Most often the system has killed "
        "it for lack of memory: see the system's log, and for `pbdw serve` the workspace's "
        f"logs/queue.log. Finished work is kept, and `pbdw resume {study_id}` tries again."
    )
