"""What a study keeps of its training snapshots and of its truths' past, beside its variables.

Stores hold the names of these records' fields, so those are part of the format.
"""

from dataclasses import dataclass

import numpy as np

from pbdw_dist.method.knowledge import Knowledge
from pbdw_dist.method.priors.box import Box
from pbdw_dist.method.priors.statistics import SnapshotStatistics
from pbdw_dist.method.updates import Prior
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.identity import digest

OVERVIEW_FILE = "work/overview.npz"
STATISTICS_FILE = "work/statistics.npz"
EARLIER_FILE = "work/earlier.npz"


@dataclass(frozen=True)
class TrainingOverview:
    """`mean_error` is E_avg in L² and H¹ of the snapshots' mean, and then in L² of each field.

    `limits` (least and greatest, component) is in the fields' own units. `unexplained` is that of
    the study's `SnapshotStatistics`, and empty without them.
    """

    mean_error: np.ndarray
    limits: np.ndarray
    box: Box
    unexplained: np.ndarray


def overview(stored: StoredStudy) -> TrainingOverview | None:
    """None until the background is built, in format 1, and if the weak greedy spared snapshots."""
    if stored.files.read(f"{stored.folder}/{OVERVIEW_FILE}") is None:
        return None
    return stored.record(OVERVIEW_FILE, TrainingOverview)


def statistics(stored: StoredStudy) -> SnapshotStatistics:
    return stored.record(STATISTICS_FILE, SnapshotStatistics)


def earlier_fields(stored: StoredStudy, history: int) -> np.ndarray:
    """As columns, the fields that only precede the truths within that history."""
    plan = stored.plan
    column = {digest(each): index for index, each in enumerate(plan.earlier(plan.history))}
    return stored.record(EARLIER_FILE, np.ndarray)[
        :, [column[digest(p)] for p in plan.earlier(history)]
    ]


def knowledge(stored: StoredStudy, prior: Prior, modes: np.ndarray) -> Knowledge:
    """For a background of these flat modes, which are columns in the method's units."""

    def box(_: np.ndarray) -> Box:
        whole, count = stored.record(OVERVIEW_FILE, TrainingOverview).box, modes[0].view(float).size
        return Box(whole.centre[:count], whole.reach[:count])

    return Knowledge.under(
        prior, modes.shape[1], modes=lambda: modes, box=box, statistics=lambda: statistics(stored)
    )
