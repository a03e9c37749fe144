"""Import modules from text.

Each set of texts lives in a package of its own, named for its digest, and its import statements
are led there. So two versions of one module can share a process, and neither hides an installed
module of the same name from other code.
"""

import builtins
import importlib
import linecache
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from threading import Lock
from types import ModuleType
from typing import Any

PREFIX = "_pbdw_user_"

_registering = Lock()
_children_look_in: Path | None = None


def import_from_text(module: str, sources: Mapping[str, str], digest: str) -> ModuleType:
    """Import `module` from `sources`, which maps paths such as "pkg/mod.py" to their text."""
    register(package := PREFIX + digest, sources)
    return importlib.import_module(f"{package}.{module}")


def register(package: str, sources: Mapping[str, str]) -> None:
    with _registering:
        if not any(isinstance(f, _Texts) and f.package == package for f in sys.meta_path):
            sys.meta_path.insert(0, _Texts(package, sources))
        if _children_look_in and not (file := _children_look_in / f"{package}.py").exists():
            call = f"register(__name__, {dict(sources)!a})"
            with suppress(OSError):  # few solvers start processes, and the rest need no room here
                file.write_text(f"from {__name__} import register\n__path__ = []\n{call}\n")


def share_with_children(folder: Path) -> None:
    """Let spawned processes import what this one imports from text, by a folder on `sys.path`.

    multiprocessing sends a function as its module's name, and gives a child nothing but the path.
    """
    global _children_look_in
    _children_look_in = folder


class _Texts(MetaPathFinder, Loader):
    def __init__(self, package: str, sources: Mapping[str, str]) -> None:
        self.package = package
        self._files = {f"{package}/{path}": text for path, text in sources.items()}
        self._tops = {path.partition("/")[0].removesuffix(".py") for path in sources}

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        stem = name.replace(".", "/")
        if any(file.startswith(f"{stem}/") for file in self._files):
            return ModuleSpec(name, self, origin=f"{stem}/__init__.py", is_package=True)
        if f"{stem}.py" in self._files:
            return ModuleSpec(name, self, origin=f"{stem}.py")
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ and module.__spec__.origin
        file = module.__spec__.origin
        text = self._files.get(file, "")  # a package need not have an __init__.py
        linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
        module.__file__ = file
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        exec(compile(text, file, "exec", dont_inherit=True), vars(module))

    def _import(
        self,
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self._tops:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.package}.{top}"]
