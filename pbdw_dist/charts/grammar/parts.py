"""Which real number a picture shows at each place: a field, its component, and a complex part."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.view import Options
from pbdw_dist.method.quantities import Quantity, owners

SPEED = "speed"
PARTS: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray]]] = {
    "real": ("Real", np.real),
    "imag": ("Imaginary", np.imag),
    "modulus": ("Modulus", np.abs),
}


@dataclass(frozen=True)
class FieldPart:
    """`columns` are among all fields' components, and several stand for their vector's length.

    `name` is the user's own, such as `U.x`, and is empty for a lone scalar that has none.
    """

    columns: tuple[int, ...] = (0,)
    part: str = "real"
    name: str = ""
    unit: str = ""
    notes: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return with_unit(self.name, self.unit)

    def of(self, field: np.ndarray) -> np.ndarray:
        """One real number for each row of (place, component)."""
        values = field[:, self.columns]
        values = PARTS[self.part][1](values) if np.iscomplexobj(values) else values
        return np.linalg.norm(values, axis=1) if len(self.columns) > 1 else values[:, 0]


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})".strip() if unit else name


def part_options(quantities: Sequence[Quantity], is_complex: bool, field: str = "") -> Options:
    """The controls `field`, `component` and `part`, where there is a choice, given the field."""
    found: dict[str, Mapping[str, str]] = {}
    if len(quantities) > 1:
        found["field"] = {each.name: with_unit(each.name, each.unit) for each in quantities}
    if is_complex:
        found["part"] = {name: text for name, (text, _) in PARTS.items()}
    if len(components := quantities[_index(quantities, field)].components) > 1:
        found["component"] = {SPEED: "Length"} | {name: name for name in components}
    return found


def field_part(quantities: Sequence[Quantity], chosen: Mapping[str, str]) -> FieldPart:
    """`chosen` has keys of `part_options`, by control. It has no `part` for a real field."""
    index = _index(quantities, chosen.get("field", ""))
    quantity, columns = quantities[index], np.flatnonzero(owners(quantities) == index)
    name, notes = quantity.name, []
    if "part" in chosen:
        notes.append(f"Part: {PARTS[chosen['part']][0].lower()}.")
    if (component := chosen.get("component")) in quantity.components:
        columns = columns[[quantity.components.index(component)]]
        name = f"{name}.{component}" if name else f"component {component}"
    elif len(columns) > 1:
        name = f"|{name}|" if name else "length"
    part = chosen.get("part", "real")
    return FieldPart(tuple(columns.tolist()), part, name, quantity.unit, tuple(notes))


def _index(quantities: Sequence[Quantity], field: str) -> int:
    names = [each.name for each in quantities]
    return names.index(axes.match(field, names) or names[0])
