"""Whether a study's sensors fit its space, and what its reader should be told."""

import numpy as np

from pbdw_dist.compute.sites import Sites
from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method.quantities import owners
from pbdw_dist.method.rules import RULES
from pbdw_dist.method.updates import (
    KernelUpdate,
    NoUpdate,
    flow_components,
    is_variational,
)
from pbdw_dist.space.space import Space
from pbdw_dist.study import limits
from pbdw_dist.study.folder import about
from pbdw_dist.study.identity import digest
from pbdw_dist.study.plan import Plan


def check_fit(plan: Plan, space: Space, sites: Sites) -> list[str]:
    """Refuse what cannot be computed on this space, and return notes on the rest."""
    sweep, layouts = plan.study.sweep, plan.study.sensors.layout
    limits.at_most(space.gram.shape[0], limits.UNKNOWNS, "unknowns", "problem")
    read, installed = _check_reads(plan, space, sites), sites.installed("optimal")
    for width in sweep.width if layouts != ["file"] else []:
        count = len(sites.candidates(space, width).points)
        count += len(installed.points) if installed and layouts == ["optimal"] else 0
        if count < sweep.M[-1]:
            raise InputError(
                f"M = {sweep.M[-1]} is more than the {count} places where a sensor can go. "
                "Lower M, or allow more places.",
                "sweep.M",
            )
    if (
        0 in sweep.width
        and not space.has_gradient
        and any(map(is_variational, plan.updates.values()))
    ):
        raise InputError(
            "On a bare point cloud the variational update at width 0 is a spike at each sensor. "
            "Use a kernel such as 'imq', give the sensors a width, or give the mesh's cells.",
            "sweep.update",
        )
    with about("sweep.update"):
        if any(isinstance(u, KernelUpdate) and u.kernel.for_flows for u in plan.updates.values()):
            flow_components(space)
    notes, flat = _notes_on_priors(plan, sites), any(p.name == "flat" for p in plan.priors)
    if flat and sweep.M[0] * read.sum() < sweep.N[-1]:
        notes.append("Under the flat prior, fewer readings than N give no estimate, and are NaN.")
    if flat and 0 in sweep.width and space.has_gradient and len(space.axes) > 1:
        notes.append(
            "A point value is not bounded in H¹, so at width 0 β, the Lebesgue constant and any "
            "variational update depend on the mesh."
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


def _check_reads(plan: Plan, space: Space, sites: Sites) -> np.ndarray:
    """The components that sensors read, once each is seen to have its level of noise."""
    with about("sensors.reads"):
        read = sites.usual_reads(space)
    read = np.any([read, *(e.reads.any(axis=0) for e in sites.lists.values() if e.reads.size)], 0)
    if isinstance(sigma := plan.study.noise.sigma, dict):
        names = [each.name for each in space.quantities]
        for name in sigma.keys() - set(names):
            raise InputError(f"There is no field {name!r}. {suggest(name, names)}", "noise.sigma")
        for name in {names[index] for index in owners(space.quantities)[read]} - sigma.keys():
            raise InputError(f"Sensors read {name!r} too. Give its sigma.", "noise.sigma")
    return read


def _notes_on_priors(plan: Plan, sites: Sites) -> list[str]:
    study, notes = plan.study, []
    learnt = [update for update in plan.updates.values() if update.prior.learnt]
    if any(prior.name != "flat" for prior in plan.priors):
        notes.append(
            "β, the Lebesgue constant and the bounds are the flat prior's, and NaN under another."
        )
    if study.sweep.xi[-1] < 1 and not all(isinstance(update, NoUpdate) for update in learnt):
        notes.append(
            "Under a prior, a rule must be able to turn the update off. Let sweep.xi reach 100."
        )
    if learnt and study.noise.model == "paper" and study.sweep.M[0] < 5 and any(study.sweep.snr):
        notes.append(
            "The paper's noise follows the spread of the readings, so few sensors get little, and "
            'one gets none. Use model = "absolute" under [noise].'
        )
    if "optimal" in plan.layouts and (installed := sites.installed("optimal")):
        notes.append(
            f"The layout 'optimal' starts from the {len(installed.points)} sensors of sensors.file."
        )
    if (
        study.problem.fields
        and study.noise.model == "absolute"
        and isinstance(study.noise.sigma, float)
    ):
        notes.append(
            "noise.sigma is in the own unit of each field that is read. A table gives one for each."
        )
    return notes
