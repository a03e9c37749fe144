"""The columns that say where a row belongs: its coordinates, and its node's or cell's number."""

import re
from collections.abc import Sequence

import numpy as np

from pbdw_dist.method.headings import fold, split_unit

XYZ = ("x", "y", "z")
GLOBE = ("lon", "lat")
COUNTERS = ("", "#", "index", "unnamed: 0")
"""Headings of row numbers, which may or may not be the mesh's own."""

_COORDINATE = re.compile(
    r"(?:(?:pos|position|coord|coordinate|location|centroid|points?)[ _.-]?)?([xyz])"
    r"(?:[ _./-](?:pos|position|coord|coordinate|location|([mck]?m|in|ft)))?"
)
_INDEXED = re.compile(r"(?:position|centroid|points|coordinates|coord|coor)[:_\[]([012xyz])\]?")
_GEOGRAPHIC = re.compile(r"(lon|lat)(?:g|gitude|itude)?(?:[ _-](?:deg|dd|degrees?|[en]))?")
_ALIASES = {"σ": "sigma", "lng": "lon", "nid": "node", "eid": "cell"}
_NUMBERED = re.compile(
    r"(?:vtkoriginal)?(?:(node|point|vertex)|cell|elem|element)"
    r"[ _.-]?(?:ids?|no\.?|nr\.?|num|number|label|index|tag|#)?"
)


def column_role(heading: str) -> str:
    """One word for any spelling of a coordinate, `node`, `cell` or `sigma`; else the heading."""
    name = fold(split_unit(heading)[0])
    if indexed := _INDEXED.fullmatch(name) or _INDEXED.fullmatch(fold(heading)):
        return XYZ["012xyz".index(indexed[1]) % 3]
    if numbered := _NUMBERED.fullmatch(name):
        return "node" if numbered[1] else "cell"
    coordinate = _COORDINATE.fullmatch(name) or _GEOGRAPHIC.fullmatch(name)
    return coordinate[1] if coordinate else _ALIASES.get(name, name)


def unit_in_name(name: str) -> str:
    """`mm` for a coordinate called `x_mm`."""
    return found[2] or "" if (found := _COORDINATE.fullmatch(fold(name))) else ""


def is_place(heading: str) -> bool:
    if heading[:1] in "-.0123456789":  # a row of data, which may be very long
        return False
    return column_role(heading) in (*XYZ, *GLOBE, "node", "cell")


def coordinate_columns(headings: Sequence[str]) -> dict[int, int]:
    """Each axis's column. Longitude and latitude, or r and z, stand in for x and y."""
    roles = [column_role(heading) for heading in headings]
    axes: tuple[str, ...] = XYZ
    if "x" not in roles and "y" not in roles:
        if set(GLOBE) <= set(roles):
            axes = (*GLOBE, "z")
        elif {"r", "z"} <= set(roles):
            axes = ("r", "z")
    return {axis: roles.index(name) for axis, name in enumerate(axes) if name in roles}


def number_column(headings: Sequence[str], kind: str) -> int | None:
    """The column that numbers the rows, which are of the kind `node` or `cell`."""
    roles = [column_role(heading) for heading in headings]
    return next((roles.index(role) for role in (kind, "id", *COUNTERS) if role in roles), None)


def numbers_in(labels: Sequence[str]) -> np.ndarray | None:
    """The numbers in labels like `N12`, if they differ in nothing else."""
    parts = [re.fullmatch(r"(\D*?)(\d+)(\D*)", label) for label in labels]
    if not all(parts) or len({(each[1], each[3]) for each in parts if each}) != 1:
        return None
    return np.array([float(each[2]) for each in parts if each])
