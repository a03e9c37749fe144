"""All that an estimator is made of, and how to get it from snapshots alone."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbdw_dist.errors import InputError
from pbdw_dist.method import arguments, placement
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
    """`noise` is as in `learn`. `has_components` says if users' arrays have that axis.

    `limits` is (least and greatest, component) over the snapshots, if they are known.
    """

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
    limits: np.ndarray | None = None


def setup_from_snapshots(
    snapshots: Any,
    space: ArrayLike | Geometry,
    sensors: ArrayLike,
    update: Update,
    N: int | None,
    noise: arguments.NoiseLevel | None,
    parameters: Any,
) -> Setup:
    fields, age = _in_runs(snapshots, space) if update.prior.history > 1 else (snapshots, None)
    fields = arguments.numbers(fields, "The snapshots")
    space = arguments.space_for(space, fields, "The array of snapshots", "snapshot")
    names, values = arguments.named_parameters(parameters, len(fields))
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
        noise = USUAL_NOISE * float(np.sqrt(fields.var(axis=0).mean()))

    def sigma(rows: ReadingRows) -> np.ndarray:
        return arguments.noise_of(noise, rows, [each.name for each in space.quantities])

    if update.prior.learnt or count:
        given = arguments.columns(fields, space)
        statistics = snapshot_statistics(given, space, [size], values, age, precision)
    if count:
        if np.ndim(noise):  # type: ignore[arg-type]
            raise InputError("To place sensors, give one noise level for all of them.")
        points = _placed(statistics, size, space, count, sigma(ReadingRows.at(space, points[:1])))
    if update.prior.learnt:
        knowledge = Knowledge.learnt(statistics, size)
    else:
        knowledge = _flat(fields, space, size, N is not None, precision, update.prior.name == "box")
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


def _in_runs(snapshots: Any, space: ArrayLike | Geometry) -> tuple[Any, np.ndarray]:
    """The snapshots of one run or of several together, and how many precede each in its run."""
    nodes = len(space.nodes if isinstance(space, Geometry) else np.asarray(space))
    first = np.shape(snapshots[0])
    if len(first) == 2 and first[0] == first[1] == nodes:
        several = first[1] > 3  # or else a vector field on as few nodes as it has components
    else:
        several = len(first) == 3 or first[1:] == (nodes,)
    runs = [arguments.numbers(run, "A run") for run in (snapshots if several else [snapshots])]
    if len({run.shape[1:] for run in runs}) > 1:
        raise InputError("The runs have fields of different shapes. Give each as (step, node).")
    return np.concatenate(runs), np.concatenate([np.arange(len(run)) for run in runs])


def _precision(snapshots: Any) -> float:
    kind = np.asarray(snapshots[0]).dtype
    return float(np.finfo(kind).eps) / 2 if kind.kind in "fc" else 0.0


def _placed(
    statistics: SnapshotStatistics, N: int, space: Geometry, count: int, sigma: np.ndarray
) -> np.ndarray:
    (_, outside, training), shape = statistics.at(N), (len(space.nodes), space.components)
    modes, places = statistics.basis[:, 1:].reshape(*shape, -1), space.embedded(space.nodes)
    chosen = placement.optimal(modes, sigma, outside.reshape(shape), training, places, count=count)
    return space.nodes[chosen]


def _flat(
    fields: np.ndarray, space: Geometry, N: int, exactly: bool, precision: float, boxed: bool
) -> Knowledge:
    found = pod(arguments.columns(fields, space), pod_product(space), N, precision)
    modes = in_x(found, space).modes
    if modes.shape[1] < (N if exactly else 1):
        raise InputError(
            f"N = {N} is above the rank of the snapshots, which is {modes.shape[1]}. Further modes "
            "would be made of rounding: lower N."
        )
    if not boxed:
        return Knowledge(modes)
    return Knowledge(
        modes, Box.around(arguments.columns(fields, space).T @ (space.gram @ modes).conj())
    )
