"""Whether a study's sensors fit its space, and what its reader should be told."""

import hashlib
from pathlib import Path

import numpy as np

from pbdw_dist.compute.sites import SensorList, Sites
from pbdw_dist.errors import InputError
from pbdw_dist.io.tables.sensors import read_sensors
from pbdw_dist.method.rules import RULES
from pbdw_dist.method.updates import RieszUpdate
from pbdw_dist.space.space import Space
from pbdw_dist.study import limits
from pbdw_dist.study.identity import digest
from pbdw_dist.study.plan import Plan


def read_listed(path: Path, space: Space) -> tuple[SensorList, str]:
    """A file of locations inside the domain, and the digest of what it says."""
    table = read_sensors(path, space.axes)
    if len(outside := np.flatnonzero(~space.contains(table.points))):
        row, ends = outside[0], zip(space.axes, space.nodes.min(0), space.nodes.max(0), strict=True)
        box = ", ".join(f"{low:g} ≤ {axis} ≤ {high:g}" for axis, low, high in ends)
        raise InputError(
            f"{path.name}, row {table.lines[row]}: the sensor {table.names[row]!r} at "
            f"{tuple(table.points[row].tolist())} is outside the domain. Move it, or check its "
            f"units: the domain lies within {box}."
        )
    if not space.continuous:
        _one_per_node(path, space.functionals(table.points, 0.0).indices, table.lines)
    sigma = np.empty(0) if table.sigma is None else table.sigma
    contents = table.points.tobytes() + sigma.tobytes() + repr(table.names).encode()
    listed = SensorList(table.points, np.array(table.names), sigma)
    return listed, hashlib.sha256(contents).hexdigest()[:16]


def _one_per_node(path: Path, nodes: np.ndarray, lines: tuple[int, ...]) -> None:
    first: dict[int, int] = {}
    for node, line in zip(nodes.tolist(), lines, strict=True):
        if first.setdefault(node, line) != line:
            raise InputError(
                f"{path.name}, rows {first[node]} and {line}: both sensors would read the same "
                "value of the data. Keep one."
            )


def check_fit(plan: Plan, space: Space, sites: Sites) -> list[str]:
    """Refuse what cannot be computed on this space, and return notes on the rest."""
    sweep, layouts = plan.study.sweep, plan.study.sensors.layout
    limits.at_most(space.gram.shape[0], limits.UNKNOWNS, "unknowns", "problem")
    for width in sweep.width if layouts != ["file"] else []:
        if (count := len(sites.candidates(space, width).points)) < sweep.M[-1]:
            raise InputError(
                f"M = {sweep.M[-1]} is more than the {count} places where a sensor can go. "
                "Lower M, or allow more places.",
                "sweep.M",
            )
    if 0 in sweep.width and not space.has_gradient and RieszUpdate() in plan.updates.values():
        raise InputError(
            "On a bare point cloud the variational update at width 0 is a spike at each sensor. "
            "Use a kernel such as 'imq', give the sensors a width, or give the mesh's cells.",
            "sweep.update",
        )
    notes = []
    if sweep.M[0] * space.components < sweep.N[-1]:
        notes.append("Grid points with fewer readings than N have no estimate, and are NaN.")
    if 0 in sweep.width and space.has_gradient and len(space.axes) > 1:
        notes.append(
            "A point value is not bounded in H¹, so at width 0 the variational update, β and the "
            "Lebesgue constant depend on the mesh."
        )
    places, most = sites.candidates(space, min(sweep.width)), RULES["holdout"].sensors(sweep.M[-1])
    if "holdout" in sweep.rules and places.confined and len(places.points) < most:
        notes.append(
            f"Holdout needs up to {most} places and there are {len(places.points)}, so it "
            "validates on what is left, and is NaN if nothing is. The rule `loo` needs none."
        )
    shared = {*map(digest, plan.study.truths)} & {*map(digest, plan.study.training_parameters)}
    if shared or plan.study.problem.overlap:
        notes.append("Some true fields are also training snapshots, which flatters their errors.")
    return notes
