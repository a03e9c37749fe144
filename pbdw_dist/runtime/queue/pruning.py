"""What the offline cache holds, and which of it may go."""

from dataclasses import dataclass

from pbdw_dist.errors import PbdwError
from pbdw_dist.runtime.queue.catalog import statuses
from pbdw_dist.runtime.queue.database import Queue
from pbdw_dist.store.workspace import Workspace


@dataclass(frozen=True)
class CachedProblem:
    """One problem's entries. They are `needed` while one of its studies is unfinished."""

    key: str
    problem: str
    size: int
    studies: list[str]
    needed: bool


def cached(workspace: Workspace) -> list[CachedProblem]:
    users: dict[str, list[tuple[str, str, bool]]] = {}
    for each in statuses(workspace):
        try:
            key = (workspace.header(each.id) or {}).get("cache", "")
        except PbdwError:
            continue
        users.setdefault(key, []).append((each.id, each.problem, each.state != "done"))
    return [
        CachedProblem(
            key=key,
            problem=users[key][0][1] if key in users else "",
            size=workspace.files.size(f"cache/{key}"),
            studies=[study_id for study_id, _, _ in users.get(key, [])],
            needed=any(unfinished for _, _, unfinished in users.get(key, [])),
        )
        for key in workspace.files.folders("cache")
    ]


def prune(workspace: Workspace) -> list[CachedProblem]:
    """Remove what no unfinished study needs. Finished studies hold all that they need."""
    with Queue(workspace).editing():  # a study being submitted has inputs here, and no header yet
        spare = [each for each in cached(workspace) if not each.needed]
        for each in spare:
            workspace.files.delete(f"cache/{each.key}")
    return spare
