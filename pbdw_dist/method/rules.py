"""Ways to choose ξ. A rule takes the ξ at which its score is least."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# A curve counts as still falling if its last step takes off more than this share.
STILL_FALLING = 0.01
# Under a learnt prior, an update at this ξ is well below the noise, and a larger one is no news.
UPDATE_OFF = 100


def validation_count(M: Any) -> Any:
    return (M + 1) // 2


@dataclass(frozen=True)
class XiRule:
    """`score` names the variable that the rule minimises."""

    score: str
    knows_truth: bool = False
    needs_validation: bool = False

    def sensors(self, M: Any) -> Any:
        """What the rule costs, in sensors."""
        return M + validation_count(M) if self.needs_validation else M


RULES: Mapping[str, XiRule] = {
    "holdout": XiRule("mse", needs_validation=True),
    "loo": XiRule("loo_score"),
    "likelihood": XiRule("likelihood_score"),
    "best": XiRule("error_l2", knows_truth=True),
}


def least(scores: np.ndarray, axis: int) -> np.ndarray:
    """The index of the least score, keeping the axis; 0 where there is no score."""
    return np.where(np.isnan(scores), np.inf, scores).argmin(axis, keepdims=True)


def at_edge(scores: np.ndarray, xi: np.ndarray, learnt: bool = False) -> np.ndarray:
    """Where the least of `scores` (…, ξ, truth) might lie beyond the ascending grid `xi`."""
    if len(xi) < 2:
        return np.zeros_like(scores[..., 0, :], bool)
    chosen = least(scores, -2)[..., 0, :]

    def falls_to(end: int, neighbour: int) -> np.ndarray:
        falling = scores[..., end, :] < (1 - STILL_FALLING) * scores[..., neighbour, :]
        return (chosen == end) & falling

    above = falls_to(len(xi) - 1, len(xi) - 2) & (not learnt or xi[-1] < UPDATE_OFF)
    return (falls_to(0, 1) & (xi[0] > 0)) | above


def at_best_scale(
    tried: Sequence[Mapping[str, np.ndarray]],
) -> tuple[np.ndarray, Mapping[str, np.ndarray]]:
    """Of the same arrays at each scale: the scale that leave-one-out picks, and the values there.

    It picks for each estimate and ξ, whatever rule then picks ξ.
    """
    if len(tried) == 1:
        return np.broadcast_to(0, next(iter(tried[0].values())).shape), tried[0]
    # Of equal scores, as one sensor gives, the first wins whatever the round-off.
    scores = [values["loo_score"] * (1 + 1e-9 * k) for k, values in enumerate(tried)]
    chosen = least(np.array(scores), 0)[0]
    return chosen, {name: np.choose(chosen, [each[name] for each in tried]) for name in tried[0]}
