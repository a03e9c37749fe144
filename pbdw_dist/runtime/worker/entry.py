"""The one function that Dask is given, and the check that a worker runs the runner's code."""

import hashlib
from collections.abc import Callable
from importlib import metadata
from pathlib import Path


def _fingerprint() -> str:
    """The version, and a hash of the package's code: two git installs share a version."""
    package, code = Path(__file__).parents[2], hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        code.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('pbdw-dist')} (code {code.hexdigest()[:8]})"


FINGERPRINT = _fingerprint()


def entry_point() -> Callable[[str, bytes], bytes | str]:
    """A function that answers with pickled bytes, or with a refusal.

    It is local, and so travels by value. The scheduler therefore needs no copy of this package,
    and a worker with none, or with another, can still say so.
    """

    def run_task(expected: str, call: bytes) -> bytes | str:
        import pickle
        import socket

        try:
            from pbdw_dist.runtime.worker import entry, tasks, tuning

            found = f"has pbdw-dist {entry.FINGERPRINT}"
        except Exception as error:
            found = f"cannot import pbdw-dist ({error})"
        if found != f"has pbdw-dist {expected}":
            return (
                f"A worker on {socket.gethostname()} {found}, but the runner has version "
                f"{expected}. Install the same version on every machine, then restart the "
                "workers and the runner."
            )
        tuning.allow_children()
        return pickle.dumps(tasks.perform(*pickle.loads(call)))

    return run_task
