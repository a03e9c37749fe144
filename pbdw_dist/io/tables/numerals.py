"""Read numbers as people spell them: decimal commas, grouped digits, Fortran, complex."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

ERROR_VALUES = frozenset(
    {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#calc!", "#spill!"}
    | {"#nv", "#wert!", "#zahl!", "#bezug!", "#n/d", "#valeur!", "#nombre!", "#¡div/0!"}
)
"""What a spreadsheet shows for a formula that failed."""
BLANKS = ERROR_VALUES | {"", "nan", "-nan", "na", "n/a", "<na>", "null", "none", "-", "--", "—"}

_TIDY = str.maketrans("−–－．’\u00a0\u202f\u2009dDE", "---.'   eee")
_SHAPES = str.maketrans("23456789", "11111111")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_UNSIGNED = r"[\d.,]+(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?(?:([+-]?{_UNSIGNED}) *(?=[+-]))?([+-]?) *({_UNSIGNED}) *[ijIJ]\)?")

Role = Literal["decimal", "thousands", "doubt"]


@dataclass(frozen=True)
class Notation:
    """What the mark means in `1.234` and in `1,234`, the only spellings that read two ways."""

    point: Role = "decimal"
    comma: Role = "doubt"

    def parse(self, cell: str) -> float | complex:
        """The cell's value, NaN if it is blank. A ValueError says what is wrong with it."""
        if cell.lower() in BLANKS:
            return math.nan
        if cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
            return -math.inf if cell.startswith("-") else math.inf
        text = _tidy(cell)
        if parts := _COMPLEX.fullmatch(text):
            real, sign, imaginary = parts.groups()
            return complex(self._real(real or "0"), self._real(sign + imaginary))
        return self._real(text)

    def _real(self, text: str) -> float:
        if either := _EITHER.fullmatch(text):
            mark = either[1]
            role = self.point if mark == "." else self.comma
            decimal, whole = text.replace(mark, "."), text.replace(mark, "")
            if role == "doubt":
                raise ValueError(
                    f"could mean {decimal} or {whole}. Save the file with decimal points "
                    "throughout and no thousands separators"
                )
            return float(decimal if role == "decimal" else whole)
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        if grouped := _GROUPED.fullmatch(text):
            return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
        raise ValueError("is not a number. Write a plain number there, with no unit")


def _tidy(cell: str) -> str:
    return cell.translate(_TIDY).removeprefix("'")


def is_number(cell: str) -> bool:
    """Whether the cell spells a finite number in some notation."""
    if _PLAIN.fullmatch(cell):
        return True
    text = _tidy(cell)
    return any(form.fullmatch(text) for form in (_PLAIN, _GROUPED, _COMPLEX))


def infer_notation(cells: Iterable[str], semicolons: bool) -> Notation:
    """Let the cells that read only one way settle those that read two ways."""
    decimals: set[str] = set()
    thousands: set[str] = set()
    unsettled: set[str] = set()
    # Only a cell's shape matters, and a table has few of those.
    shapes = re.sub(r"[01]{5,}", "11111", "\0".join(cells).translate(_SHAPES))
    for text in set(shapes.split("\0")):
        text = text if _PLAIN.fullmatch(text) else _tidy(text)
        if either := _EITHER.fullmatch(text):
            unsettled.add(either[1])
        elif _PLAIN.fullmatch(text) or _COMPLEX.fullmatch(text):
            decimals.update(mark for mark in ".," if mark in text)
        elif grouped := _GROUPED.fullmatch(text):
            thousands.add(grouped[2])
            decimals.update(grouped[3] or "")
    # Spreadsheets separate by semicolons exactly where the comma is the decimal mark.
    if semicolons and not decimals and ("," in unsettled or "." not in unsettled):
        return Notation("doubt" if "," in unsettled else "decimal", "decimal")
    point: Role = "thousands" if "." in thousands else "doubt"
    comma: Role = "thousands" if "," in thousands else "doubt"
    if decimals == {","}:
        return Notation(point, "decimal")
    return Notation("decimal" if "." in decimals or point == "doubt" else point, comma)
