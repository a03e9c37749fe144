"""Read a table's times, where their spelling leaves no doubt."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from pbdw_dist.method.headings import fold, labels_rows, split_unit

_SECONDS = {
    name: size
    for size, names in (
        (1e-6, "μs us"),
        (1e-3, "ms msec millis milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
        (86400.0, "d day days"),
    )
    for name in names.split()
}
_TIME = re.compile(
    r"t|x_value|seconds|(?:(?:elapsed|physical|flow|solution)[ _-]?)?(?:time(?:stamp)?|zeit)"
    r"|elapsed|date[ _/-]?time"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})(?![\d:])[t ,_]*"
)
_CLOCK = re.compile(
    r"(\d{1,6}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?"
)
_ZONE = re.compile(r"(?:gmt|utc) ?([+-]\d\d?(?::?\d\d)?)")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ORDERS = ("day first", "month first")


def time_unit(heading: str, unit: str = "") -> float | None:
    """For a column of times, its unit in seconds, or NaN if it has none. None for other columns."""
    name, own = split_unit(heading)
    name, unit = fold(name), fold(own or unit)
    if (split := re.fullmatch(r"(.+)[_ /](\w+)", name)) and split[2] in _SECONDS:
        name, unit = split[1], split[2]
    # `T (K)` is a temperature.
    if not _TIME.fullmatch(name) or (name == "t" and unit and unit not in _SECONDS):
        return None
    return _SECONDS.get("s" if name in ("seconds", "x_value") else unit, np.nan)


def labels_a_row(heading: str) -> bool:
    """Whether such a column holds times or counts. `T (K)` does not."""
    is_temperature = fold(split_unit(heading)[0]) == "t" and time_unit(heading) is None
    return (labels_rows(heading) or time_unit(heading) is not None) and not is_temperature


def zone_in(heading: str) -> str:
    """The offset from UTC in a heading like HOBO's `Date Time, GMT+01:00`."""
    return found[1] if (found := _ZONE.search(heading.lower())) else ""


def date_seconds(text: str, order: str | None, zone: str = "") -> float:
    """Seconds since 1970, in UTC if a zone is given. NaN for what is no date, or is in doubt.

    `order` is one of `ORDERS`, for dates that do not start with their year or name their month.
    """
    text = text.strip().lower()
    if not (date := _DATE.match(text)) or not (parts := _year_month_day(date.groups(), order)):
        return np.nan
    try:
        day = datetime(*parts, tzinfo=UTC) - _EPOCH
    except ValueError:
        return np.nan
    return day / timedelta(seconds=1) + clock_seconds(text[date.end() :] or "0:00", zone)


def clock_seconds(text: str, zone: str = "") -> float:
    """Seconds since midnight, or NaN."""
    if not (clock := _CLOCK.fullmatch(text.lower())):
        return np.nan
    hours, minutes, seconds, half, own = clock.groups()
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    total = 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", own or zone):
        total -= int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return total


def is_date(text: str) -> bool:
    return any(np.isfinite(date_seconds(text, order)) for order in ORDERS)


def possible_orders(texts: Sequence[str]) -> list[str]:
    """The orders in which all the dates among these exist."""
    valid = np.isfinite([[date_seconds(text, order) for text in texts] for order in ORDERS])
    return [order for order, own in zip(ORDERS, valid, strict=True) if (own >= valid).all()]


def _year_month_day(parts: Sequence[str], order: str | None) -> tuple[int, int, int] | None:
    first, second, third = parts
    named = [k for k in (0, 1) if not parts[k].isdigit()]
    if named:
        month, other = parts[named[0]][:3], parts[1 - named[0]]
        if month not in _MONTHS.split() or not other.isdigit():
            return None
        first, second, order = other, str(_MONTHS.split().index(month) + 1), "day first"
    if len(first) == 4:
        return int(first), int(second), int(third)
    if order is None or len(third) not in (2, 4):
        return None
    year = int(third) + (0 if len(third) == 4 else 2000 if int(third) < 69 else 1900)
    day, month = (first, second) if order == "day first" else (second, first)
    return year, int(month), int(day)
