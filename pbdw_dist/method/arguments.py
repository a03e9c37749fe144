"""The arrays that users hand to an `Estimator`, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method import quantities
from pbdw_dist.method.geometry import Geometry, Points
from pbdw_dist.method.reading_rows import ReadingRows

NoiseLevel = ArrayLike | Mapping[str, float]


@dataclass(frozen=True)
class Steps:
    """Rows of a log that need not follow each other. `past[i, j]` was read j + 1 steps before."""

    now: np.ndarray
    past: np.ndarray


def numbers(given: Any, what: str) -> np.ndarray:
    """Real or complex doubles, with NaN for masked values and for None."""
    try:
        kind = complex if np.iscomplexobj(given) else float
        return np.ma.filled(np.ma.asarray(given, kind), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers.") from None


def nodes_of(space: ArrayLike | Geometry) -> np.ndarray:
    """(node, axis). Up to three rows of more than three numbers are taken as (axis, node)."""
    if isinstance(space, Geometry):
        return space.nodes
    nodes = np.atleast_1d(numbers(space, "The nodes").real)
    if not nodes.size or not np.isfinite(nodes).all():
        raise InputError("Give the nodes as finite coordinates, shaped (node, axis).")
    nodes = nodes.reshape(len(nodes), -1)
    return nodes.T if len(nodes) <= 3 < nodes.shape[1] else nodes


def runs_of(snapshots: Any, nodes: int) -> list[np.ndarray]:
    """Snapshots (snapshot, node[, component]) as one run, or each of several such runs."""
    listed = isinstance(snapshots, list | tuple) and len(snapshots)
    first = np.shape(numbers(snapshots[0], "A snapshot")) if listed else np.shape(snapshots)[1:]
    # As many steps as nodes, or else a vector field on as few nodes as it has components.
    several = len(first) == 3 or (first[1:] == (nodes,) and (first[0] != nodes or nodes > 3))
    runs = [numbers(run, "The snapshots") for run in (snapshots if several else [snapshots])]
    if len({run.shape[1:] for run in runs}) > 1:
        raise InputError("The runs have fields of different shapes. Give each as (step, node).")
    if not any(run.ndim and len(run) for run in runs):
        raise InputError("There are no snapshots. Give them as (snapshot, node).")
    return runs


def space_for(space: ArrayLike | Geometry, fields: np.ndarray, what: str, each: str) -> Geometry:
    """The space of `fields`, which are (each, node[, component])."""
    J = fields.shape[2] if fields.ndim == 3 else 1
    geometry = space if isinstance(space, Geometry) else Points(nodes_of(space), J)
    count = len(geometry.nodes)
    if fields.ndim not in (2, 3) or (fields.shape[1], J) != (count, geometry.components):
        raise InputError(
            f"{what} has the shape {fields.shape}. Give one row for each {each}, with a value "
            f"for each of the {count} nodes: ({each}, node), or ({each}, node, component)."
        )
    if not np.isfinite(fields).all():
        raise InputError(f"{what} holds NaN or infinite values. Remove those nodes.")
    return geometry


def columns(fields: np.ndarray, space: Geometry) -> np.ndarray:
    """A copy of (field, node[, component]) as the method has it: scaled, and in columns."""
    scaled = fields.reshape(len(fields), -1, space.components) / quantities.scales(space.quantities)
    return scaled.reshape(len(fields), -1).T


def locations(sensors: ArrayLike, nodes: np.ndarray) -> np.ndarray:
    given = np.asarray(sensors)
    if given.ndim == 1 and given.dtype.kind in "iu" and ((given >= 0) & (given < len(nodes))).all():
        given = nodes[given]
    if given.shape[1:] != nodes.shape[1:] or not len(given) or not np.isfinite(given).all():
        raise InputError(
            f"Give the sensors as node numbers below {len(nodes)}, or as finite locations shaped "
            f"(sensor, {nodes.shape[1]})."
        )
    if len(np.unique(given, axis=0)) < len(given):
        raise InputError("Two sensors have the same location. Keep one, with their mean reading.")
    return given.astype(float)


def noise_of(noise: NoiseLevel, rows: ReadingRows, fields: list[str]) -> np.ndarray:
    """Each reading's σ as the method has it, from one in its own unit."""
    if isinstance(noise, Mapping):
        for name in noise.keys() - set(fields):
            raise InputError(f"noise names no field {name!r}. {suggest(str(name), fields)}")
        level = numbers([noise.get(name) for name in fields], "noise")[rows.field]
    else:
        given, M = numbers(noise, "noise"), len(rows.points)
        level = (
            np.broadcast_to(given, M)[rows.sensor] if given.shape in ((), (M,)) else given * np.nan
        )
    if np.iscomplexobj(level) or not level.size or not (np.isfinite(level) & (level >= 0)).all():
        raise InputError(
            "noise is a standard deviation of 0 or more, in the readings' unit. Give one number, "
            f"one for each of the {len(rows.points)} sensors, or one for each field by name."
        )
    return level / rows.scale


def named_parameters(given: Any, lengths: list[int]) -> tuple[tuple[str, ...], np.ndarray]:
    """Names and (snapshot, parameter), from an array, a mapping or a pandas table.

    `lengths` are those of the runs. If there are several, a row may stand for a whole run.
    """
    count = sum(lengths)
    if given is None:
        return (), np.empty((count, 0))
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        names, values = tuple(map(str, given)), numbers([given[k] for k in given], "parameters").T
    else:
        values = np.atleast_1d(numbers(given, "parameters"))
        values = values[:, None] if values.ndim == 1 else values
        names = tuple(f"p{index}" for index in range(values.shape[1]))
        names = (name,) if isinstance(name := getattr(given, "name", None), str) else names
    if 1 < len(lengths) == len(values) != count:
        values = np.repeat(values, lengths, axis=0)
    if values.shape != (count, len(names)) or not (np.isfinite(values) & np.isreal(values)).all():
        raise InputError(
            f"parameters has the shape {values.shape}. Give finite real numbers, in one row for "
            f"each of the {count} snapshots{f' or {len(lengths)} runs' * (len(lengths) > 1)}."
        )
    return names, values.real
