"""Tell a table's header from the titles and comments above it, and the units below it."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, takewhile
from statistics import multimode

from pbdw_dist.io.tables.numerals import BLANKS, is_number
from pbdw_dist.method.headings import labels_rows, split_unit

_BARE_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|°[CFK]?|deg ?[CF]?|[nµμumcdkhM]?(m|s|K|Pa|bar|V|A|N|W|g|Hz)(/[sm]\S?)?"
    r"|C|F|h|min|sec|in|ft|psi|dB|[$€£]|[℃℉]|º[CF]|m s\S*1"
    r"|(?i:deg(rees?)?[ _]?(c|f|k|celsius|fahrenheit|north|east)|celsius|fahrenheit|kelvin)"
)


@dataclass(frozen=True)
class HeaderRows:
    header: tuple[str, ...]
    units: tuple[str, ...]
    start: int
    """How many of the rows come before the data."""
    width: int
    skipped: frozenset[str] = frozenset()


def is_comment(cells: Sequence[str]) -> bool:
    """Whether the row is a remark. One that starts with `#3` or `#N/A` and goes on is data."""
    first = cells[0]
    if not first.startswith(("#", "%")) or first.lower() in BLANKS:
        return False
    return first[1:2] in ("", " ", "#") or len(cells) == 1


def find_layout(rows: list[list[str]], known: Callable[[str], bool], spaced: bool) -> HeaderRows:
    """Lay out a table from its first non-blank rows. `spaced` says that spaces separate cells."""
    rows = [_trimmed(cells) for cells in rows]
    if stated := _logger_layout(rows):
        return stated
    numeric = [_is_numbers(cells) for cells in rows]
    widths = [len(cells) for cells, is_data in zip(rows, numeric, strict=True) if is_data]
    width = max(multimode(widths or [1]))
    first = _first_data_row(rows, numeric, width)
    headings = [_headings(cells, spaced) for cells in rows]
    top = _known_header(headings[: first + 1], first, known)
    if top is None:
        # A logger's settings, like `Rate, 10`, pass for labelled data above the real header.
        end = next((i for i, cells in enumerate(rows) if is_number(cells[0])), len(rows))
        later = (i for i in range(first, end) if not numeric[i] and any(map(known, headings[i])))
        top = next(later, None)
    if top is None and _heads_with_numbers(rows[first : first + 2], known):
        top = first
    if top is None:
        top = _header_above(rows, headings, first, width)
    if top is None:
        return HeaderRows((), (), first, width)
    header = headings[top]
    if rows[top][0].startswith("%") and len(header) > width:
        header = _comsol_headings(header, width, spaced)
    units = [split_unit(heading)[1] for heading in header]
    start = top + 1
    # A lone `A` before blank cells is a label, and not the ampere.
    if start < len(rows) and _has_units(rows[start]) and len(rows[start]) >= min(2, len(header)):
        below = [cell.strip("()[]-") for cell in rows[start]] + [""] * len(header)
        units = [own or stated for own, stated in zip(units, below, strict=False)]
        start += 1
    return HeaderRows(tuple(header), tuple(units), start, len(header))


def _logger_layout(rows: list[list[str]]) -> HeaderRows | None:
    """Campbell's TOA5 and LabVIEW's files name their format, which fixes where the header is."""
    starts = [cells[0] for cells in rows]
    if starts[0] == "TOA5" and len(rows) > 2:
        # A row of how the values were processed, such as `Avg`, comes below that of the units.
        header, units, start = rows[1], rows[2], min(4, len(rows))
    elif starts[0] == "LabVIEW Measurement" and "X_Value" in starts:
        start = starts.index("X_Value") + 1
        header = rows[start - 1]
        units = ["", *rows[starts.index("Y_Unit_Label")][1:]] if "Y_Unit_Label" in starts else []
        starts = list(filter(None, starts[:start]))  # X_Value may be left empty
    else:
        return None
    units = (units + [""] * len(header))[: len(header)]
    return HeaderRows(tuple(header), tuple(units), start, len(header), frozenset(starts[:start]))


def _first_data_row(rows: list[list[str]], numeric: list[bool], width: int) -> int:
    """The first row of numbers that is not a note like `Run, 7` above a wider header."""
    wide = [i for i, cells in enumerate(rows) if not numeric[i] and len(cells) >= width]
    header = next((i for i in wide if any(numeric[i + 1 : i + 2]) and not is_comment(rows[i])), 0)
    notes = all(not numeric[i] or not is_number(rows[i][0]) for i in range(header))
    # Rows of data may start with a label too, but then they fill the table's width.
    if notes and all(len(rows[i]) < max(width, 3) for i in range(header) if numeric[i]):
        return next((i for i in range(header, len(rows)) if numeric[i]), len(rows))
    return numeric.index(True)


def _known_header(
    headings: list[list[str]], first: int, known: Callable[[str], bool]
) -> int | None:
    scores = [sum(map(known, set(cells))) for cells in headings]
    # Sensors may be called 1, 2, 3, so the first row of numbers may be the header itself.
    if first < len(headings) and (
        max(scores[:first], default=0) >= scores[first]
        or not all(known(cell) for cell in headings[first] if is_number(cell))
    ):
        scores[first] = 0
    best = max(range(len(scores)), key=lambda i: (scores[i], i))
    return headings.index(headings[best]) if scores[best] else None


def _heads_with_numbers(rows: list[list[str]], known: Callable[[str], bool]) -> bool:
    """Whether the first of two rows is a header like `x,y,0.0,0.1` or `time,1,2,3`."""
    if len(rows) < 2 or is_comment(rows[0]) or not is_number(rows[1][0]):
        return False
    words = list(takewhile(lambda cell: not is_number(cell), rows[0]))
    return any(words) and all(known(word) or labels_rows(word) for word in words)


def _header_above(
    rows: list[list[str]], headings: list[list[str]], first: int, width: int
) -> int | None:
    if first == len(rows):
        return 0
    top = first - 2 if first > 1 and _is_units(rows[first - 1]) else first - 1
    if top < 0:
        return None
    is_title = sum(map(bool, headings[top])) == 1 and len(headings[top]) < width
    is_remark = is_comment(rows[top]) and len(headings[top]) != width
    return None if is_title or is_remark else top


def _is_numbers(cells: list[str]) -> bool:
    with suppress(ValueError):
        if math.isfinite(sum(map(float, cells[:50]))):
            return True
    filled = [cell for cell in cells[:50] if cell.lower() not in BLANKS]
    count = sum(map(is_number, filled))
    return not is_comment(cells) and (not filled or (count > 0 and 2 * count >= len(filled) - 1))


def _is_units(cells: list[str]) -> bool:
    return all(_BARE_UNIT.fullmatch(cell) and not is_number(cell) for cell in cells if cell)


def _has_units(cells: list[str]) -> bool:
    """Beside units that we know may stand others, or a word like `UTC`, but nothing like data."""
    others = [cell for cell in cells if not _is_units([cell])]
    is_data = any(cell.lower() in BLANKS or cell[0].isdigit() or is_number(cell) for cell in others)
    has_one = any(cell not in (*others, "", "-") for cell in cells[1:])
    return not others or (has_one and not is_data and not is_comment(cells))


def _headings(cells: list[str], spaced: bool) -> list[str]:
    """A row as a header, less the comment mark that NumPy and COMSOL put before one."""
    if not is_comment(cells):
        return cells
    if first := cells[0].lstrip("#% "):
        return [first, *cells[1:]]
    return cells[1:] if spaced else cells


def _comsol_headings(pieces: list[str], width: int, spaced: bool) -> list[str]:
    """COMSOL quotes no heading, so one like `T (K) @ t=0.1 s, k=2` comes in pieces."""
    for with_units in (False, True):
        header = pieces[:1]
        for before, piece in pairwise(pieces):
            setting = "@" in header[-1] and "=" in piece and "@" not in piece
            unit = with_units and "=" in before and not before.endswith((",", ";"))
            unclosed = header[-1].count("(") > header[-1].count(")")
            hangs = piece.startswith(("(", "@")) or before.endswith("@") or unit
            if setting or unclosed or (spaced and hangs):
                header[-1] += (" " if spaced else ",") + piece
            else:
                header.append(piece)
        if len(header) == width:
            return header
    return pieces


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(i for i, cell in enumerate(cells) if cell) + 1]
