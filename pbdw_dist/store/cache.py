"""The offline cache: each problem's space, snapshots, backgrounds and sensor sets.

Studies of one problem share it. An entry that fails its checksum counts as absent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from pbdw_dist.store.checksums import pack, unpack, verified
from pbdw_dist.store.files import Files
from pbdw_dist.study.identity import digest
from pbdw_dist.study.model import Parameters

T = TypeVar("T")
SPACE = "space"


def snapshot_entry(parameters: Parameters) -> str:
    return f"snapshots/{digest(parameters)}"


def sites_entry(*digests: str | None) -> str:
    return f"sites/{digest(digests)}"


@dataclass(frozen=True)
class Cache:
    files: Files
    problem_key: str

    def get(self, entry: str, kind: type[T]) -> T | None:
        return unpack(kind, self.files.read(self._key(entry)))

    def has(self, entry: str) -> bool:
        return verified(self.files.read(self._key(entry))) is not None

    def put(self, entry: str, record: Any) -> None:
        self.files.write(self._key(entry), pack(record))

    def ensure(self, entry: str, kind: type[T], compute: Callable[[], T]) -> T:
        """The entry, computed if need be.

        A new entry is unpacked like an old one, so that its memory layout, and with it every later
        rounding, does not depend on whether it was cached.
        """
        if (record := self.get(entry, kind)) is not None:
            return record
        self.files.write(self._key(entry), packed := pack(compute()))
        return cast(T, unpack(kind, packed))

    def discard(self, folder: str) -> None:
        self.files.delete(f"cache/{self.problem_key}/{folder}")

    def _key(self, entry: str) -> str:
        return f"cache/{self.problem_key}/{entry}.npz"
