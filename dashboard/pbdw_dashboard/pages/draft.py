"""A study being written on the Launch page: its text, and the form's view of that text."""

import re
from collections.abc import MutableMapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from pbdw_dist.charts.grammar.parameters import PARAMETERS
from pbdw_dist.compute.layouts import LAYOUTS
from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.method.rules import RULES
from pbdw_dist.study.load import LoadedStudy, parse_study


@dataclass(frozen=True)
class Field:
    """An input of the form, for one key of the study file. With `choices`, it is tick boxes."""

    key: str
    label: str
    hint: str
    wide: bool = False
    choices: Sequence[str] = ()


FIELDS = {
    field.key: field
    for field in (
        Field("title", "Title", "The question that this study asks.", wide=True),
        Field("sweep.update", "Update spaces", "As in variational, imq, csrbf(scale=2).", True),
        Field("sweep.M", "Sensors M", "A list, or range(first, last, step)."),
        Field("sweep.N", *PARAMETERS["N"]),
        Field("sweep.snr", *PARAMETERS["snr"]),
        Field("sweep.seeds", "Noise draws", "How many times the noise is drawn."),
        Field("sweep.xi", "Regularisation ξ", "logspace(-10, 2, 25) is 25 values, 10⁻¹⁰ to 10²."),
        Field("sweep.width", *PARAMETERS["width"]),
        Field("sensors.layout", "Sensor layouts", "", choices=list(LAYOUTS)),
        Field("sweep.rules", "Rules for ξ", "", choices=list(RULES)),
    )
}


@dataclass(frozen=True)
class Draft:
    """`origin` is what it was started from. It holds either `loaded` or the `error`."""

    origin: str
    name: str
    text: str
    loaded: LoadedStudy | None
    error: str = ""
    error_key: str = ""

    @property
    def document(self) -> tomlkit.TOMLDocument | None:
        try:
            return tomlkit.parse(self.text)
        except TOMLKitError:
            return None

    def values(self) -> dict[str, list[str]]:
        """What each field shows: the file's own words, or nothing if it leaves the key out."""
        tables = document.unwrap() if (document := self.document) else {}
        return {key: _spell(_lookup(tables, key)) for key in FIELDS}

    def defaults(self) -> dict[str, list[str]]:
        tables = self.loaded.study.model_dump() if self.loaded else {}
        return {key: _spell(_lookup(tables, key)) for key in FIELDS}


def check(origin: str, name: str, text: str, data: Path) -> Draft:
    """Text from a browser is not trusted: it may name no code, and no file outside `data`."""
    try:
        return Draft(origin, name, text, parse_study(text, folder=data, name=name, trusted=False))
    except PbdwError as error:
        return Draft(origin, name, text, None, str(error), getattr(error, "key", None) or "")


def edited(draft: Draft, key: str, entries: Sequence[str]) -> str:
    """The draft's text with one field changed, and its comments kept. Blank removes the key."""
    if (document := draft.document) is None:
        raise InputError("The study file is not valid TOML. Mend it before using the form.")
    section, _, name = key.rpartition(".")
    table: Any = document.setdefault(_as_written(document, section), {}) if section else document
    if not isinstance(table, MutableMapping):
        raise InputError(f"{section} must be a table. Mend it in the study file.")
    name, text = _as_written(table, name), ", ".join(entries)
    if FIELDS[key].choices:
        table[name] = list(entries)
    elif not text.strip():
        table.pop(name, None)
    else:
        table[name] = text if key == "title" else _axis(text)
    return tomlkit.dumps(document)


def _as_written(table: MutableMapping[str, Any], name: str) -> str:
    return next((key for key in table if key.lower() == name.lower()), name)


def _lookup(tables: Any, key: str) -> Any:
    for name in key.split("."):
        tables = tables.get(_as_written(tables, name)) if isinstance(tables, dict) else None
    return tables


def _spell(value: Any) -> list[str]:
    if isinstance(value, list):
        return [text for item in value for text in _spell(item)]
    if isinstance(value, dict):
        return [f"{form}({', '.join(_spell(numbers))})" for form, numbers in value.items()]
    return [] if value is None else [str(value)]


def _axis(text: str) -> Any:
    """The inverse of `_spell`. What is no number stays a word, for the validator to judge."""
    # A decimal or thousands comma, as in 0,05 or 1,000, must not make a list of two numbers.
    if re.search(r"\d,0\d|(?<![\d.])0,\d+(?![\d.eE])", re.sub(r"\([^)]*\)?", "", text)):
        return text
    parts = re.findall(r"(?:[^,(]|\([^)]*\)?)+", text.strip().removeprefix("[").removesuffix("]"))
    values = [_value(part.strip().strip("\"'")) for part in parts if part.strip()]
    return values[0] if len(values) == 1 else values


def _value(text: str) -> Any:
    if form := re.fullmatch(r"(range|linspace|logspace)\s*\(([^()]*)\)", text):
        table = tomlkit.inline_table()
        table[form[1]] = [_value(number.strip()) for number in form[2].split(",")]
        return table
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
