"""What passes between the runner and its workers."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from pbdw_dist.study.plan import SetIndex, Tile
from pbdw_dist.study.summary import Tally


def _fingerprint() -> str:
    """The version, and a hash of the code that workers run: two git installs share a version."""
    package, code = Path(__file__).parents[1], hashlib.sha256()
    for layer in (".", "method", "problems", "study", "store", "runtime"):
        for path in sorted((package / layer).glob("*.py")):
            code.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('pbdw-dist')} (code {code.hexdigest()[:8]})"


FINGERPRINT = _fingerprint()


@dataclass(frozen=True)
class Job:
    """All that a worker is told of a study. It reads the rest from the store."""

    store: str
    folder: str
    marker: str


@dataclass(frozen=True)
class Lender:
    """The same sensor set in another study, whose finished blocks can be copied."""

    folder: str
    set: SetIndex


@dataclass(frozen=True)
class Failure:
    """A `fatal` failure would strike every task, so the run stops at once."""

    cause: str
    fatal: bool = False
    bad_input: bool = False
    details: str = ""


@dataclass(frozen=True)
class Prepared:
    axes: tuple[str, ...]
    volume: float
    notes: list[str]


@dataclass(frozen=True)
class Swept:
    tile: Tile
    tally: Tally
    computed: int
    reused: int
    failure: Failure | None


def entry_point() -> Callable[[str, bytes], bytes | str]:
    """The one function that Dask is given. It answers with pickled bytes, or with a refusal.

    It is local, and so travels by value. The scheduler therefore needs no copy of this package,
    and a worker with none, or with another, can still say so.
    """

    def run_task(expected: str, call: bytes) -> bytes | str:
        import pickle
        import socket

        try:
            from pbdw_dist.runtime import protocol, tasks

            found = f"has pbdw-dist {protocol.FINGERPRINT}"
        except Exception as error:
            found = f"cannot import pbdw-dist ({error})"
        if found != f"has pbdw-dist {expected}":
            return (
                f"A worker on {socket.gethostname()} {found}, but the runner has version "
                f"{expected}. Install the same version on every machine, then restart the "
                "workers and the runner."
            )
        return pickle.dumps(tasks.perform(*pickle.loads(call)))

    return run_task
