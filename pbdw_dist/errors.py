"""The errors that users meet. Each message names the cause and the fix, and needs no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class PbdwError(Exception):
    """Something outside the user's input went wrong: a solve, a disk, a cluster. Exit code 1."""


class InputError(PbdwError, ValueError):
    """A file, key or argument cannot be used. Exit code 2.

    `key` is the dotted study key at fault, if there is one, so that a form can point at it.
    """

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key

    def with_key(self) -> "InputError":
        """The same error, with its key at the start of its message."""
        if self.key is None or str(self).startswith(f"{self.key}: "):
            return self
        return InputError(f"{self.key}: {self}", self.key)


class DamagedError(PbdwError):
    """Stored bytes fail their checksum."""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists the first few."""
    by_case = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), by_case, n=1, cutoff=0.5):
        return f"Did you mean {by_case[nearest[0]]!r}?"
    names = list(by_case.values())
    if not names:
        return "There are none to choose from."
    return f"Choose from {', '.join(names[:12])}{', …' if len(names) > 12 else '.'}"
