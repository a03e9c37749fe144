"""One tab's readings, kept from one look to the next, and read again when they change."""

import logging
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from pbdw_dashboard.estimating.downloads import readings_file, shortened
from pbdw_dashboard.estimating.request import Request
from pbdw_dist.errors import PbdwError
from pbdw_dist.results.playback import Playback

T = TypeVar("T")
STINT = 0.5  # seconds of reading between two answers to the page
BROKEN = "Something went wrong with these readings. The server's terminal has the details."

log = logging.getLogger(__name__)


class Bench:
    """After `load`, there is a `playback` or an `error`, unless no file is asked for."""

    def __init__(self) -> None:
        self.playback: Playback | None = None
        self.error = ""
        self._loaded: tuple[Request, object] | None = None
        self._made: dict[str, tuple[Hashable, Any]] = {}
        self._scratch: TemporaryDirectory[str] | None = None
        self._folders: tuple[Path, ...] = ()

    def clear(self) -> None:
        if self.playback:
            self.playback.close()
        if self._scratch:
            self._scratch.cleanup()
        self.playback = self._loaded = self._scratch = None
        self.error, self._made = "", {}

    def load(self, request: Request, data: Path) -> None:
        stamp = _stamp(data / request.readings) if request.readings else None
        if request.follow and self.playback and self._loaded and self._loaded[0] == request:
            self._loaded = request, stamp
        if self._loaded != (request, stamp):
            self.clear()
            self._loaded = request, stamp
        if self.error or not request.readings:
            return
        self._scratch = self._scratch or TemporaryDirectory(prefix="pbdw-")
        self._folders = data, Path(self._scratch.name)
        try:
            if self.playback is None:
                path = readings_file(request, *self._folders)
                self.playback = Playback(request.deployment(), path, request.follow)
            self.playback.advance(STINT)
        except PbdwError as error:
            self.clear()
            self._loaded, self.error = (request, stamp), shortened(str(error), *self._folders)
        except Exception:  # the rows so far must not pass for the whole file
            self.clear()
            self._loaded, self.error = (request, stamp), BROKEN
            log.exception("Could not estimate from %s", request.readings)

    @property
    def remarks(self) -> list[str]:
        heard = self.playback.remarks if self.playback else ()
        return [shortened(sentence, *self._folders) for sentence in heard]

    def made(self, name: str, key: Hashable, make: Callable[[], T]) -> T:
        """The last thing of this name is made again only if its key has changed."""
        if name not in self._made or self._made[name][0] != key:
            self._made[name] = key, make()
        return self._made[name][1]


def _stamp(path: Path) -> object:
    with suppress(OSError, ValueError):
        stat = path.stat()
        return stat.st_ino, stat.st_size, stat.st_mtime_ns
    return None
