"""Wait for a file that another program holds for a moment, such as a virus scanner."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
IN_USE_SECONDS = 5.0


def once_free(action: Callable[[], T], anywhere: bool = False) -> T:
    """Windows refuses to replace or delete an open file, and to open one that is being replaced.

    A Windows share refuses a rename from `anywhere`. Other refusals elsewhere are meant.
    """
    deadline = time.monotonic() + (IN_USE_SECONDS if anywhere or sys.platform == "win32" else 0)
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            return action()
        time.sleep(0.02)
    return action()


def move(source: Path, target: Path) -> None:
    """Rename a file or folder. A file replaces the target."""
    once_free(lambda: source.replace(target), anywhere=True)
