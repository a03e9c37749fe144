"""What a reader guessed, left out or was warned of. No such thing goes unsaid."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_heard: ContextVar[list[str] | None] = ContextVar("remarks", default=None)


def remark(sentence: str) -> None:
    """Tell whoever is `listening`, once. With nobody there it is a Python warning."""
    if (heard := _heard.get()) is None:
        warnings.warn(sentence, stacklevel=2)
    elif sentence not in heard:
        heard.append(sentence)


@contextmanager
def listening() -> Iterator[list[str]]:
    """The remarks made within, in order."""
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
