"""A stored study's sensor sets, made alike by the workers and by whoever recomputes a block."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pbdw_dist.compute.layouts import LayoutRequest, Placement
from pbdw_dist.compute.sensor_set import SensorSet, build_sensor_set
from pbdw_dist.compute.sites import Sites
from pbdw_dist.method.columns import Columns
from pbdw_dist.method.kernels import Kernel
from pbdw_dist.method.update_labels import parse_update
from pbdw_dist.space.space import Space
from pbdw_dist.store import learnt
from pbdw_dist.store.header import FORMAT_VERSION
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.plan import Plan, SetIndex


@dataclass(frozen=True)
class SetInputs:
    """`modes` and `truths` are columns of one type, in the method's units."""

    space: Space
    sites: Sites
    kernels: Mapping[str, Kernel]
    modes: np.ndarray
    truths: Columns


def set_entry(plan: Plan, index: SetIndex) -> str:
    """Its place in the cache."""
    return f"sets/{plan.set_key(index)}-{plan.study.sweep.M[-1]}-format{FORMAT_VERSION}"


def sensor_set(
    stored: StoredStudy,
    index: SetIndex,
    inputs: SetInputs,
    place: Callable[[LayoutRequest], Placement],
) -> SensorSet:
    plan, study = stored.plan, stored.study
    choice, noise = plan.choice(index), plan.settings.noise
    layout, _, trial = choice.layout.partition("-")
    request = LayoutRequest(
        layout=layout,
        space=inputs.space,
        background=np.ascontiguousarray(inputs.modes[:, : choice.N]),
        update=parse_update(choice.update, inputs.kernels),
        width=choice.width,
        count=study.sweep.M[-1],
        tol=study.sensors.tol,
        trial=int(trial or 0),
        sites=inputs.sites,
        statistics=learnt.statistics(stored) if layout == "optimal" else None,
        noise=replace(noise, sigma=tuple(plan.middle_snr * each for each in noise.sigma)),
        spacing=study.sensors.spacing,
    )
    prior = request.update.prior
    earlier = learnt.earlier_fields(stored, prior.history) if prior.history > 1 else None
    knowledge = learnt.knowledge(stored, prior, request.background)
    return build_sensor_set(request, place(request), knowledge, inputs.truths, earlier)
