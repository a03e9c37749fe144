"""Finding the studies that a new one extends, so that their blocks are copied, not computed."""

from collections import defaultdict
from contextlib import suppress

from pbdw_dist.errors import PbdwError
from pbdw_dist.method.updates import has_intervals
from pbdw_dist.runtime.protocol import ReusableSet
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.store.workspace import study_folder
from pbdw_dist.study.variables import left_out


def lenders_to(stored: StoredStudy) -> dict[str, list[ReusableSet]]:
    """By set key: where else in the store that sensor set was swept in the same way."""
    lenders = defaultdict(list)
    for other_id in stored.files.folders("studies"):
        with suppress(PbdwError):  # a study that cannot be read lends nothing
            other = StoredStudy(stored.files, study_folder(other_id))
            if other.id != stored.id and other.attrs["family"] == stored.attrs["family"]:
                other.check_settings()
                if left_out(other.plan) and not left_out(stored.plan):
                    continue  # it lacks the estimates that this study keeps
                for index in other.plan.sets():
                    update = other.plan.updates[other.plan.choice(index).update]
                    if other.plan.format_1 and has_intervals(update):
                        continue  # its blocks have no coverage
                    lenders[other.plan.set_key(index)].append(ReusableSet(other.folder, index))
    return dict(lenders)
