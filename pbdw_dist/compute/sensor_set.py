"""One sensor set at its largest M, reduced to the small matrices that its blocks need."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from pbdw_dist.compute.layouts import LayoutRequest, Placement, validation_pool
from pbdw_dist.method import quantities
from pbdw_dist.method.columns import Columns
from pbdw_dist.method.geometry import read
from pbdw_dist.method.knowledge import Knowledge, SensedKnowledge
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.reduced_norm import ReducedNorm, reduced_norm
from pbdw_dist.method.streams import Stream, shuffled
from pbdw_dist.method.update_basis import Span, in_batches, update_basis
from pbdw_dist.method.updates import NoUpdate, Update, alternatives, has_intervals, is_variational
from pbdw_dist.space.space import Space

PROBED = 256  # unknowns at which the share of true values inside the intervals is counted


@dataclass(frozen=True)
class BasisReadings:
    """The same fields, a column each, at the sensors, at the validation pool and at the probe."""

    sensors: np.ndarray
    pool: np.ndarray
    probe: np.ndarray


@dataclass(frozen=True)
class UpdateSpace:
    """`norms` are L², then H¹ if there is one; the last is that of X.

    With several fields, `field_norms` are each one's L², for all the columns of ψ.
    """

    scale: float
    span: Span
    psi: BasisReadings
    norms: list[ReducedNorm]
    field_norms: list[ReducedNorm]


@dataclass(frozen=True)
class SensorSet:
    """`K` is the Gram matrix of the Riesz representers. See `validation_pool` for `occupied`.

    The probe is a random sample of the unknowns, and empty unless estimates have error bars.
    `outside` is there what `knowledge` has at the sensors.
    """

    rows: ReadingRows
    pool: ReadingRows
    components: int
    switch: float
    occupied: np.ndarray
    knowledge: SensedKnowledge
    background: BasisReadings
    truths: BasisReadings
    outside: np.ndarray
    K: np.ndarray
    updates: list[UpdateSpace]


def build_sensor_set(
    request: LayoutRequest,
    placed: Placement,
    knowledge: Knowledge,
    truths: Columns,
    earlier: np.ndarray | None = None,
) -> SensorSet:
    """`earlier` has a column for each field that is no truth, but precedes one."""
    space, width, sites = request.space, request.width, request.sites
    rows = sites.rows(space, request.layout, placed.points)
    points, occupied = validation_pool(request, placed.points)
    pool = ReadingRows.at(space, points, sites.usual_reads(space))
    sensors, spares = rows.matrix(space, width), pool.matrix(space, width)
    products = [space.mass, space.gram] if space.has_gradient else [space.gram]
    free = np.flatnonzero(~np.repeat(space.pinned, space.components))
    probe = free[shuffled(len(free), Stream.PROBE, 1)[: PROBED * has_intervals(request.update)]]

    def seen(slabs: Iterable[np.ndarray]) -> BasisReadings:
        parts = [(read(sensors, each), read(spares, each), each[probe]) for each in slabs]
        return BasisReadings(*map(np.hstack, zip(*parts, strict=True)))

    def update_space(update: Update) -> UpdateSpace:
        psi, span = update_basis(update, space, rows, width)
        norms = [reduced_norm(psi, knowledge.basis, truths, product) for product in products]
        by_field = _field_norms(space, psi, knowledge.basis, truths)
        return UpdateSpace(getattr(update, "scale", np.nan), span, seen([psi]), norms, by_field)

    updates = [update_space(update) for update in alternatives(request.update)]
    return SensorSet(
        rows=rows,
        pool=pool,
        components=space.components,
        switch=placed.switch,
        occupied=occupied,
        knowledge=knowledge.sensed(sensors),
        background=seen([knowledge.basis]),
        truths=seen(chain(truths.slabs(), [] if earlier is None else [earlier])),
        outside=np.zeros(len(probe)) if knowledge.outside is None else knowledge.outside[probe],
        K=_riesz_gram(request.update, space, sensors, updates[0]),
        updates=updates,
    )


def _field_norms(
    space: Space, psi: np.ndarray, background: np.ndarray, truths: Columns
) -> list[ReducedNorm]:
    if len(space.quantities) == 1:
        return []
    owner, norms = np.tile(quantities.owners(space.quantities), len(space.nodes)), []
    for own in (np.flatnonzero(owner == index) for index in range(len(space.quantities))):
        basis = np.hstack([psi[own], background[own]])
        norms.append(reduced_norm(psi[own, :0], basis, truths.rows(own), space.mass[own][:, own]))
    return norms


def _riesz_gram(
    update: Update, space: Space, sensors: sparse.csr_array, first: UpdateSpace
) -> np.ndarray:
    if isinstance(update, NoUpdate) or update.prior.name != "flat":
        return np.empty((0, 0))
    if is_variational(update):  # the update's own functions are the representers
        return first.psi.sensors @ first.span.coordinates
    batches = in_batches(sensors.shape[0])
    return np.hstack([read(sensors, space.riesz(sensors[some].T.toarray())) for some in batches])
