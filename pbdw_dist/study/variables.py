"""The variables of a study: their dimensions after the grid's, and what each means."""

import math
from dataclasses import dataclass

import numpy as np

from pbdw_dist.method.rules import RULES
from pbdw_dist.method.updates import alternatives
from pbdw_dist.study.axes import AXES
from pbdw_dist.study.plan import Plan

STATS = ("mean", "q10", "q50", "q90")


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    meaning: str


ESTIMATE = ("M", "snr", "seed", "xi", "truth")

# Written by workers, a tile at a time.
BLOCK = {
    "error_l2": Variable(ESTIMATE, "relative L2 error"),
    "error_h1": Variable(ESTIMATE, "relative H1 error"),
    "mse": Variable(ESTIMATE, "mean squared misfit on the validation sensors"),
    "loo_score": Variable(ESTIMATE, "mean squared misfit of a sensor left out"),
    "likelihood_score": Variable(ESTIMATE, "falls as the restricted likelihood rises"),
    "scale_chosen": Variable(ESTIMATE, "kernel scale chosen by leave-one-out"),
    "e_avg": Variable(("M", "snr", "seed", "rule", "norm"), "mean error at the rule's xi"),
    "e_avg_field": Variable(("M", "snr", "seed", "rule", "field"), "each field's mean L2 error"),
    "xi_chosen": Variable(("M", "snr", "seed", "rule", "truth"), "the rule's xi"),
    "noise_variance": Variable(("M", "snr", "truth"), "noise variance of a validation sensor"),
    "noise_free_error": Variable(("M", "truth", "measure"), "relative error without noise"),
    "noise_free_bound": Variable(("M", "truth", "measure"), "bound on noise_free_error"),
    "bias_error": Variable(("M", "xi", "truth"), "bias of the coefficients"),
    "bias_bound": Variable(("M", "xi", "truth"), "bound on bias_error"),
    "mean_square_error": Variable(("M", "snr", "xi", "truth"), "mean square of the coefficients"),
    "mean_square_bound": Variable(("M", "snr", "xi", "truth"), "bound on mean_square_error"),
}

# Written by the runner. `summary_variables` says which of them a study has.
SUMMARY = {
    "e_avg_stats": Variable(("M", "snr", "rule", "norm", "stat"), "e_avg over the seeds"),
    "e_avg_xi": Variable(("M", "snr", "xi", "norm"), "mean error at a fixed xi"),
    "xi_at_edge": Variable(("M", "snr", "rule"), "share of choices cut off by the xi grid"),
    "beta": Variable(("M",), "inf-sup constant"),
    "lebesgue": Variable(("M",), "Lebesgue constant"),
    "switch": Variable((), "sensors placed when SGreedy's beta passed tol"),
    "sensors": Variable(("sensor", "axis"), "sensor locations, in order"),
    "coverage": Variable(("M", "snr", "rule"), "share of true values inside the 90% interval"),
    "unusual": Variable(("M", "snr"), "share of estimates flagged as unlike the snapshots"),
    "parameter_error": Variable(("M", "snr", "rule", "parameter"), "root mean square error"),
}


def block_variables(plan: Plan) -> list[str]:
    """Those that this study stores."""
    return [name for name in _computed(plan) if name not in left_out(plan)]


def left_out(plan: Plan) -> list[str]:
    """The per-estimate variables, in a study that keeps only summaries."""
    if plan.study.store.keep == "all":
        return []
    return [name for name in _computed(plan) if BLOCK[name].dims == ESTIMATE]


def is_compressed(plan: Plan, name: str) -> bool:
    """A rule's ξ takes few values. Beside the per-estimate variables it is too small to matter."""
    return name == "xi_chosen" and plan.study.store.keep == "summaries"


def _computed(plan: Plan) -> list[str]:
    sweep = plan.study.sweep
    wanted = {"error_l2", "error_h1", "mse", "e_avg", "xi_chosen", "noise_variance"}
    wanted |= {RULES[rule].score for rule in sweep.rules}
    if any(len(alternatives(update)) > 1 for update in plan.updates.values()):
        wanted.add("scale_chosen")
    if plan.study.problem.fields:
        wanted.add("e_avg_field")
    for name in ("noise_free", "bias", "mean_square") if sweep.bounds else ():
        wanted |= {f"{name}_error", f"{name}_bound"}
    return [name for name in BLOCK if name in wanted]


def summary_variables(plan: Plan) -> list[str]:
    """Those that this study has."""
    absent = {"coverage", "unusual"} if plan.format_1 else set()
    absent |= set() if estimates_parameters(plan) else {"parameter_error"}
    return [name for name in SUMMARY if name not in absent]


def estimates_parameters(plan: Plan) -> bool:
    return bool(plan.study.parameter_names) and any(prior.learnt for prior in plan.priors)


def summed_shapes(plan: Plan) -> dict[str, tuple[int, ...]]:
    """What each block sums over its seeds for the summaries, and keeps in its tile's receipt."""
    snr, rules = len(plan.labels("snr")), len(plan.labels("rule"))
    shapes: dict[str, tuple[int, ...]] = {}
    if not plan.format_1:
        shapes |= {"inside": (snr, rules, 2), "flagged": (snr,)}
        shapes["truth_errors"] = (snr, rules, plan.truth_count)  # a mean over the seeds, in L²
    if estimates_parameters(plan):
        shapes["parameter_squares"] = (snr, rules, len(plan.study.parameter_names))
    if left_out(plan):
        shapes |= {"errors": (snr, len(plan.labels("xi")), 2), "at_edge": (snr, rules)}
    return shapes


def coordinates(plan: Plan) -> dict[str, np.ndarray]:
    labels = {axis: plan.labels(axis) for axis in AXES} | {
        "norm": ("l2", "h1"),
        "stat": STATS,
        "measure": ("triple", "h1"),
        "sensor": range(plan.study.sweep.M[-1]),
    }
    if plan.study.problem.fields:
        labels["field"] = plan.study.problem.fields
    if estimates_parameters(plan):
        labels["parameter"] = plan.study.parameter_names
    return {name: np.array(values) for name, values in labels.items()}


def stored_bytes(plan: Plan) -> int:
    """The size of the blocks' results, which is nearly all of a large study."""
    sizes = {dim: len(labels) for dim, labels in coordinates(plan).items()}
    each = sum(
        (1 if is_compressed(plan, name) else 8) * math.prod(sizes[dim] for dim in BLOCK[name].dims)
        for name in block_variables(plan)
    )
    receipt = 8 * sum(map(math.prod, summed_shapes(plan).values()))
    return plan.set_count * each + plan.blocks * receipt
