"""The answer at the top of a study's page: what did best at each noise level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pbdw_dashboard.render.markup import percent
from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.parameters import Query
from pbdw_dist.results.best import Recommendation
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID


@dataclass(frozen=True)
class Answer:
    """`query` selects the recommended configuration in the Fields view."""

    best: Recommendation
    noise: str
    width: str
    xi: str
    query: Query


def answers(stored: StoredStudy, recommendations: Sequence[Recommendation]) -> list[Answer]:
    return [
        Answer(
            best,
            _noise(stored, best.snr),
            f"width {best.width:g}, " * (len(stored.study.sweep.width) > 1),
            _xi(stored, best),
            query_of(best),
        )
        for best in recommendations
    ]


def _xi(stored: StoredStudy, best: Recommendation) -> str:
    if stored.plan.chooses_xi(best.update):
        return f"ξ by {axes.label('rule', best.rule)}"
    values = stored.study.sweep.xi
    return f"ξ = {values[0]:.3g}" if len(values) == 1 else "any ξ"


def _noise(stored: StoredStudy, snr: float) -> str:
    if snr == 0:
        return "Without noise"
    if stored.study.noise.model == "paper":
        return f"With {percent(snr)} noise"
    return f"With {snr:g} × the {stored.study.noise.model} noise"


def query_of(best: Recommendation) -> Query:
    names = (*GRID, "snr")
    return {"xi": [best.rule], **{name: [axes.key(getattr(best, name))] for name in names}}


def parse_target(text: str, notices: list[str]) -> float | None:
    """A relative error, written as 0.05 or as 5%."""
    if not (text := text.strip()):
        return None
    try:
        target = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        target = math.nan
    if 0 < target < (math.inf if text.endswith("%") else 1):  # a bare 5 hardly means 500%
        return target
    notices.append(f"The target {text[:60]!r} is unclear. Write it as 0.05 or as 5%.")
    return None
