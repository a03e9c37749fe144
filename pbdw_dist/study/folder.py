"""The folder that a study's paths refer to, and what an untrusted study may reach from it."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from pbdw_dist.errors import InputError
from pbdw_dist.usercode import shipping


@contextmanager
def about(key: str) -> Iterator[None]:
    """Attach a study key to input errors that have none."""
    try:
        yield
    except InputError as error:
        error.key = error.key or key
        raise


@dataclass(frozen=True)
class InputFolder:
    """A study from a browser is not `trusted`: it runs no code, and reads only below `path`."""

    path: Path
    trusted: bool
    _folders: set[str] = field(default_factory=set, compare=False)

    def file(self, text: str) -> Path:
        """The path or glob that a study's text names."""
        if "\0" in text:
            raise InputError("A path cannot hold a null character.")
        if self.trusted:
            if (path := Path(text).expanduser()).is_absolute():
                self._folders.update(islice((str(up) for up in path.parents if up.is_dir()), 1))
            return self.path / path
        from pbdw_dist.io.snapshots.links import linked_files

        named = self.path / text
        self._confine(text, [named])
        if ".." in Path(text).parts:
            raise InputError(f"Write {text!r} without '..', from the workspace's data folder.")
        matches = glob.glob(text, root_dir=self.path, recursive=True)  # noqa: PTH207
        for found in {named, *(self.path / match for match in matches)}:
            self._confine(text, [found])
            self._confine(text, linked_files(found, within=self.path) if found.exists() else [])
        return named

    def shortened(self, sentence: str) -> str:
        """Without the folders of the files named so far, since a study's notes may be shared."""
        for folder in sorted({str(self.path), *self._folders}, key=len, reverse=True):
            if Path(folder).is_absolute() and Path(folder).name:
                sentence = sentence.replace(folder + os.sep, "")
        return sentence

    def code(self, target: str) -> shipping.UserCode:
        if not self.trusted:
            raise InputError(
                f"A study launched from the browser cannot import code such as {target!r}. "
                "Use `pbdw submit` for it."
            )
        return shipping.capture(target, self.path)

    def _confine(self, text: str, paths: list[Path]) -> None:
        if not all(path.resolve().is_relative_to(self.path.resolve()) for path in paths):
            raise InputError(
                f"{text!r} leads outside the workspace's data folder, which is all that a study "
                "launched from the browser may read. Upload the file, or use `pbdw submit`."
            )
