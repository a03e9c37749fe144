"""Ctrl-C and SIGTERM: one tidy stop for the runner, which its workers never hear of."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

EXIT_CODE = 130
# Ctrl-Break is how one process asks another to stop on Windows, where SIGTERM cannot be caught.
STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]


def interrupt_self() -> None:
    """Ctrl-C, from any thread. On Windows `os.kill` would end the process on the spot."""
    if hasattr(signal, "pthread_kill"):  # which also wakes the main thread from a wait
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def exit_on_interrupt() -> Iterator[None]:
    """For a program's whole life. The first signal unwinds it, and a later one ends it at once."""
    first: float | None = None

    def stop(number: int, frame: Any) -> None:
        nonlocal first
        if first is None:
            first = time.monotonic()
            raise KeyboardInterrupt
        if time.monotonic() - first > 1:  # `timeout` and batch systems send theirs twice
            os._exit(EXIT_CODE)

    def unraisable(event: Any) -> None:
        """Python drops an exception that strikes in a finaliser, so the signal is sent again."""
        nonlocal first
        if event.exc_type is not KeyboardInterrupt:
            return sys.__unraisablehook__(event)
        first = None
        threading.Timer(0.05, interrupt_self).start()

    sys.unraisablehook = unraisable
    for number in STOPS:
        signal.signal(number, stop)
    try:
        yield
    except (KeyboardInterrupt, Exception):
        if first is None:
            raise
        sys.exit(EXIT_CODE)  # an interrupted import may raise anything
    finally:
        for number in STOPS:
            signal.signal(number, lambda number, frame: os._exit(EXIT_CODE))


@contextmanager
def shielded() -> Iterator[None]:
    """Threads and processes started within never hear Ctrl-C. The caller hears it afterwards.

    They inherit the blocked signal from their first instruction, as do the workers that such a
    thread starts later, where a handler of their own would come after a second of imports.
    """
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its start would unblock the signal
    heard: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in STOPS if in_main and callable(signal.getsignal(number))]
    handlers = {n: signal.signal(n, lambda n, frame: heard.append(n)) for n in ours}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if heard:
            signal.raise_signal(heard[0])
