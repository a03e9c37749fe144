"""The answer at the top of a study's page: what did best at each noise level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pbdw_dist.results.best import Recommendation
from pbdw_dist.results.charts import axes
from pbdw_dist.results.charts.parameters import Query


@dataclass(frozen=True)
class Answer:
    """`query` selects the recommended configuration in the Fields view."""

    best: Recommendation
    query: Query


def answers(recommendations: Sequence[Recommendation]) -> list[Answer]:
    names = ("update", "N", "width", "layout", "M", "snr")
    return [
        Answer(best, {"xi": [best.rule], **{n: [axes.key(getattr(best, n))] for n in names}})
        for best in recommendations
    ]


def parse_target(text: str, notices: list[str]) -> float | None:
    """A relative error, written as 0.05 or as 5%."""
    if not (text := text.strip()):
        return None
    try:
        target = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        target = math.nan
    if 0 < target < math.inf:
        return target
    notices.append(f"The target {text[:60]!r} is no error. Write it as 0.05 or as 5%.")
    return None
