"""A workspace holds the queue, the access secret, logs, uploads and, by default, the store."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pbdw_dist.errors import InputError, PbdwError, suggest
from pbdw_dist.store.files import Files
from pbdw_dist.store.header import read_header
from pbdw_dist.store.opening import open_files

if TYPE_CHECKING:
    from pbdw_dist.store.stored import StoredStudy

Place = str | os.PathLike[str] | None


def study_folder(study_id: str) -> str:
    if not re.fullmatch(r"[^./\\\0][^/\\\0]{0,200}", study_id):
        raise InputError(f"{study_id!r:.80} is not a study's id. `pbdw status` lists them.")
    return f"studies/{study_id}"


@dataclass(frozen=True)
class Workspace:
    """`store` is empty for the store inside the workspace, which then moves with it."""

    root: Path
    store: str = ""

    @classmethod
    def locate(cls, path: Place = None, store: Place = None) -> "Workspace":
        """Nothing is created until something is written."""
        given = path or os.environ.get("PBDW_WORKSPACE") or "pbdw-workspace"
        root = Path(given).expanduser().resolve()
        if root.exists() and not root.is_dir():
            raise InputError(f"The workspace {given} is a file. Name a folder.")
        url = os.fspath(store or os.environ.get("PBDW_STORE") or root / "store")
        url = url.rstrip("/") if "://" in url else str(Path(url).expanduser().resolve())
        return cls(root, "" if url == str((root / "store").resolve()) else url)

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @cached_property
    def files(self) -> Files:
        return open_files(self.store or str(self.root / "store"))

    def ids(self) -> list[str]:
        return [name for name in self.files.folders("studies") if not name.startswith(".")]

    def header(self, study_id: str) -> dict[str, Any] | None:
        return read_header(self.files, study_folder(study_id))

    def find(self, text: str) -> str:
        """The id for an id, a name (its newest study), or a unique prefix."""
        ids = self.ids()
        if text in ids:
            return text
        if named := [each for each in ids if each.rpartition("-")[0] == text]:
            return max(named, key=self._created)
        started = [each for each in ids if text and each.startswith(text)]
        if len(started) == 1:
            return started[0]
        if started:
            raise InputError(
                f"{text!r} fits {len(started)} studies: {', '.join(started[:5])}. Type more."
            )
        fix = suggest(text, ids) if ids else "It is empty: check --workspace and --store."
        raise InputError(f"There is no study {text!r} in {self.files.url}. {fix}")

    def open(self, study_id: str) -> "StoredStudy":
        from pbdw_dist.store.stored import StoredStudy

        return StoredStudy(self.files, study_folder(study_id))

    def _created(self, study_id: str) -> str:
        try:
            return (self.header(study_id) or {}).get("provenance", {}).get("created", "")
        except PbdwError:
            return ""


def locate_study(
    id_or_path: str | os.PathLike[str], workspace: Place = None, store: Place = None
) -> "StoredStudy":
    """A study by its folder or URL, or else by its id, name or a prefix in the workspace."""
    from pbdw_dist.store.stored import StoredStudy

    text = os.fspath(id_or_path)
    if "://" in text:
        parent, _, name = text.rstrip("/").rpartition("/")
        return StoredStudy(open_files(parent), name)
    if (path := Path(text).resolve()).joinpath("zarr.json").is_file():
        return StoredStudy(open_files(str(path.parent)), path.name)
    home = Workspace.locate(workspace, store)
    return home.open(home.find(text))
