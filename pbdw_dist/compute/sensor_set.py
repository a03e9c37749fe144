"""One sensor set at its largest M, reduced to the small matrices that its blocks need."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pbdw_dist.compute.layouts import LAYOUTS, LayoutRequest, validation_pool
from pbdw_dist.method.geometry import observation, read
from pbdw_dist.method.reduced_norm import ReducedNorm, reduced_norm
from pbdw_dist.method.update_basis import Span, in_batches, update_basis
from pbdw_dist.method.updates import NoUpdate, RieszUpdate, Update, alternatives
from pbdw_dist.space.space import Space


@dataclass(frozen=True)
class BasisReadings:
    """Readings (reading, column) of the same fields by the sensors and by the validation pool."""

    sensors: np.ndarray
    pool: np.ndarray


@dataclass(frozen=True)
class UpdateSpace:
    """One update space. `frames` are in L², then in H¹ if there is one; the last is that of X."""

    scale: float
    span: Span
    psi: BasisReadings
    frames: list[ReducedNorm]


@dataclass(frozen=True)
class SensorSet:
    """`K` is the Gram matrix of the Riesz representers. See `validation_pool` for `occupied`."""

    points: np.ndarray
    switch: float
    sigma: np.ndarray
    occupied: np.ndarray
    background: BasisReadings
    truths: BasisReadings
    K: np.ndarray
    variants: list[UpdateSpace]

    @property
    def components(self) -> int:
        return len(self.truths.sensors) // len(self.points)


def build_sensor_set(layout: str, request: LayoutRequest, truths: np.ndarray) -> SensorSet:
    space, width = request.space, request.width
    placed = LAYOUTS[layout](request)
    pool, occupied = validation_pool(request, placed.points)
    sensors, spares = observation(space, placed.points, width), observation(space, pool, width)
    products = [space.mass, space.gram] if space.has_gradient else [space.gram]

    def seen(fields: np.ndarray) -> BasisReadings:
        return BasisReadings(read(sensors, fields), read(spares, fields))

    def variant(update: Update) -> UpdateSpace:
        psi, span = update_basis(update, space, placed.points, width)
        frames = [reduced_norm(psi, request.background, truths, product) for product in products]
        return UpdateSpace(getattr(update, "scale", np.nan), span, seen(psi), frames)

    variants = [variant(update) for update in alternatives(request.update)]
    return SensorSet(
        points=placed.points,
        switch=placed.switch,
        sigma=request.sites.describe(layout, placed.points).sigma,
        occupied=occupied,
        background=seen(request.background),
        truths=seen(truths),
        K=_riesz_gram(request.update, space, sensors, variants[0]),
        variants=variants,
    )


def _riesz_gram(
    update: Update, space: Space, sensors: sparse.csr_array, variant: UpdateSpace
) -> np.ndarray:
    if isinstance(update, NoUpdate):
        return np.empty((0, 0))
    if update == RieszUpdate():  # the update's own functions are the representers
        return variant.psi.sensors @ variant.span.coordinates
    rows = in_batches(np.arange(sensors.shape[0]))
    return np.hstack([read(sensors, space.riesz(sensors[some].T.toarray())) for some in rows])
