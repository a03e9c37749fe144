"""From blocks to the summaries that charts read, which have no dimension of seeds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pbdw_dist.compute.observed import BlockSettings, Values
from pbdw_dist.method.rules import RULES, at_edge
from pbdw_dist.method.updates import Prior

# What blocks sum over their seeds, for the summaries alone.
SUMMED = ("inside", "flagged", "parameter_squares", "errors", "at_edge")


@dataclass(frozen=True)
class Tally:
    """What the runner needs of one tile: all of `e_avg`, and sums over seeds of the rest."""

    e_avg: np.ndarray
    sums: Values
    beta: np.ndarray
    lebesgue: np.ndarray


def summed_estimates(settings: BlockSettings, prior: Prior, values: Values) -> Values:
    """All that the summaries need of a tile's or a block's arrays (…, seed, ξ, truth)."""
    # The order of a sum, and so its rounding, follows the layout in memory.
    arrays = (np.ascontiguousarray(values[name]) for name in ("error_l2", "error_h1"))
    errors = [array.sum(axis=-3).mean(axis=-1) for array in arrays]
    scores = (values[RULES[rule].score] for rule in settings.rules)
    edges = [at_edge(each, settings.xi, prior.learnt).mean(-1).sum(-1) for each in scores]
    return {"errors": np.stack(errors, -1), "at_edge": np.stack(edges, -1)}


def tally(settings: BlockSettings, prior: Prior, tile: Values) -> Tally:
    sums = {} if "errors" in tile else summed_estimates(settings, prior, tile)
    sums |= {name: tile[name] for name in SUMMED if name in tile}
    return Tally(tile["e_avg"], sums, tile["beta"], tile["lebesgue"])


def summarise(parts: Sequence[Tally]) -> Values:
    """Join the tallies of all parts of the seeds, given in order."""
    e_avg = np.concatenate([part.e_avg for part in parts], axis=2)
    means = {
        name: np.sum([part.sums[name] for part in parts], axis=0) / e_avg.shape[2]
        for name in parts[0].sums
    }
    stats = np.stack([e_avg.mean(axis=2), *np.quantile(e_avg, [0.1, 0.5, 0.9], axis=2)], -1)
    values = {
        "e_avg_stats": stats,
        "e_avg_xi": means["errors"],
        "xi_at_edge": np.where(np.isnan(stats[..., 0, 0]), np.nan, means["at_edge"]),
        "beta": parts[0].beta,
        "lebesgue": parts[0].lebesgue,
    }
    if "inside" in means:
        inside, with_interval = np.moveaxis(means["inside"], -1, 0)
        values["coverage"] = inside / np.where(with_interval > 0, with_interval, np.nan)
        values["unusual"] = means["flagged"]
    if "parameter_squares" in means:
        values["parameter_error"] = np.sqrt(means["parameter_squares"])
    return values
