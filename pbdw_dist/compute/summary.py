"""From blocks to the summaries that charts read, which have no dimension of seeds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pbdw_dist.compute.block import Values
from pbdw_dist.method.rules import RULES, at_edge
from pbdw_dist.study.model import Study


@dataclass(frozen=True)
class Tally:
    """What the runner needs of one tile: all of `e_avg`, and sums over seeds of the rest."""

    e_avg: np.ndarray
    errors: np.ndarray
    at_edge: np.ndarray
    beta: np.ndarray
    lebesgue: np.ndarray


def tally(study: Study, tile: Values) -> Tally:
    xi = np.array(study.sweep.xi)
    errors = [tile[name].sum(axis=2).mean(axis=-1) for name in ("error_l2", "error_h1")]
    edges = [at_edge(tile[RULES[rule].score], xi).mean(-1).sum(-1) for rule in study.sweep.rules]
    return Tally(
        tile["e_avg"], np.stack(errors, -1), np.stack(edges, -1), tile["beta"], tile["lebesgue"]
    )


def summarise(parts: Sequence[Tally]) -> Values:
    """Join the tallies of all parts of the seeds, given in order."""
    e_avg = np.concatenate([part.e_avg for part in parts], axis=2)
    seeds = e_avg.shape[2]
    stats = np.stack([e_avg.mean(axis=2), *np.quantile(e_avg, [0.1, 0.5, 0.9], axis=2)], -1)
    edges = np.sum([part.at_edge for part in parts], axis=0) / seeds
    return {
        "e_avg_stats": stats,
        "e_avg_xi": np.sum([part.errors for part in parts], axis=0) / seeds,
        "xi_at_edge": np.where(np.isnan(stats[..., 0, 0]), np.nan, edges),
        "beta": parts[0].beta,
        "lebesgue": parts[0].lebesgue,
    }
