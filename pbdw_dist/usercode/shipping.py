"""A user's problem class or kernel function, captured as text so that any worker can load it."""

import ast
import hashlib
import importlib
import json
import site
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.util import decode_source, find_spec
from pathlib import Path

from pbdw_dist.errors import InputError, PbdwError, suggest
from pbdw_dist.usercode.textimport import PREFIX, import_from_text

_OURS = ("pbdw_dist", "pbdw_dashboard")


@dataclass(frozen=True)
class UserCode:
    target: str  # "module:name"
    sources: dict[str, str] = field(hash=False, repr=False)  # by path; none if it is installed
    digest: str


def capture(target: str, folder: Path) -> UserCode:
    """Take the text of the target's module, and of the local modules that it imports.

    Modules are looked for in `folder`, the working directory and `sys.path`. None is run.
    """
    module = _module_of(target)
    roots = _local_roots(folder)
    if _find(module, roots) is None:
        return UserCode(target, {}, _digest(target, _installed_source(module, target, folder)))
    sources: dict[str, str] = {}
    waiting, seen = [module], set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        if found := _find(name, roots):
            root, path = found
            sources[path] = _read(root / path, path)
            waiting += _imports(sources[path], path)
        if "." in name:
            waiting.append(name.rpartition(".")[0])
    sources = dict(sorted(sources.items()))
    return UserCode(target, sources, _digest(target, sources))


def load(code: UserCode) -> object:
    """The target, from the captured text alone or else from the same installed source."""
    module, _, name = code.target.partition(":")
    if code.sources:
        with user_errors(code):
            found: object = import_from_text(module, code.sources, code.digest)
    else:
        if _digest(code.target, _installed_source(module, code.target)) != code.digest:
            raise InputError(
                f"{code.target}: the installed module {module} differs from the one that the "
                "study was planned with. Install the same version on every machine, and run again."
            )
        with user_errors(code):
            found = importlib.import_module(module)
    for part in name.split("."):
        if not hasattr(found, part):
            known = [other for other in dir(found) if not other.startswith("_")]
            raise InputError(f"{code.target}: {module} has no {name!r}. {suggest(part, known)}")
        found = getattr(found, part)
    return found


@contextmanager
def user_errors(code: UserCode) -> Iterator[None]:
    """Turn whatever a user's code raises into an InputError that names its file and line."""
    try:
        yield
    except (PbdwError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        package = code.target.partition(":")[0].partition(".")[0]
        where = code.target
        for frame, line in traceback.walk_tb(error.__traceback__):
            top = frame.f_globals.get("__name__", "").partition(".")[0]
            if top.startswith(PREFIX):
                where = f"{frame.f_code.co_filename.partition('/')[2]}, line {line}"
            elif top == package and not code.sources:
                where = f"{Path(frame.f_code.co_filename).name}, line {line}"
        cause = str(error).replace(f"{PREFIX}{code.digest}.", "")
        cause = cause.replace(f"{PREFIX}{code.digest}/", "")
        raise InputError(f"{where}: {type(error).__name__}: {cause}") from error


def _module_of(target: str) -> str:
    module, _, name = target.partition(":")
    if not all(part.isidentifier() for part in f"{module}.{name}".split(".")):
        raise InputError(
            f"{target!r} does not name Python code. Write module:name, such as heat:Plate for "
            "the class Plate in heat.py beside the study file."
        )
    if module.endswith(".py"):
        raise InputError(f"{target}: leave out the extension, as in {module[:-3]}:{name}.")
    if module == "__main__":
        raise InputError(
            f"{target} is defined in the running script or notebook, which workers cannot import. "
            f"Move it to a file of its own, say model.py, and write model:{name}."
        )
    return module


def _local_roots(folder: Path) -> list[Path]:
    others = [Path(entry).resolve() for entry in ("", *sys.path)]
    libraries, editable = _installed_roots()
    local = [
        root
        for root in others[1:]
        if root not in editable and not any(map(root.is_relative_to, libraries))
    ]
    return list(dict.fromkeys([Path(folder).resolve(), others[0], *local]))


@cache
def _installed_roots() -> tuple[list[Path], set[Path]]:
    """Python's own folders, and those that editable installs put on its path."""
    names = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    libraries = [Path(name).resolve() for name in (*names, site.getusersitepackages())]
    libraries += [Path(entry).resolve() for entry in sys.path if entry.endswith("-packages")]
    editable = {
        (library / line).resolve()
        for library in libraries
        for listing in library.glob("*.pth")
        for line in listing.read_text(errors="replace").splitlines()
        if line and not line.startswith(("#", "import"))
    }
    return libraries, editable


def _find(module: str, roots: list[Path]) -> tuple[Path, str] | None:
    """The folder that holds a module, and its path from there."""
    if module.partition(".")[0] in _OURS:
        return None
    stem = module.replace(".", "/")
    places = ((root, path) for root in roots for path in (f"{stem}/__init__.py", f"{stem}.py"))
    return next(((root, path) for root, path in places if (root / path).is_file()), None)


def _read(file: Path, name: str) -> str:
    try:
        return decode_source(file.read_bytes())
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    except (UnicodeError, SyntaxError):
        raise InputError(f"{name} is not UTF-8 text. Save it as UTF-8.") from None


def _imports(text: str, path: str) -> list[str]:
    """Every module that an import statement in the text may name, inside functions too."""
    try:
        tree = ast.parse(text, path)
        compile(tree, path, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno or 1}: SyntaxError: {error.msg}") from None
    except ValueError:  # null bytes
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    names: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = path.split("/")[: -node.level] if node.level else []
            base += [node.module] if node.module else []
            names += [".".join([*base, alias.name]) for alias in node.names]
    return names


def _installed_source(module: str, target: str, folder: Path | None = None) -> dict[str, str]:
    with user_errors(UserCode(target, {}, "")):
        try:
            spec = find_spec(module)  # imports the packages above it
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise
            spec = None
    if spec is None or spec.origin is None:
        if folder is None:
            raise InputError(f"{target}: {module} is not installed on this machine. Install it.")
        beside = [file.stem for file in sorted(Path(folder).glob("*.py"))]
        raise InputError(
            f"{target}: there is no {module.replace('.', '/')}.py beside the study file, and no "
            f"installed module {module}. {suggest(module, beside) if beside else ''}".strip()
        )
    is_text = spec.origin.endswith(".py") and Path(spec.origin).is_file()
    return {module: _read(Path(spec.origin), module) if is_text else ""}


def _digest(target: str, sources: dict[str, str]) -> str:
    return hashlib.sha256(json.dumps([target, sources], sort_keys=True).encode()).hexdigest()[:32]
