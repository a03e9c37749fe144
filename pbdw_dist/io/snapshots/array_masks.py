"""A mask beside a field. Files differ on whether 1 is land or sea, so the field must tell."""

from collections.abc import Callable
from functools import cache

import numpy as np

from pbdw_dist.io.arrays.cf import MASK
from pbdw_dist.io.arrays.lazy import ArrayEntry
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.array_dimensions import ArrayAxes

Reader = Callable[[int], np.ndarray]  # a snapshot as (row, component), in its file's order


def masked(
    read: Reader,
    count: int,
    entry: ArrayEntry,
    axes: ArrayAxes,
    beside: dict[str, ArrayEntry],
    applies: bool,
) -> Reader:
    """No value on the side of a mask where the field holds one filler, and varies on the other."""
    names = [name for name in beside if "mask" in name.lower() or MASK.fullmatch(name)]

    @cache
    def outside() -> np.ndarray:
        samples = np.array([read(i) for i in sorted({0, count // 2, count - 1})])
        blank = np.zeros(samples.shape[1], bool)
        for name in names:
            mask = _over_places(beside[name], entry, axes) if MASK.fullmatch(name) else None
            sides = [] if mask is None else [mask, ~mask]
            values = [np.unique(samples[:, side]) for side in sides]
            filled = [n for n, s in enumerate(sides) if len(values[n]) == 1 < samples[:, s].size]
            if any(np.isnan(found).all() for found in values):
                continue  # the field says the same itself
            if applies and len(filled) == 1:
                blank |= sides[filled[0]]
                remark(
                    f"The places where {name!r} is {'0' if filled[0] else 'not 0'} are outside the "
                    f"domain, as the field is {values[filled[0]][0]:g} at all of them. To keep "
                    "them, save the snapshots without that array."
                )
            else:
                remark(
                    f"The array {name!r} beside the snapshots is not applied. To leave places out, "
                    "give the field NaN there, or a number that `missing` names."
                )
        return blank

    return (lambda i: np.where(outside()[:, None], np.nan, read(i))) if names else read


def _over_places(mask: ArrayEntry, entry: ArrayEntry, axes: ArrayAxes) -> np.ndarray | None:
    """For each row, whether the mask is set; a map's mask holds at every level."""
    places = [axis for axis in axes.places if entry.shape[axis] > 1]
    long = [axis for axis, size in enumerate(mask.shape) if size > 1]
    if mask.dimensions and entry.dimensions:
        names, wanted = [mask.dimensions[a] for a in long], [entry.dimensions[a] for a in places]
        if not names or not set(names) <= set(wanted):
            return None
        order = [names.index(name) for name in wanted if name in names]
        spans = [entry.shape[a] if entry.dimensions[a] in names else 1 for a in places]
    elif [mask.shape[axis] for axis in long] == [entry.shape[axis] for axis in places]:
        order, spans = list(range(len(long))), [entry.shape[axis] for axis in places]
    else:
        return None
    is_set = np.nan_to_num(mask.open().whole()).squeeze().transpose(order).reshape(spans) != 0
    return np.broadcast_to(is_set, [entry.shape[axis] for axis in places]).ravel()
