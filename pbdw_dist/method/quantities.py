"""The physical fields that a space's components belong to, such as a pressure and a velocity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pbdw_dist.errors import InputError, suggest


@dataclass(frozen=True)
class Quantity:
    """One field. `components` names those of a vector, and is empty for a scalar.

    The method sees its values divided by `scale`, so that no result depends on the units of fields
    that are estimated together. A field on its own has the scale 1, and may have no name.
    """

    name: str = ""
    components: tuple[str, ...] = ()
    unit: str = ""
    scale: float = 1.0

    @property
    def size(self) -> int:
        return len(self.components) or 1


def unnamed(count: int, axes: tuple[str, ...]) -> tuple[Quantity, ...]:
    """One field with this many components, which follow the domain's axes if they can."""
    if count == 1:
        return (Quantity(),)
    usual = ("x", "y", "z")[:count] if count <= 3 else tuple(map(str, range(count)))
    return (Quantity(components=axes if count == len(axes) else usual),)


def labels(quantities: Sequence[Quantity]) -> list[str]:
    """Each component as it follows a sensor's name: `p` and `U.x`, or for one field just `x`."""
    several = len(quantities) > 1
    return [
        ".".join(filter(None, [each.name if several else "", part]))
        for each in quantities
        for part in each.components or ("",)
    ]


def owners(quantities: Sequence[Quantity]) -> np.ndarray:
    """Each component's place among the quantities."""
    return np.repeat(np.arange(len(quantities)), [each.size for each in quantities])


def scales(quantities: Sequence[Quantity]) -> np.ndarray:
    """Each component's scale."""
    return np.array([each.scale for each in quantities])[owners(quantities)]


def read_by(quantities: Sequence[Quantity], names: Sequence[str]) -> np.ndarray:
    """Which components a sensor reads, given names like `p` and `U.x`. None means all."""
    owner = owners(quantities)
    meanings: dict[str, np.ndarray] = {}
    for index, each in enumerate(quantities):
        meanings[each.name] = owner == index
        for place, part in zip(np.flatnonzero(owner == index), each.components, strict=False):
            for name in (f"{each.name}.{part}".lstrip("."), labels(quantities)[place]):
                meanings[name] = np.arange(len(owner)) == place
    meanings.pop("", None)
    mask = np.full(len(owner), not len(names))
    for name in names:
        alike = [name] if name in meanings else [k for k in meanings if k.lower() == name.lower()]
        if len(alike) != 1:
            raise InputError(f"There is no field or component {name!r}. {suggest(name, meanings)}")
        mask |= meanings[alike[0]]
    return mask
