"""What to use: the configuration with the least error, or the fewest sensors for a target."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method.rules import RULES
from pbdw_dist.method.update_labels import label_of
from pbdw_dist.store.chunks import TileFiles, read_summary
from pbdw_dist.store.learnt import overview
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID
from pbdw_dist.study.plan import Tile
from pbdw_dist.study.variables import STATS, coordinates

AXES = (*GRID, "snr", "rule")


@dataclass(frozen=True)
class RunnerUp:
    """The next best grid point. `scatter` is the standard error, over the truths, of how much more
    its `error` is than the best's, and None if there is one truth or the store does not say."""

    at: str
    error: float
    scatter: float | None


@dataclass(frozen=True)
class Recommendation:
    """`error` is E_avg in L², as a mean over seeds; `low` and `high` are its 10% and 90% quantiles.

    `sensors` counts those for validation too. `xi_at_edge` is the share of the rule's choices that
    the grid of ξ cut off. `reached` is False if no configuration meets the target. `mean_error` is
    the E_avg of the snapshots' mean, which needs no sensor, and `coverage` the share of true values
    inside the 90% interval. Each is None where the study has none.
    """

    snr: float
    update: str
    N: int
    width: float
    layout: str
    M: int
    rule: str
    sensors: int
    error: float
    low: float
    high: float
    xi_at_edge: float
    reached: bool
    mean_error: float | None = None
    coverage: float | None = None
    runner_up: RunnerUp | None = None


def recommend(
    stored: StoredStudy, target: float | None = None, at: Mapping[str, Any] | None = None
) -> list[Recommendation]:
    """One for each noise level that has results, among the rules that do not need the truth."""
    ranking = Ranking(stored)
    allowed = ranking.matching(at or {}) & ranking.usable
    found = [each for snr in ranking.labels["snr"] if (each := ranking.best(allowed, snr, target))]
    return found if target else [ranking.with_runner_up(allowed, each) for each in found]


def configuration(stored: StoredStudy, at: Mapping[str, Any]) -> Recommendation:
    """The one to deploy: the best that matches `at`, at the first noise level that does."""
    ranking = Ranking(stored)
    for snr in ranking.labels["snr"]:
        if found := ranking.best_by_any_rule(ranking.matching(at), snr):
            return found
    raise InputError(
        f"{stored.id} has no result there. It may be unfinished (see `pbdw status`), or M may give "
        "fewer readings than N."
    )


def best_of_each_update(stored: StoredStudy) -> list[Recommendation]:
    ranking = Ranking(stored)
    return [
        found
        for snr in ranking.labels["snr"]
        for update in ranking.labels["update"]
        if (found := ranking.best_by_any_rule(ranking.matching({"update": update}), snr))
    ]


class Ranking:
    """A study's mean L² errors over AXES."""

    def __init__(self, stored: StoredStudy) -> None:
        self._stored, found = stored, overview(stored)
        self._mean_error = float(found.mean_error[0]) if found else None
        self._plan, labels = stored.plan, coordinates(stored.plan)
        self.labels = {axis: labels[axis].tolist() for axis in AXES}
        self._stats = read_summary(stored, "e_avg_stats")[..., 0, :]
        self._edges = read_summary(stored, "xi_at_edge")
        self._coverage = (
            self._edges * np.nan if self._plan.format_1 else read_summary(stored, "coverage")
        )
        rules = [RULES[name] for name in self.labels["rule"]]
        self.usable = np.array([not rule.knows_truth for rule in rules])
        self._sensors = np.empty(self._edges.shape, int)
        Ms = np.array(self.labels["M"])[:, None]
        for (u, update), (r, rule) in product(
            *map(enumerate, (self.labels["update"], self.labels["rule"]))
        ):
            self._sensors[u, ..., r] = stored.plan.sensors_needed(update, rule, Ms)

    def matching(self, at: Mapping[str, Any]) -> np.ndarray:
        mask = np.ones(self._edges.shape, bool)
        by_case = {axis.lower(): axis for axis in AXES}
        for key, value in at.items():
            if (axis := by_case.get(key.lower())) is None:
                raise InputError(f"There is no axis {key!r} to choose on. {suggest(key, AXES)}")
            labels = self.labels[axis]
            value = self._plan.label_for(str(value)) if axis == "update" else value
            same = np.array([_same(label, value) for label in labels])
            if not same.any():
                known = ", ".join(map(str, labels[:20]))
                raise InputError(f"The study has no {axis} = {value}. It has {known}.")
            mask &= same.reshape(-1, *[1] * (len(AXES) - 1 - AXES.index(axis)))
        return mask

    def best_by_any_rule(self, allowed: np.ndarray, snr: float) -> Recommendation | None:
        """By a rule that knows the truth only if there is no other result to rank by."""
        return self.best(allowed & self.usable, snr) or self.best(allowed, snr)

    def best(
        self, allowed: np.ndarray, snr: float, target: float | None = None
    ) -> Recommendation | None:
        errors = self._stats[..., 0]
        places = np.flatnonzero(allowed & self.matching({"snr": snr}) & np.isfinite(errors))
        if not len(places):
            return None
        error, sensors = errors.flat[places], self._sensors.flat[places]
        reached = target is None or error.min() <= target
        keys = (error, sensors, error > target) if target and reached else (sensors, error)
        index = np.unravel_index(places[np.lexsort(keys)[0]], errors.shape)
        stats = dict(zip(STATS, self._stats[index].tolist(), strict=True))
        return Recommendation(
            **{axis: self.labels[axis][i] for axis, i in zip(AXES, index, strict=True)},
            sensors=int(self._sensors[index]),
            error=stats["mean"],
            low=stats["q10"],
            high=stats["q90"],
            xi_at_edge=float(self._edges[index]),
            reached=bool(reached),
            mean_error=self._mean_error,
            coverage=None if np.isnan(self._coverage[index]) else float(self._coverage[index]),
        )

    def with_runner_up(self, allowed: np.ndarray, best: Recommendation) -> Recommendation:
        """Another rule at the same point is no rival, and nor is one that gives the same fields."""
        own = self.matching({axis: getattr(best, axis) for axis in GRID})
        same = np.isclose(self._stats[..., 0], best.error, rtol=1e-9, atol=0)
        if (second := self.best(allowed & ~own & ~same, best.snr)) is None:
            return best
        lead, scatter = self._by_truth(second) - self._by_truth(best), None
        if len(lead) > 1 and np.isfinite(lead).all():
            scatter = float(lead.std(ddof=1) / np.sqrt(len(lead)))
        at = ",".join(f"{axis}={getattr(second, axis)}" for axis in (*GRID, "rule"))
        return replace(best, runner_up=RunnerUp(at, second.error, scatter))

    def _by_truth(self, point: Recommendation) -> np.ndarray:
        """Each truth's error, as a mean over the seeds of the first parts, which are plenty."""
        *index, M, snr, rule = (self.labels[axis].index(getattr(point, axis)) for axis in AXES)
        run, row = divmod(M, self._plan.tiling.M)
        parts = range(min(self._plan.parts, 10))
        receipts = [TileFiles(self._stored).receipt(Tile(tuple(index), run, p)) for p in parts]
        if self._plan.format_1 or None in receipts:
            return np.full(1, np.nan)
        return np.mean([each["truth_errors"][row, snr, rule] for each in receipts if each], axis=0)


def _same(label: Any, value: Any) -> bool:
    if isinstance(label, str):
        return label == label_of(str(value))
    try:
        return bool(np.isclose(label, float(value), rtol=1e-9, atol=0))
    except (TypeError, ValueError):
        return False
