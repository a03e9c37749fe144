"""A study file as text: parsing it, overriding keys, and keeping it without absolute paths."""

import re
import tomllib
from collections.abc import Collection, Sequence
from pathlib import PurePath
from typing import Any

import tomlkit

from pbdw_dist.errors import InputError
from pbdw_dist.study import limits
from pbdw_dist.study.schema import TABLES, StudyFile

PATH_KEYS = ("mesh", "points", "connectivity", "snapshots", "parameters", "file", "candidates")


def parse_toml(text: str) -> dict[str, Any]:
    limits.at_most(len(text), limits.FILE_BYTES, "characters")
    try:
        return tomllib.loads(text.removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        hint = "Text needs straight quotes, numbers a decimal point, and paths forward slashes."
        found = re.search(r"at line (\d+)", str(error))
        line = f" in `{text.split(chr(10))[int(found[1]) - 1].strip():.80}`" if found else ""
        raise InputError(f"This is not valid TOML: {error}{line}. {hint}") from None


def overridden(text: str, overrides: Sequence[str]) -> str:
    """The study with each KEY=VALUE applied. A value is TOML, or else plain text."""
    if not overrides:
        return text
    document = parse_toml(text)
    for override in overrides:
        key, equals, written = (part.strip() for part in override.partition("="))
        if not equals or not key:
            raise InputError(f"Write --set {override!r} as KEY=VALUE, like sweep.M=[10,20].")
        *tables, last = _dotted(key).split(".")
        table = document
        for name in tables:
            if not isinstance(table := table.setdefault(_spelled(name, table), {}), dict):
                raise InputError(f"{name} is not a table, so --set cannot reach {key}.")
        try:
            value = tomllib.loads(f"value = {written}")["value"]
        except tomllib.TOMLDecodeError:
            value = written
        is_text = last in ("name", "title") and not isinstance(value, str)
        # A user's own problem may well have keys that differ only in case.
        spelled = last if tables in (["problem"], ["truth"]) else _spelled(last, table)
        table[spelled] = written if is_text else value
    return tomlkit.dumps(document)


def _dotted(key: str) -> str:
    """A key may leave its table out. One that no other table has is the problem's."""
    if "." in key or _spelled(key, StudyFile.model_fields) in StudyFile.model_fields:
        return key
    homes = (name for name, t in TABLES.items() if _spelled(key, t.model_fields) in t.model_fields)
    return f"{next(homes, 'problem')}.{key}"


def _spelled(key: str, names: Collection[str]) -> str:
    return key if key in names else next((n for n in names if n.lower() == key.lower()), key)


def portable(text: str) -> str:
    """The text with absolute paths of input files cut to their last part."""
    document = parse_toml(text)
    shortened = {
        name: {key: _shortened(v) if key.lower() in PATH_KEYS else v for key, v in table.items()}
        if isinstance(table, dict)
        else table
        for name, table in document.items()
    }
    return text if repr(shortened) == repr(document) else tomlkit.dumps(shortened)


def _shortened(paths: Any) -> Any:
    """A path, or a list or table of them. Runs keep the folders that tell them apart."""
    if isinstance(paths, dict):
        texts = [path for path in paths.values() if isinstance(path, str)]
        short = dict(zip(texts, _shortened(texts), strict=True))
        return {k: short[v] if isinstance(v, str) else _shortened(v) for k, v in paths.items()}
    if not isinstance(paths, list):
        return _shortened([paths])[0]
    whole = {
        p: PurePath(p).parts[1:] for p in paths if isinstance(p, str) and PurePath(p).is_absolute()
    }
    depth = 1
    while len({parts[-depth:] for parts in whole.values()}) < len(set(whole.values())):
        depth += 1
    return ["/".join(whole[p][-depth:]) if isinstance(p, str) and p in whole else p for p in paths]
