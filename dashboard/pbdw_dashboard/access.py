"""Who may see what: the owner's secret, and read-only links. Both are files in the workspace.

Each link is one file, named by its key's hash. So the server and `pbdw link` need no lock, and a
link made or revoked by one counts at once for the other.
"""

import hashlib
import hmac
import json
import os
import secrets
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from pbdw_dist.charts.grammar.parameters import Query, last


@dataclass(frozen=True)
class Link:
    """`name` is the key's hash, which grants nothing. Times are seconds since the epoch."""

    name: str
    studies: list[str]
    created: float
    expires: float | None

    @property
    def expired(self) -> bool:
        return self.expires is not None and self.expires <= time.time()


@dataclass(frozen=True)
class Visitor:
    """The owner, or the holder of a link, whose key is `share`."""

    link: Link | None = None
    share: str = ""

    @property
    def is_owner(self) -> bool:
        return self.link is None

    def may_read(self, ids: Collection[str]) -> bool:
        return self.link is None or set(ids) <= set(self.link.studies)


class Access:
    def __init__(self, workspace_root: Path) -> None:
        self._folder = workspace_root / "access"
        self._links = self._folder / "links"
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._links.mkdir(exist_ok=True)
        secret = self._folder / "token"
        if not secret.exists() or not secret.read_text().strip():
            _write(secret, secrets.token_hex(24))
        self.token = secret.read_text().strip()
        # Cookies ignore ports, so the name keeps two workspaces on one host apart.
        self.cookie_name = f"pbdw-{_digest(f'name {self.token}')[:8]}"
        self.cookie_value = _digest(f"cookie {self.token}")

    def is_token(self, text: str) -> bool:
        return _same(text, self.token)

    def visitor(self, query: Query, cookies: Mapping[str, str]) -> Visitor | None:
        """A link decides alone, so an owner who opens one sees just what its readers see."""
        if share := last(query, "share"):
            link = self._read(self._links / _digest(share))
            return Visitor(link, share) if link and not link.expired else None
        return Visitor() if _same(cookies.get(self.cookie_name, ""), self.cookie_value) else None

    def share(self, ids: Collection[str], seconds: float | None = None) -> str:
        """Make a link to these studies, and return its key."""
        key, now = secrets.token_urlsafe(16), time.time()
        expires = None if seconds is None else now + seconds
        record = {"studies": list(ids), "created": now, "expires": expires}
        _write(self._links / _digest(key), json.dumps(record))
        return key

    def links(self, ids: Collection[str]) -> list[Link]:
        """The live links that show any of these studies, newest first."""
        found = filter(None, map(self._read, self._links.iterdir()))
        live = [link for link in found if not link.expired and set(ids) & set(link.studies)]
        return sorted(live, key=lambda link: -link.created)

    def revoke(self, link: Link) -> None:
        (self._links / link.name).unlink(missing_ok=True)

    @property
    def address(self) -> str | None:
        """Where the workspace was last served."""
        file = self._folder / "address"
        return file.read_text() if file.exists() else None

    def remember_address(self, address: str) -> None:
        _write(self._folder / "address", address)

    @staticmethod
    def _read(file: Path) -> Link | None:
        try:
            return Link(file.name, **json.loads(file.read_text()))
        except (OSError, ValueError, TypeError):
            return None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(_digest(given), _digest(secret))


def _write(file: Path, text: str) -> None:
    """Whole or not at all, and readable by the owner alone."""
    draft = file.with_name(f"{file.name}.{os.getpid()}.draft")
    draft.touch(0o600)
    draft.write_text(text)
    draft.replace(file)
