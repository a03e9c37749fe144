"""What makes two studies the same: the hash behind ids, families and the cache's keys.

A key at its default is no part of any of them, so a release can add keys and every id stays. Only
the keys of format 1 always count, since the ids of that format were made with them.
"""

import hashlib
import json
from typing import Any, ClassVar

from pydantic import BaseModel

from pbdw_dist.usercode.shipping import UserCode

# Raise this only with a correction that changes the results of every study. It is part of every
# id and cache key. A corrected reader needs none, as an id follows the values that were read.
REVISION = 1


class Settings(BaseModel):
    """`always` names the keys that count at their defaults too. Never add to it."""

    always: ClassVar[str] = ""

    def identifying(self, *but: str) -> dict[str, Any]:
        fields = type(self).model_fields
        return {
            key: value
            for key, value in self
            if key not in but and (key in self.always.split() or value != fields[key].default)
        }


def digest(*parts: Any) -> str:
    """A short hash of JSON-like values, settings and users' code."""
    text = json.dumps([REVISION, *parts], sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _plain(value: Settings | UserCode) -> Any:
    return value.digest if isinstance(value, UserCode) else value.identifying()
