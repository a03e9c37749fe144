"""Which of a table's named columns make a field: its components, and its snapshots."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.series import numbering
from pbdw_dist.io.snapshots.stacks import choose_field
from pbdw_dist.io.tables.places import XYZ
from pbdw_dist.io.tables.times import dates_in_seconds, is_date, time_unit
from pbdw_dist.method.headings import split_unit

_COMPONENTS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<name>.+?)(?::(?P<part>\d)|[._ -](?P<axis>[xyz]))",
        r"(?P<name>.+?) ?\[(?:(?P<part>[0-2])|(?P<axis>[ijkxyz]))\]",
        r"(?P<axis>[xyz])[-_ ](?P<name>.+)",
        r"(?P<name>velocity) (?P<axis>[uvw])",
    )
]
_TIME = re.compile(
    r"(?:\d+: ?)?(?:t|time) ?= ?([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?(\w*)", re.IGNORECASE
)


@dataclass(frozen=True)
class FieldColumns:
    name: str | None
    snapshots: list[list[int]]
    """Each snapshot's column for each component."""
    unit: str = ""
    components: tuple[str, ...] = ()
    settings: list[str] = field(default_factory=list)
    """What follows the `@` in each snapshot's heading, as in COMSOL's `T (K) @ t=0.1`."""
    others: tuple[str, ...] = ()

    def times(self) -> tuple[list[float] | None, bool]:
        """The snapshots' times, if they differ in nothing else, and whether they are seconds."""
        found = [each for each in map(_TIME.fullmatch, self.settings) if each]
        if len(found) != len(self.snapshots):
            dated = len(self.settings) == len(self.snapshots) and all(map(is_date, self.settings))
            dates = dates_in_seconds(self.settings) if dated else np.array([np.nan])
            return (dates.tolist(), True) if np.isfinite(dates).all() else (None, False)
        seconds = time_unit("t", found[0][2]) or np.nan
        known = bool(np.isfinite(seconds))
        return [float(each[1]) * (seconds if known else 1) for each in found], known


def field_columns(
    path: Path, headings: dict[int, tuple[str, str]], wanted: str | None, in_series: bool
) -> FieldColumns:
    """The field `wanted`, or the only one, given the heading and unit of each column of values."""
    if not headings:
        raise InputError(f"{path} has coordinates but no values. Export a field too.")
    scalars = _scalars(headings)
    vectors = _vectors(scalars)
    texts = [heading for heading, _ in headings.values()]
    fields = vectors | scalars if wanted in texts else scalars | vectors
    alike = len({numbering(text).replace("-*", "*") for text in texts}) == 1
    alike = alike or all(map(is_date, texts))
    plain = not (in_series or vectors or any(each.settings for each in scalars.values()))
    if wanted is None and alike and plain and len(texts) > 1:
        if not all(text.isdigit() for text in texts):
            remark(
                f"{path}: the columns {texts[0]!r} to {texts[-1]!r} are taken as snapshots of one "
                "field, in the file's order. If they are different fields, choose one with `field`."
            )
        unit = headings[min(headings)][1]
        return FieldColumns(None, [[column] for column in headings], unit, settings=texts)
    taken = {column for each in vectors.values() for group in each.snapshots for column in group}
    likely = [*vectors, *(name for name in scalars if scalars[name].snapshots[0][0] not in taken)]
    chosen = _chosen(path, wanted, fields, likely, headings)
    used = {column for group in chosen.snapshots for column in group}
    others = [name for name in likely if fields[name].snapshots[0][0] not in used]
    return replace(chosen, others=tuple(others))


def _scalars(headings: dict[int, tuple[str, str]]) -> dict[str, FieldColumns]:
    fields: dict[str, FieldColumns] = {}
    for column, (heading, stated) in headings.items():
        title, _, setting = (part.strip() for part in heading.partition("@"))
        name, unit = (title, "") if _COMPONENTS[1].fullmatch(title) else split_unit(title)
        if name in fields and not (setting and fields[name].settings and fields[name].unit == unit):
            name = title if title not in fields or setting else f"{title}#{column + 1}"
        unit = unit or ("" if setting or stated == split_unit(title)[1] else stated)
        unit = "" if re.search(r"=|^[\d.]+$", unit) else unit  # as in `T (t=0.1)`
        own = fields.setdefault(name, FieldColumns(name, [], unit))
        own.snapshots.append([column])
        own.settings.extend([setting] if setting else [])
    return fields


def _vectors(scalars: dict[str, FieldColumns]) -> dict[str, FieldColumns]:
    found: dict[str, dict[int, FieldColumns]] = defaultdict(dict)
    for name, scalar in scalars.items():
        if match := next(filter(None, (form.fullmatch(name) for form in _COMPONENTS)), None):
            part = match.groupdict().get("part")
            axis = int(part) if part else "xyzijkuvw".index(match["axis"].lower()) % 3
            found[match["name"]][axis] = scalar
    vectors = {}
    for name, by_axis in found.items():
        axes = sorted(by_axis)
        parts = [by_axis[axis] for axis in axes]
        if len(parts) > 1 and all(each.settings == parts[0].settings for each in parts):
            groups = np.hstack([each.snapshots for each in parts]).tolist()
            names = tuple(XYZ[axis] for axis in axes) if axes in ([0, 2], [1, 2]) else ()
            vectors[name] = replace(parts[0], name=name, snapshots=groups, components=names)
    return vectors


def _chosen(
    path: Path,
    wanted: str | None,
    fields: dict[str, FieldColumns],
    likely: list[str],
    headings: dict[int, tuple[str, str]],
) -> FieldColumns:
    try:
        names = choose_field(path, wanted, fields, likely)
    except InputError:
        # Single columns go by their whole heading too, as in `T (K) @ t=0.*`.
        whole = {
            heading: FieldColumns(heading, [[column]], unit)
            for column, (heading, unit) in headings.items()
        }
        if wanted is None or not ("*" in wanted or wanted in whole):
            raise
        fields, names = whole, choose_field(path, wanted, whole, likely)
    if len(names) == 1:
        return fields[names[0]]
    stepped = {heading.partition("@")[0] for heading in names if "@" in heading}
    mixed = len({len(fields[name].snapshots[0]) for name in names}) > 1
    if mixed or len(stepped) > 1 or any(len(fields[name].snapshots) > 1 for name in names):
        raise InputError(
            f"{path}: {wanted!r} matches several fields, among them {names[0]!r} and "
            f"{names[-1]!r}. Name one in `field`, or list them."
        )
    snapshots = [fields[name].snapshots[0] for name in names]
    return replace(fields[names[0]], name=wanted, snapshots=snapshots, settings=[])
