"""Put labelled readings in the sensors' order: pandas and xarray objects, and mappings."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method.headings import Channels, fold, labels_rows

_Column = tuple[str, np.ndarray]
_SENSORS = ("sensor", "sensors", "probe", "station")


def in_order(
    readings: Any,
    names: Sequence[str],
    components: Sequence[str] = (),
    reads: np.ndarray | None = None,
    units: Sequence[str] = (),
    places: Mapping[str, np.ndarray] | None = None,
) -> Any:
    """Labelled readings as an array ([row,] sensor[, component]), with NaN where there are none.

    Labels that name no sensor are refused. Readings without labels come back as they are.
    `units` are the snapshots', by component, and `places` the sensors' coordinates, by axis.
    """
    if isinstance(readings, list | tuple) and readings and _is_record(readings[0]):
        return np.array(
            [in_order(row, names, components, reads, units, places) for row in readings]
        )
    if hasattr(readings, "_asdict"):
        readings = readings._asdict()
    elif fields := getattr(getattr(readings, "dtype", None), "names", None):
        readings = {name: readings[name] for name in fields}
    if not isinstance(readings, Mapping) and not hasattr(readings, "to_numpy"):
        return readings
    channels = Channels(names, components, reads)
    if isinstance(readings, Mapping):
        _require_same_rows(readings)
        columns = [c for key in readings for c in _of_entry(_text(key), readings[key], channels)]
    elif (found := _of_array(readings, channels)) is not None:
        columns = found
    elif channels.names_sensor(name := _text(getattr(readings, "name", ""))):
        columns = list(_of_entry(name, readings, channels))
    else:
        return _unlabelled(_by_place(readings, places or {}), channels)
    values = _gathered(columns, channels, _stated_units(readings, channels), units)
    return values if channels.shape[1] > 1 else values[..., 0]


def _is_record(row: Any) -> bool:
    return isinstance(row, Mapping) or hasattr(row, "to_numpy") or hasattr(row, "_asdict")


def _require_same_rows(entries: Mapping[Any, Any]) -> None:
    """Series that were logged apart must not be laid side by side by position."""
    rows = {
        key: labels
        for key, each in entries.items()
        if hasattr(each, "to_numpy") and len(axes := _axes(each)) == 1 and (labels := axes[0])
    }
    for (one, first), (other, second) in pairwise(rows.items()):
        if first != second:
            raise InputError(
                f"The rows of {one!r} and {other!r} have different labels. Align them first, as "
                "pandas.DataFrame(readings) does."
            )


def _stated_units(readings: Any, channels: Channels) -> dict[int, str]:
    """By channel, from xarray's attribute `units`: of one sensor, one field, or the whole."""
    entries = readings.items() if isinstance(readings, Mapping) else [("", readings)]
    stated = {}
    for key, each in entries:
        if isinstance(unit := getattr(each, "attrs", {}).get("units"), str):
            name = fold(_text(key))
            for channel in channels.wanted:
                sensor, part = divmod(channel, channels.shape[1])
                own = channels.titles[channel], channels.names[sensor], channels.components[part]
                whole = len(entries) == 1 and channels.shape[1] == 1
                if whole or name in {fold(text) for text in (*own, own[2].split(".")[0]) if text}:
                    stated[channel] = unit
    return stated


def _by_place(array: Any, places: Mapping[str, np.ndarray]) -> Any:
    """An xarray object without names, put in order by its coordinates or a dimension `sensor`."""
    if not hasattr(array, "dims"):
        return array
    given = {a: array.coords[a] for a in places if a in array.coords and array.coords[a].ndim == 1}
    if len(dims := {each.dims[0] for each in given.values()}) == 1:
        wanted = np.column_stack([places[axis] for axis in given])
        found = np.column_stack(list(given.values()))
        distances = np.linalg.norm(wanted[:, None] - found, axis=-1)
        near = distances <= 1e-3 * np.ptp(wanted, axis=0).max() + 1e-5 * np.abs(wanted).max()
        dim, order = dims.pop(), distances.argmin(axis=1)
        if len(found) == len(wanted) and near.diagonal().all():
            order = np.arange(len(found))
        if sorted(order) != list(range(len(found))) or not near[range(len(order)), order].all():
            raise InputError(
                f"The readings' {', '.join(given)} are not the sensors' places. Give one reading "
                "at each of `sensors`, or label them with the sensors' names."
            )
        array = array.isel({dim: order}).drop_vars(list(given))
    else:
        dim = next((each for each in array.dims if fold(str(each)) in _SENSORS), None)
    times = [each for each in array.dims if each != dim and labels_rows(str(each))]
    return array.transpose(*times, dim, ...) if dim and times else array


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return ".".join(filter(None, map(_text, label)))
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _axes(array: Any) -> list[list[str] | None]:
    """Each axis's labels, or None where it has none."""
    if hasattr(array, "dims"):
        return [_labels_along(array, dim) for dim in array.dims]
    if hasattr(array, "axes"):
        return [list(map(_text, axis)) for axis in array.axes]
    return [None, list(array.columns)] if hasattr(array, "columns") else [None]


def _labels_along(array: Any, dim: Any) -> list[str] | None:
    along = [each for each in array.coords.values() if each.dims == (dim,)]
    named = [each for each in along if each.name == dim or each.dtype.kind in "OSTU"]
    named.sort(key=lambda each: (each.dtype.kind not in "OSTU", each.name not in (dim, "name")))
    return list(map(_text, named[0].values)) if named else None


def _is_default(labels: list[str] | None) -> bool:
    return labels is None or labels == list(map(str, range(len(labels))))


def _of_array(array: Any, channels: Channels, field: str = "") -> list[_Column] | None:
    """An array's columns, or None if no axis is labelled with sensors."""
    axes = _axes(array)

    def names_sensors(labels: list[str] | None) -> bool:
        # Rows may be numbered as sensors are, so numbers there must name sensors throughout.
        numbered = labels is not axes[-1] and all(label.isdigit() for label in labels or ())
        test = all if numbered or _is_default(labels) else any
        return bool(labels) and test(channels.names_sensor(label) for label in labels or ())

    sensor = next((k for k in reversed(range(len(axes))) if names_sensors(axes[k])), None)
    if sensor is None:
        return None
    values, sensors = array.to_numpy(), axes[sensor] or []
    prefixes = [_joined(name, field, channels) for name in sensors]
    others = [k for k in range(len(axes)) if k != sensor]
    for k in reversed(others if channels.shape[1] > 1 else []):
        parts = [] if _is_default(axes[k]) else axes[k] or []
        if any(channels.find(f"{prefixes[0]}.{part}") is not None for part in parts):
            by_part = np.moveaxis(values, (sensor, k), (0, 1))
            return [
                (f"{prefix}.{part}", column)
                for prefix, own in zip(prefixes, by_part, strict=True)
                for part, column in zip(parts, own, strict=True)
            ]
    columns = list(zip(prefixes, np.moveaxis(values, sensor, 0), strict=True))
    if others and not _is_default(axes[others[-1]]):
        return columns
    return [each for prefix, column in columns for each in _by_position(prefix, column, channels)]


def _joined(sensor: str, field: str, channels: Channels) -> str:
    """A dataset's variable is part of the heading if it is one of several fields."""
    known = {fold(part) for full in channels.components for part in (full, full.split(".")[0])}
    return f"{sensor}.{field}" if field and fold(field) in known else sensor


def _of_entry(key: str, values: Any, channels: Channels) -> Iterator[_Column]:
    """The columns of a mapping's entry, which is one sensor's or one field's."""
    if hasattr(values, "to_numpy"):
        if not channels.names_sensor(key) and (found := _of_array(values, channels, key)):
            yield from found
            return
        parts = (_axes(values) or [None])[-1]
        if parts and any(channels.find(f"{key}.{part}") is not None for part in parts):
            by_part = np.moveaxis(values.to_numpy(), -1, 0)
            yield from zip([f"{key}.{part}" for part in parts], by_part, strict=True)
            return
    yield from _by_position(key, np.asanyarray(values), channels)


def _by_position(heading: str, values: np.ndarray, channels: Channels) -> list[_Column]:
    """A vector under one heading, with its components along an axis that has no labels."""
    if channels.find(heading) is None:
        start = fold(heading) + "."
        titles = [channels.titles[channel] for channel in channels.wanted]
        own = [title for title in titles if fold(title).startswith(start)]
        if own and np.shape(values)[-1:] == (len(own),):
            return list(zip(own, np.moveaxis(values, -1, 0), strict=True))
    return [(heading, values)]


def _unlabelled(array: Any, channels: Channels) -> Any:
    """The array itself, unless its sensors or components have labels, which then match none."""
    axes = _axes(array)
    for labels in axes[-2 if channels.shape[1] > 1 and len(axes) > 2 else -1 :]:
        if labels and not _is_default(labels):
            raise _unknown(labels[0], channels)
    return array


def _gathered(
    columns: list[_Column], channels: Channels, stated: dict[int, str], own: Sequence[str]
) -> np.ndarray:
    headings = [heading for heading, _ in columns]
    found = channels.columns(headings, "The table of readings")
    for column, heading in enumerate(headings):
        if column not in found.values() and not (found and labels_rows(heading)):
            raise _unknown(heading, channels)
    units = {channel: channels.unit_in(headings[column]) for channel, column in found.items()}
    units = {channel: unit or stated.get(channel, "") for channel, unit in units.items()}
    for doubt in channels.check_units(units, own, "The table"):
        warnings.warn(doubt, stacklevel=2)
    given = {channel: _numbers(*columns[column]) for channel, column in found.items()}
    shapes = {values.shape for values in given.values()}
    if len(shapes) != 1 or len(lead := shapes.pop()) > 1:
        raise InputError("Give each sensor one reading, or each the same number: one for each row.")
    values = np.full((*lead, channels.reads.size), np.nan, np.result_type(*given.values()))
    for channel in set(given) & set(channels.wanted):
        values[..., channel] = given[channel]
    return values.reshape(*lead, *channels.shape)


def _numbers(heading: str, values: Any) -> np.ndarray:
    try:
        if np.asarray(values).dtype == object:
            blank = ("<NA>", "None")
            cells = [np.nan if str(cell) in blank else cell for cell in np.ravel(values)]
            values = np.reshape(cells, np.shape(values))
        kind = complex if np.iscomplexobj(values) else float
        return np.ma.filled(np.ma.asarray(values, kind), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"The readings of {heading!r} must be numbers.") from None


def _unknown(label: str, channels: Channels) -> InputError:
    titles = [channels.titles[channel] for channel in channels.wanted]
    return InputError(
        f"There is no sensor {label!r}. {suggest(label, titles)} Name the sensors with `names`, "
        "or give a plain array in their order."
    )
