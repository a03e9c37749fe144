"""Read a table's times, where their spelling leaves no doubt."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from operator import mul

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
    r"(\d{1,6}):(\d\d)(?::(\d\d(?:[.,]\d+|:\d{3})?))? ?([ap]m)?"
    r" ?(z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?"
)
_ZONE = re.compile(r"(?:gmt|utc) ?([+-]\d\d?(?::?\d\d)?)")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ORDERS = ("day first", "month first")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T_ ]?(\d\d)(\d\d)(\d\d)?Z?)?")
_PARTS = (
    r"#?(year|yyyy|yy|yr)",
    r"month|mon?|mm",
    r"day|dd|dy",
    r"hour|hh|hr",
    r"minute|min|mi|mn",
    r"second|sec|ss",
)
_HOUR_MM = re.compile(f"({_PARTS[3]}) mm")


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


def date_parts(headings: Sequence[str]) -> list[int]:
    """The columns of the year, month, day, hour and so on, if a date is spread over several."""
    names = [fold(split_unit(heading)[0]) for heading in headings]
    # `mm` is the minute after the hour, or else beside `MM`; elsewhere it is a month, or rain.
    minutes = [k for k, pair in enumerate(pairwise(names), 1) if _HOUR_MM.fullmatch(" ".join(pair))]
    minutes += [k for k, heading in enumerate(headings) if heading == "mm" and "MM" in headings]
    names = ["minute" if k in minutes[:1] else name for k, name in enumerate(names)]
    names = ["" if pair == ("min", "max") else pair[0] for pair in pairwise([*names, ""])]
    columns: list[int] = []
    for form in _PARTS:
        if not (found := [k for k, name in enumerate(names) if re.fullmatch(form, name)]):
            break
        columns.append(found[0])
    return columns if len(columns) > 2 else []


def joined_date(parts: Sequence[str]) -> str:
    """A year, month, day, and perhaps hour, minute and second, in ISO's spelling; else nothing."""
    try:
        year, month, day, *clock = (_part(k, text) for k, text in enumerate(parts))
        fits = all(0 <= n <= most for n, most in zip(clock, (24, 60, 60), strict=False))
        if not fits or year < 0 or any(n % 1 for n in (year, month, day)):
            return ""
        start = datetime(int(year) if year > 99 else _century(int(year)), int(month), int(day))
        time = start + timedelta(seconds=sum(map(mul, (3600, 60, 1), clock)))
    except (ValueError, OverflowError):
        return ""
    return str(time if clock else time.date())


def _part(k: int, text: str) -> float:
    if k == 1 and (name := text[:3].lower()) in _MONTHS.split():
        return _MONTHS.split().index(name) + 1
    return clock_seconds(text) / 3600 if k == 3 and ":" in text else float(text.replace(",", "."))


def _century(year: int) -> int:
    return year + (2000 if year < 69 else 1900)


def spelled_out(heading: str, text: str) -> str:
    """A date like 202503011000 with its separators. Eight digits may as well be a count."""
    found = _COMPACT.fullmatch(text)
    wanted = "date|datum|time|zeit" if found and found[4] else "date|datum|stamp"
    if not found or not re.search(wanted, heading.lower()) or (time_unit(heading) or 0) > 0:
        return text
    return joined_date([part for part in found.groups() if part])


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
    total = 3600 * hour + 60 * int(minutes) + float(re.sub("[,:]", ".", seconds or "0"))
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", own or zone):
        total -= int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return total


def is_date(text: str) -> bool:
    return any(np.isfinite(date_seconds(text, order)) for order in ORDERS)


def possible_orders(texts: Sequence[str]) -> list[str]:
    """The orders in which all the dates among these exist."""
    valid = np.isfinite([[date_seconds(text, order) for text in texts] for order in ORDERS])
    return [order for order, own in zip(ORDERS, valid, strict=True) if (own >= valid).all()]


def dates_in_seconds(texts: Sequence[str]) -> np.ndarray:
    """As `date_seconds`, in the one order that all of them allow."""
    orders = possible_orders(texts)
    return np.array([date_seconds(text, orders[0] if len(orders) == 1 else None) for text in texts])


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
    year = int(third) if len(third) == 4 else _century(int(third))
    day, month = (first, second) if order == "day first" else (second, first)
    return year, int(month), int(day)
