"""A study file as text: parsing it, overriding keys, and keeping it without absolute paths."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import tomlkit

from pbdw_dist.errors import InputError
from pbdw_dist.study import limits
from pbdw_dist.study.schema import Sweep

PATH_KEYS = ("mesh", "points", "connectivity", "snapshots", "file", "candidates")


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
        *tables, last = (f"sweep.{key}" if key in Sweep.model_fields else key).split(".")
        table = document
        for name in tables:
            if not isinstance(table := table.setdefault(_spelled(name, table), {}), dict):
                raise InputError(f"{name} is not a table, so --set cannot reach {key}.")
        try:
            value = tomllib.loads(f"value = {written}")["value"]
        except tomllib.TOMLDecodeError:
            value = written
        is_text = last in ("name", "title") and not isinstance(value, str)
        table[_spelled(last, table)] = written if is_text else value
    return tomlkit.dumps(document)


def _spelled(key: str, table: dict[str, Any]) -> str:
    return next((name for name in table if name.lower() == key.lower()), key)


def portable(text: str) -> str:
    """The text with absolute paths of input files cut to their last part."""
    document = parse_toml(text)
    paths = [
        (table, key)
        for table in document.values()
        if isinstance(table, dict)
        for key, value in table.items()
        if key.lower() in PATH_KEYS and isinstance(value, str) and PurePath(value).is_absolute()
    ]
    for table, key in paths:
        table[key] = PurePath(table[key]).name
    return tomlkit.dumps(document) if paths else text
