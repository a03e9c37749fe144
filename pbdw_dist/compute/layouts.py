"""Sensor layouts. Each is nested: its first M sensors do not depend on how many follow.

A new layout is one entry of LAYOUTS.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pbdw_dist.compute.sites import Candidates, Sites
from pbdw_dist.method import placement
from pbdw_dist.method.noise import Noise
from pbdw_dist.method.priors.statistics import SnapshotStatistics
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.rules import validation_count
from pbdw_dist.method.streams import Stream, shuffled, uniform
from pbdw_dist.method.updates import NoUpdate, RieszUpdate, Update
from pbdw_dist.space.space import Space


@dataclass(frozen=True)
class LayoutRequest:
    """What a layout may look at. It never sees a true field.

    Only "optimal" needs the last three: `noise` is that at the study's middle level.
    """

    layout: str
    space: Space
    background: np.ndarray
    update: Update
    width: float
    count: int
    tol: float
    trial: int
    sites: Sites
    statistics: SnapshotStatistics | None = None
    noise: Noise | None = None
    spacing: float = 0.0

    @property
    def candidates(self) -> Candidates:
        return self.sites.candidates(self.space, self.width)


@dataclass(frozen=True)
class Placement:
    points: np.ndarray
    switch: float = np.nan


def _sgreedy(request: LayoutRequest) -> Placement:
    candidates = request.candidates
    chosen, switch = placement.sgreedy(
        request.background,
        RieszUpdate() if isinstance(request.update, NoUpdate) else request.update,
        request.space,
        candidates.points,
        candidates.values_at(request.space),
        candidates.reads,
        width=request.width,
        count=request.count,
        tol=request.tol,
    )
    return Placement(candidates.points[chosen], switch or np.nan)


def _qr(request: LayoutRequest) -> Placement:
    candidates = request.candidates
    modes = candidates.values_at(request.space) @ request.background
    modes *= candidates.reads.reshape(-1, 1)
    pivots = placement.pivoted_qr(modes.reshape(len(candidates.points), -1, modes.shape[1]))
    rest = shuffled(len(candidates.points), Stream.QR_LAYOUT)[: request.count].tolist()
    return Placement(candidates.points[list(dict.fromkeys(pivots + rest))[: request.count]])


def _optimal(request: LayoutRequest) -> Placement:
    space, free, J = request.space, request.candidates, request.space.components
    assert request.statistics and request.noise
    basis, outside, training = request.statistics.at(N := request.background.shape[1])
    points, reads, sigma, values = free.points, free.reads, free.sigma, free.values_at(space)
    cost, given = free.cost if free.cost.size else np.ones(len(points)), 0
    if installed := request.sites.installed("optimal"):
        own, given = (
            request.sites.describe(space, "optimal", installed.points),
            len(installed.points),
        )
        points, reads = np.vstack([own.points, points]), np.vstack([own.reads, reads])
        sigma, cost = np.concatenate([own.sigma, sigma]), np.concatenate([np.ones(given), cost])
        values = sparse.vstack([ReadingRows.at(space, own.points).matrix(space, 0.0), values])
    seen = (values @ basis).reshape(len(points), J, -1) * reads[..., None]
    some = training.coefficients[:: max(1, len(training.coefficients) // 16)]
    level = np.ones(reads.shape)
    clean = seen[reads][:, :1] + seen[reads][:, 1:] @ some.T
    rows = ReadingRows.at(space, points, reads, sigma)
    level[reads] = np.median(request.noise.sigmas(rows, clean), axis=1)
    further = (values @ request.statistics.further_modes(N)).reshape(len(points), J, -1)
    chosen = placement.optimal(
        np.concatenate([seen[..., 1:], further * reads[..., None]], axis=2),
        level,
        (values @ np.sqrt(outside)).reshape(-1, J) ** 2,
        training,
        space.embedded(points),
        count=request.count,
        given=given,
        spacing=request.spacing,
        cost=cost,
    )
    return Placement(points[chosen])


def _random(request: LayoutRequest) -> Placement:
    return Placement(_scatter(request, request.count, Stream.LAYOUT, request.trial))


def _file(request: LayoutRequest) -> Placement:
    return Placement(request.sites.lists["file"].points[: request.count])


LAYOUTS: Mapping[str, Callable[[LayoutRequest], Placement]] = {
    "sgreedy": _sgreedy,
    "random": _random,
    "qr": _qr,
    "optimal": _optimal,
    "file": _file,
}


def place(request: LayoutRequest) -> Placement:
    return LAYOUTS[request.layout](request)


def validation_pool(request: LayoutRequest, sensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points for validation, in order, and the rank of the sensor that occupies each, if any."""
    spare = request.count if request.candidates.confined else 0
    points = _scatter(request, validation_count(request.count) + spare, Stream.VALIDATION_LAYOUT, 0)
    distances, ranks = KDTree(request.space.embedded(sensors)).query(request.space.embedded(points))
    return points, np.where(distances <= 1e-9 * request.space.length, ranks, np.inf)


def _scatter(request: LayoutRequest, count: int, stream: Stream, trial: int) -> np.ndarray:
    candidates = request.candidates
    if candidates.confined:
        return candidates.points[shuffled(len(candidates.points), stream, trial)[:count]]
    numbers = np.arange(len(request.space.axes) + 1)
    return request.space.sample(uniform(stream, trial, np.arange(count)[:, None], numbers))
