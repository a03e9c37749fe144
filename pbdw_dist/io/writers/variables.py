"""A batch as named arrays, alike in every format that has names."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.method.quantities import Quantity

_EPOCH = {"units": "microseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
_RESERVED = ("label", "time", "row", "node", "cell", "unusual", "parameter", "parameters")


@dataclass(frozen=True)
class NamedField:
    """One quantity's values or deviations, as (row, place) or (row, place, component)."""

    name: str
    quantity: Quantity
    values: np.ndarray


@dataclass(frozen=True)
class NamedArray:
    name: str
    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: Mapping[str, Any] = field(default_factory=dict)


def named_fields(
    layout: FieldLayout, batch: FieldBatch, own_name: bool = False, taken: tuple[str, ...] = ()
) -> Iterator[NamedField]:
    """`field` and `std`, or for several quantities `NAME` and `NAME_std`."""
    several, start = len(layout.quantities) > 1, 0
    used = {*taken, *_RESERVED, "parameters_std", "component", *([] if several else ["std"])}
    for quantity in layout.quantities:
        columns = slice(start, start + quantity.size) if quantity.components else start
        start += quantity.size
        name = quantity.name if several or own_name else ""
        name = re.sub(r"[^\w.+@ ()\[\]-]|^\W", "_", name.strip()) or "field"
        while {name, f"{name}_std"} & used:
            name += "_"
        used |= {name, f"{name}_std"}
        yield NamedField(name, quantity, batch.fields[:, :, columns])
        if batch.std is not None:
            yield NamedField(
                f"{name}_std" if several else "std", quantity, batch.std[:, :, columns]
            )


def real_parts(fields: Iterator[NamedField]) -> Iterator[NamedField]:
    """For the formats that have no complex numbers."""
    for each in fields:
        if np.iscomplexobj(each.values):
            yield replace(each, name=f"{each.name}_real", values=each.values.real)
            yield replace(each, name=f"{each.name}_imag", values=each.values.imag)
        else:
            yield each


def by_row(batch: FieldBatch, row: str = "row") -> Iterator[NamedArray]:
    """What a row has besides its fields, with the attributes by which xarray decodes it."""
    if batch.times is not None and batch.times.dtype.kind == "M":
        ticks = batch.times.astype("datetime64[us]").astype(np.int64)
        yield NamedArray("time", (row,), ticks, _EPOCH)
    elif batch.times is not None:
        yield NamedArray("time", (row,), batch.times.astype(float))
    if batch.unusual is not None:
        yield NamedArray("unusual", (row,), batch.unusual.astype(np.int8), {"dtype": "bool"})
    for name in ("parameters", "parameters_std"):
        if (values := getattr(batch, name)) is not None and values.size:
            yield NamedArray(name, (row, "parameter"), values.astype(float))
