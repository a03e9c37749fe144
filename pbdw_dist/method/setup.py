"""All that an estimator is made of, and how to get it from snapshots alone."""

from dataclasses import dataclass, field
from functools import cache, partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbdw_dist.errors import InputError
from pbdw_dist.method import arguments, placement, quantities
from pbdw_dist.method.background import in_x, pod, pod_product
from pbdw_dist.method.fitting import XI_GRID
from pbdw_dist.method.geometry import Geometry
from pbdw_dist.method.knowledge import Knowledge
from pbdw_dist.method.priors.box import Box
from pbdw_dist.method.priors.statistics import SnapshotStatistics, snapshot_statistics
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.updates import Update

USUAL_MODES = 40
USUAL_NOISE = 0.01  # of the snapshots' root mean square fluctuation


@dataclass(frozen=True)
class Setup:
    """`noise` is as in `learn`. `has_components` says if users' arrays have that axis."""

    knowledge: Knowledge
    space: Geometry
    rows: ReadingRows
    update: Update
    has_components: bool
    width: float = 0.0
    names: tuple[str, ...] = ()
    xi_grid: np.ndarray = field(default_factory=lambda: np.array(XI_GRID))
    noise: np.ndarray | None = None
    parameter_names: tuple[str, ...] = ()


def setup_from_snapshots(
    snapshots: Any,
    space: ArrayLike | Geometry,
    sensors: ArrayLike,
    update: Update,
    N: int | None,
    noise: arguments.NoiseLevel | None,
    parameters: Any,
) -> Setup:
    runs = arguments.runs_of(snapshots, len(arguments.nodes_of(space)))
    fields, lengths = runs[0] if len(runs) == 1 else np.concatenate(runs), list(map(len, runs))
    in_time = update.prior.history > 1 or len(runs) > 1
    age = np.concatenate([np.arange(length) for length in lengths]) if in_time else None
    space = arguments.space_for(space, fields, "The array of snapshots", "snapshot")
    names, values = arguments.named_parameters(parameters, lengths)
    if names and not update.prior.learnt:
        raise InputError("Parameters are estimated under prior=gaussian or prior=mixture only.")
    if N is not None and (not isinstance(N, Integral) or N < 1):
        raise InputError(f"N must be a whole number, 1 or more, not {N!r}.")
    count = int(sensors) if isinstance(sensors, Integral) else None
    if count is not None and not 1 <= count <= len(space.nodes):
        raise InputError(f"Place from 1 to {len(space.nodes)} sensors, not {count}.")
    points = space.nodes[:count] if count else arguments.locations(sensors, space.nodes)
    size = N or USUAL_MODES
    if N is None and update.prior.name == "flat":
        size = min(size, max(1, len(points) * space.components // 2))
    precision = _precision(snapshots)
    if noise is None:
        noise = _usual_noise(fields, space)

    def sigma(rows: ReadingRows) -> np.ndarray:
        return arguments.noise_of(noise, rows, [each.name for each in space.quantities])

    @cache
    def statistics() -> SnapshotStatistics:
        given = arguments.columns(fields, space)
        return snapshot_statistics(given, space, [size], values, age, precision)

    def box(modes: np.ndarray) -> Box:
        return Box.around(arguments.columns(fields, space).T @ (space.gram @ modes).conj())

    if count:
        if np.ndim(noise):
            raise InputError("To place sensors, give one noise level for all of them.")
        points = _placed(statistics(), size, space, count, sigma(ReadingRows.at(space, points[:1])))
    modes = partial(_flat_modes, fields, space, size, N is not None, precision)
    knowledge = Knowledge.under(update.prior, size, modes=modes, box=box, statistics=statistics)
    level = sigma(ReadingRows.at(space, points))
    own = np.asarray(noise, float) if np.ndim(noise) == 1 and level.all() else None  # type: ignore[arg-type]
    rows = ReadingRows.at(space, points, sigma=own)
    return Setup(
        knowledge,
        space,
        rows,
        update,
        fields.ndim == 3,
        noise=level[:, None],
        parameter_names=names,
    )


def _precision(snapshots: Any) -> float:
    kind = np.asarray(snapshots[0] if isinstance(snapshots, list | tuple) else snapshots).dtype
    return float(np.finfo(kind).eps) / 2 if kind.kind in "fc" else 0.0


def _usual_noise(fields: np.ndarray, space: Geometry) -> dict[str, float]:
    """For each field, in its own unit."""
    variances = fields.var(axis=0).reshape(-1, space.components).mean(axis=0)
    owner = quantities.owners(space.quantities)
    return {
        each.name: USUAL_NOISE * float(np.sqrt(variances[owner == index].mean()))
        for index, each in enumerate(space.quantities)
    }


def _placed(
    statistics: SnapshotStatistics, N: int, space: Geometry, count: int, sigma: np.ndarray
) -> np.ndarray:
    (_, outside, training), shape = statistics.at(N), (len(space.nodes), space.components)
    modes, places = statistics.basis[:, 1:].reshape(*shape, -1), space.embedded(space.nodes)
    chosen = placement.optimal(modes, sigma, outside.reshape(shape), training, places, count=count)
    return space.nodes[chosen]


def _flat_modes(
    fields: np.ndarray, space: Geometry, N: int, exactly: bool, precision: float
) -> np.ndarray:
    found = pod(arguments.columns(fields, space), pod_product(space), N, precision)
    modes = in_x(found, space).modes
    if modes.shape[1] < (N if exactly else 1):
        raise InputError(
            f"N = {N} is above the rank of the snapshots, which is {modes.shape[1]}. Further modes "
            "would be made of rounding: lower N."
        )
    return modes
