"""Keeping Dask's own messages off the terminal."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path


class _Appender(logging.Handler):
    """Unlike a FileHandler, it is quiet on a full disk, and Dask's `silence_logs` spares it."""

    def __init__(self, path: Path) -> None:
        super().__init__(logging.WARNING)
        self.setFormatter(logging.Formatter("%(asctime)s %(process)d %(name)s %(message)s"))
        self._path = path

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8", errors="replace") as log:
                print(self.format(record), file=log)


@contextmanager
def logged_to(path: Path) -> Iterator[None]:
    import_module("distributed")  # which sets up the loggers that are taken over here
    # Dask gives some of the inner loggers handlers of their own.
    names = "distributed", "distributed.client", "dask_jobqueue", "tornado", "tornado.application"
    loggers = [logging.getLogger(name) for name in (*names, "distributed.gc", "asyncio")]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [_Appender(path)], False
    try:
        yield
    finally:
        for logger, state in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = state
