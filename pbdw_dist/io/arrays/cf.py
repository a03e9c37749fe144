"""The CF conventions: what a variable's attributes say of its values, its axis and its times."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pbdw_dist.io.arrays.lazy import Index, LazyArray
from pbdw_dist.io.remarks import remark

_FILLS = ("_FillValue", "missing_value")
_PACKING = {"scale_factor": 1.0, "add_offset": 0.0}
_RANGES = ("valid_range", "valid_min", "valid_max")
CF_KEYS = (*_FILLS, *_PACKING, *_RANGES, "_Unsigned", "units")

_NAMES = {
    "lon": r"(nav_|x|t)?lon(g|gitude)?s?(_rho|_[\duvt]|cell)?",
    "lat": r"(nav_|x|t)?lat(itude)?s?(_rho|_[\duvt]|cell)?",
    "x": r"xx?|xc|x_[ckm]?m|x_?coord(inate)?s?|projection_x_coordinate|easting",
    "y": r"yy?|yc|y_[ckm]?m|y_?coord(inate)?s?|projection_y_coordinate|northing",
    "z": r"zz?|zc|z_[ckm]?m|z_?coord(inate)?s?"
    r"|[zp]?lev(el)?s?|depth.?|height|altitude|pressure_level",
    "time": r"t|(valid_|ocean_)?times?(_counter)?|dates?",
}
_DEGREES = {"lon": r"degrees?_?e(ast)?", "lat": r"degrees?_?n(orth)?"}
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600}
_SECONDS |= {"hour": 3600, "day": 86400, "millisecond": 1e-3, "hr": 3600, "d": 86400}

# A name for the domain itself. Others, such as `boundary_mask`, mark a part of it.
_PARTS = "ls|t|land|sea|ocean|water|fluid|solid|binary"
MASK = re.compile(rf"(.*/)?(lsm|(({_PARTS})_?)*mask(_rho)?)", re.I)


def text(attributes: Mapping[str, Any], key: str) -> str:
    value = attributes.get(key, "")
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return value.strip() if isinstance(value, str) else ""


def axis_of(name: str, attributes: Mapping[str, Any]) -> str:
    """Which of lon, lat, x, y, z and time a coordinate is, or ""."""
    units = text(attributes, "units").lower()
    for axis, pattern in _DEGREES.items():
        if re.fullmatch(pattern, units):
            return axis
    if " since " in units:
        return "time"
    for word in (text(attributes, "standard_name"), name):
        for axis, pattern in _NAMES.items():
            # A capital T is a temperature.
            if word != "T" and re.fullmatch(pattern, word.lower()):
                return axis
    declared = {"X": "x", "Y": "y", "Z": "z", "T": "time"}.get(text(attributes, "axis").upper())
    return declared or ("z" if "positive" in attributes else "")


def described(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that still hold once the values are decoded and taken out of their file."""
    spent = {*CF_KEYS, "bounds", "coordinates"} - {"units"}
    kept = {}
    for key, value in attributes.items():
        if key in spent or key.startswith("_"):
            continue
        if isinstance(value, str | bytes):
            kept[key] = text(attributes, key)
        elif np.asarray(value).dtype.kind in "iuf" and np.ndim(value) < 2:
            kept[key] = np.asarray(value).tolist()
    return kept


def times_of(values: np.ndarray, attributes: Mapping[str, Any]) -> tuple[list[float], bool]:
    """The times, and whether they are in seconds. Dates count from 1970 in their own calendar."""
    import cftime

    units, calendar = text(attributes, "units"), text(attributes, "calendar") or "standard"
    values = np.ravel(values).astype(float)
    unit, since, _ = units.lower().partition(" since ")
    factor = _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))
    if factor and not since:
        return (values * factor).tolist(), True
    if units.startswith("nanoseconds"):
        values, units = values / 1e3, units.replace("nano", "micro")
    try:
        dates = cftime.num2date(values, units, calendar)
        seconds = cftime.date2num(dates, "seconds since 1970-01-01", calendar)
    except (ValueError, OverflowError):
        # A day keeps its length with a year 0 or an unknown calendar. A month has no one length.
        return (values * (factor or 1)).tolist(), bool(factor)
    return np.asarray(seconds, dtype=float).tolist(), True


def decoded(source: str, array: LazyArray, attributes: Mapping[str, Any]) -> LazyArray:
    """Unpack the values by xarray's rules. Fill values and invalid values become NaN."""
    rules = {key: attributes[key] for key in _FILLS if key in attributes}
    if array.dtype.kind == "f":  # which may carry its fill value in another precision
        with np.errstate(over="ignore"):
            rules = {key: np.asarray(fill).astype(array.dtype) for key, fill in rules.items()}
    # As doubles, or xarray would unpack to single precision.
    packing = {
        k: np.float64(np.ravel(attributes.get(k, usual))[0]) for k, usual in _PACKING.items()
    }
    if packed := packing != _PACKING:
        rules |= packing
    if array.dtype.kind in "iu" and (unsigned := text(attributes, "_Unsigned").lower()):
        rules["_Unsigned"] = unsigned
    valid = any(key in attributes for key in _RANGES)
    if not rules and not valid:
        return array

    def read(index: Index) -> np.ndarray:
        saved = np.asarray(array.read(index))
        values = _unpacked(saved, rules)
        if valid and (invalid := _invalid(saved, values, attributes, packed)).any():
            remark(
                f"{source} has values outside its own valid range, which count as no value. "
                "Remove valid_range, valid_min and valid_max from the file if they are data."
            )
            return np.where(invalid, np.nan, values)
        return values

    step = abs(packing["scale_factor"]) if "scale_factor" in attributes else 0.0
    return replace(array, read=read, step=float(step) if array.dtype.kind in "iu" else 0.0)


def _unpacked(saved: np.ndarray, rules: Mapping[str, Any]) -> np.ndarray:
    import xarray as xr

    raw = xr.Dataset({"values": (("place",), saved.ravel(), rules)})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple fill values")  # all of which it masks
        return xr.decode_cf(raw)["values"].to_numpy().reshape(saved.shape)


def _invalid(
    saved: np.ndarray, values: np.ndarray, attributes: Mapping[str, Any], packed: bool
) -> np.ndarray:
    """xarray leaves the valid range to its caller. Its type tells whether it is itself packed."""
    ends = [attributes.get("valid_min"), attributes.get("valid_max")]
    if np.size(attributes.get("valid_range", ())) == 2:
        ends = list(attributes["valid_range"])
    invalid = np.zeros(saved.shape, dtype=bool)
    for given, beyond, sign in zip(ends, (np.less, np.greater), (-1, 1), strict=True):
        if given is None or (end := np.ravel(given)[:1]).dtype.kind not in "iuf":
            continue
        compared = saved
        if saved.dtype.kind == "f":
            with np.errstate(over="ignore"):
                end = end.astype(saved.dtype)
        elif packed and end.dtype.kind == "f":
            half_step = abs(np.ravel(attributes.get("scale_factor", 1))[0]) / 2
            compared, end = values, end.astype(float) + sign * half_step
        elif text(attributes, "_Unsigned").lower() == "true":
            unsigned = f"u{saved.dtype.itemsize}"
            compared, end = saved.astype(unsigned), end.astype(np.int64).astype(unsigned)
        invalid |= beyond(compared, end[0])
    return invalid & ~np.isnan(values)
