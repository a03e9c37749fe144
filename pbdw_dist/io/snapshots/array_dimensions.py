"""What each axis of an array is, by the names and coordinates that its file gives it."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.cf import axis_of, described, text
from pbdw_dist.io.arrays.lazy import ArrayEntry
from pbdw_dist.io.meshes.grid import Coordinate, Grid

MOST_COMPONENTS = 9  # those of a tensor
_SNAPSHOTS = (
    r"((time_?)?step|snap(shot)?|sample|frame|record|case|iteration|param(eter)?"
    r"|year|month|week|day|(forecast_)?hour)s?"
)
_COMPONENTS = r"comp(onent)?s?|directions?|vector|xyz|.*_component"
_RUNS = r"members?|ens(emble)?|number|reali[sz]ations?|runs?|scenarios?|expver"


@dataclass(frozen=True)
class ArrayAxes:
    """Which of an array's axes run over places, snapshots and components."""

    places: tuple[int, ...]
    snapshot: int | None = None
    component: int | None = None
    grid: Grid | None = None
    guesses: tuple[str, ...] = field(default=(), compare=False)


def is_snapshot_dimension(dimension: str, beside: dict[str, ArrayEntry]) -> bool:
    own = [entry.attributes for name, entry in beside.items() if name == dimension]
    timed = axis_of(dimension, own[0] if own else {}) == "time"
    return timed or bool(re.fullmatch(_SNAPSHOTS, dimension.lower()))


def is_component_dimension(dimension: str, entry: ArrayEntry) -> bool:
    labelled = 1 < len(entry.labels.get(dimension, ())) <= 3
    return bool(re.fullmatch(_COMPONENTS, dimension.lower())) or (
        labelled and {label.lower() for label in entry.labels[dimension]} <= set("xyzuvw")
    )


def neighbours(
    entries: dict[str, ArrayEntry], name: str, entry: ArrayEntry, far: bool
) -> dict[str, ArrayEntry]:
    """The other arrays of an array's group and of those around it, by their short names.

    If `far`, also a coordinate that only one other group has, as in `grid/x` beside `fields/u`.
    """
    near, others = {}, {}
    shorts = Counter(other.rpartition("/")[2] for other in entries)
    for other in sorted((n for n in entries if n != name), key=lambda other: other.count("/")):
        group, _, short = other.rpartition("/")
        if not group or name.startswith(f"{group}/"):
            near[short] = entries[other]
        elif far and shorts[short] == 1 and not entries[other].dimensions and axis_of(short, {}):
            others[short] = entries[other]
    return {short: _along(short, each, entry) for short, each in (others | near).items()}


def _along(name: str, other: ArrayEntry, entry: ArrayEntry) -> ArrayEntry:
    """In HDF5 and zarr an array may name its dimensions, and its coordinates not."""
    if other.dimensions or not entry.dimensions:
        return other
    spans = [slice(i, i + len(other.shape)) for i in range(len(entry.shape))]
    fits = [entry.dimensions[span] for span in spans if entry.shape[span] == other.shape]
    timed = axis_of(name, other.attributes) == "time"
    apt = [over for over in fits if over and is_snapshot_dimension(over[0], {}) == timed]
    fits = [(name,)] if (name,) in fits else apt or fits
    return replace(other, dimensions=fits[0]) if len(fits) == 1 else other


def own_grid(
    source: str,
    entry: ArrayEntry,
    beside: dict[str, ArrayEntry],
    singly: bool,
    *,
    bare: bool = False,
    flat: bool = False,
) -> ArrayAxes | None:
    """The array's grid, or None if the file has no coordinates for it.

    `singly` says that it is likely one snapshot. If `bare`, it has a grid even without
    coordinates. If `flat`, x and y are preferred to longitude and latitude.
    """
    guesses: list[str] = []
    if plain := not entry.dimensions:
        entry, beside = _named_by_length(entry, beside, singly, guesses)
    sizes = dict(zip(entry.dimensions, entry.shape, strict=True))
    timed = [name for name in sizes if is_snapshot_dimension(name, beside)]
    snapshot = max(timed, key=sizes.__getitem__, default=None)
    coordinates = _coordinates(source, entry, beside, snapshot, flat)
    if not bare and not any(each.axis and each.dimensions for each in coordinates):
        return None

    spanned = {name for each in coordinates if each.axis for name in each.dimensions}
    rest = [name for name in sizes if name not in {*spanned, snapshot} and sizes[name] > 1]
    component = next((name for name in rest if is_component_dimension(name, entry)), None)
    unknown = [name for name in rest if name != component and not axis_of(name, {})]
    listed = len(spanned) == 1 and sum(bool(c.axis and c.dimensions) for c in coordinates) > 1
    # Whoever saves x and y beside a plain array would save z too, if it had one.
    stacked = unknown and (listed or (plain and spanned)) and sizes[unknown[0]] > 3
    if unknown and snapshot is None and (stacked or not singly):
        snapshot = unknown.pop(0)
        if spanned and unknown and sizes[snapshot] <= 3 < sizes[unknown[-1]]:
            snapshot, unknown[-1] = unknown[-1], snapshot
        if entry.dimensions[0] != snapshot or (singly and not listed):
            guesses.append(f"its axis {entry.dimensions.index(snapshot)} counts the snapshots")
    alone = not spanned and len([name for name in rest if name != snapshot]) < 2
    few = MOST_COMPONENTS if listed else 3
    last = unknown and (spanned or unknown[-1] == entry.dimensions[-1])
    vector = last and sizes[unknown[-1]] <= few and not re.fullmatch(_RUNS, unknown[-1].lower())
    if vector and component is None and not alone:
        component = unknown.pop()
        if not listed or component != entry.dimensions[-1]:
            guesses.append(f"its axis of length {sizes[component]} holds a vector's components")

    places = [name for name in sizes if name not in (snapshot, component)]
    loose = [name for name in rest if name in places]
    coordinates = _completed(source, coordinates, loose, sizes, beside, guesses)
    kept = tuple(each for each in coordinates if set(each.dimensions) <= set(places))
    index = entry.dimensions.index
    if plain and snapshot and len(spanned) > 1:
        _doubt_lengths(source, entry, snapshot, coordinates, guesses)
    return ArrayAxes(
        tuple(map(index, places)),
        None if snapshot is None else index(snapshot),
        None if component is None else index(component),
        Grid(tuple(places), tuple(sizes[name] for name in places), kept),
        tuple(guesses),
    )


def _doubt_lengths(
    source: str, entry: ArrayEntry, snapshot: str, coordinates: list[Coordinate], guesses: list[str]
) -> None:
    """Where lengths alone named the axes, as many snapshots as points along one leave a doubt."""
    at = entry.dimensions.index(snapshot)
    axes = {
        entry.dimensions.index(name): each.axis
        for each in coordinates
        for name in each.dimensions
        if each.axis
    }
    if min(axes) < at < max(axes) and snapshot != "time":
        raise InputError(
            f"{source} has shape {entry.shape}, and its coordinates leave it unclear which axis is "
            "which. Save it as (snapshot, [z,] y, x), with a coordinate for each point on an axis."
        )
    order = [axes[axis].replace("lon", "x").replace("lat", "y") for axis in sorted(axes)]
    usual = at == 0 and order == sorted(order, reverse=True)
    if not usual and entry.shape[at] in [entry.shape[axis] for axis in axes]:
        guesses.append(f"its axes are {', '.join(entry.dimensions).replace(snapshot, 'snapshot')}")


def _named_by_length(
    entry: ArrayEntry, beside: dict[str, ArrayEntry], singly: bool, guesses: list[str]
) -> tuple[ArrayEntry, dict[str, ArrayEntry]]:
    """Name a plain array's axes after arrays such as `x` and `time` that are as long."""
    shape, names = entry.shape, [f"axis_{axis}" for axis in range(len(entry.shape))]
    spans: dict[str, list[int]] = {}
    order = ("time", "x", "lon", "y", "lat", "z")
    known = [name for name in beside if axis_of(name, {})]
    for name in sorted(known, key=lambda name: order.index(axis_of(name, {}))):
        own = tuple(size for size in beside[name].shape if size > 1)
        starts = [i for i in range(len(shape)) if own and shape[i : i + len(own)] == own]
        if axis_of(name, {}) == "time":
            ends = [i for i in starts if len(starts) == 1 or i == 0 or 1 < i == len(shape) - 1]
            if len(own) == 1 and ends and len(shape) > 1:
                names[ends[0]] = "time"
            continue
        starts = [i for i in starts if "time" not in names[i : i + len(own)]]
        if not singly and "time" not in names:
            starts = [i for i in starts if i] or starts
        if not starts:
            continue
        free = [i for i in starts if names[i].startswith("axis_")]
        start = (free or starts)[-1]
        spans[name] = list(range(start, start + len(own)))
        if len(own) == 1 and free:
            names[start] = name
            if len(free) > 1:
                guesses.append(f"of its axes of length {own[0]}, the later one is {name}")
    found = {
        name: replace(beside[name], dimensions=tuple(names[axis] for axis in axes))
        for name, axes in spans.items()
    }
    return replace(entry, dimensions=tuple(names)), found


def _coordinates(
    source: str, entry: ArrayEntry, beside: dict[str, ArrayEntry], snapshot: str | None, flat: bool
) -> list[Coordinate]:
    """Those over the array's dimensions, with each axis given to one at most."""
    sizes = dict(zip(entry.dimensions, entry.shape, strict=True))
    listed = text(entry.attributes, "coordinates").split()
    found = []
    for name in sorted(beside, key=lambda name: (name not in listed, name not in sizes)):
        other, axis = beside[name], axis_of(name, beside[name].attributes)
        over = other.dimensions
        declared = name in listed or over == (name,)
        # A depth or a height that nothing declares a coordinate is as likely to be a field.
        implied = axis not in ("", "z") or (name.lower() == "z" and snapshot not in over)
        if not set(over) <= set(sizes) or axis == "time" or not (declared or (implied and over)):
            continue
        if over == (snapshot,) or (not over and other.shape) or (snapshot in over and not axis):
            continue
        values = other.open().whole().reshape([sizes[dimension] for dimension in over])
        if snapshot in over:
            steps = np.moveaxis(values, over.index(snapshot), 0)
            if not (steps == steps[0]).all():
                raise InputError(
                    f"{source} is on a grid that moves: {name!r} changes from one snapshot to the "
                    "next. Interpolate the snapshots to one grid."
                )
            values, over = steps[0], tuple(each for each in over if each != snapshot)
        found.append(Coordinate(name, axis, over, values, described(other.attributes)))

    axes = {each.axis for each in found if each.dimensions}
    geographic = {"lon", "lat"} <= axes and not (flat and {"x", "y"} <= axes)
    free = ["lon", "lat", "z"] if geographic else ["x", "y", "z"]
    if not geographic and not {"x", "y"} <= axes:  # a section along a meridian or a parallel
        plain = {"lon": "x", "lat": "y"}
        found = [replace(each, axis=plain.get(each.axis, each.axis)) for each in found]
    for number, each in enumerate(found):
        if each.axis in free and each.dimensions:
            free.remove(each.axis)
        else:
            found[number] = replace(each, axis="")
    return [replace(each, axis="") if _is_terrain(each, found) else each for each in found]


def _is_terrain(height: Coordinate, found: list[Coordinate]) -> bool:
    """Whether a z only tells how high places lie that a map tells apart already."""
    level = [each for each in found if each.axis not in ("", "z")]
    spanned = {name for each in level for name in each.dimensions}
    if height.axis != "z" or not set(height.dimensions) <= spanned:
        return False
    if len(spanned) == 1 and {each.axis for each in level} == {"lon", "lat"}:
        places = np.column_stack([each.values for each in level])
        return len(np.unique(places, axis=0)) == len(places)
    plain = len(spanned) == 2 and all(len(each.dimensions) == 1 for each in level)
    return plain or any(each.axis == "lon" for each in level)


def _completed(
    source: str,
    coordinates: list[Coordinate],
    loose: list[str],
    sizes: dict[str, int],
    beside: dict[str, ArrayEntry],
    guesses: list[str],
) -> list[Coordinate]:
    """Give an axis to each dimension that has none: by its name, or else the last one first."""
    taken = {each.axis for each in coordinates}
    free = [axis for axis in ("z" if "lon" in taken else "xyz") if axis not in taken]
    others = [
        n for n in loose if is_snapshot_dimension(n, beside) or re.fullmatch(_RUNS, n.lower())
    ]
    if others or len(loose) > len(free):
        shape = ", ".join(f"{name}: {size}" for name, size in sizes.items())
        raise InputError(
            f"{source} has the dimensions ({shape}), and {(others or loose)[0]!r} is one too many. "
            "Save it as (snapshot, [z,] y, x), with a file for each run or member."
        )
    for name in sorted(loose, key=lambda name: (axis_of(name, {}) not in free, -loose.index(name))):
        axis = axis_of(name, {}) if axis_of(name, {}) in free else free[0]
        free.remove(axis)
        own = next((c for c in coordinates if c.dimensions == (name,) and c.name == name), None)
        if own is None:
            own = Coordinate(name, "", (name,), np.arange(float(sizes[name])))
            guesses.append(
                f"{axis} counts 0 to {sizes[name] - 1} along {name.replace('axis_', 'axis ')}"
            )
        else:
            guesses.append(f"{name!r} is {axis}")
        coordinates = [*(c for c in coordinates if c.name != name), replace(own, axis=axis)]
    return coordinates
