"""Loaded into each worker of the embedded cluster as it starts."""

import signal
from typing import Any


def dask_setup(worker: Any) -> None:
    """Ctrl-C reaches the whole process group, but only the runner should act on it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
