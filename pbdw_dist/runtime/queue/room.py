"""Whether a study's results fit its store, and what keeping only summaries would save."""

import math
import shutil
from dataclasses import dataclass
from pathlib import Path

from pbdw_dist.store.files import explained
from pbdw_dist.store.workspace import Workspace, study_folder
from pbdw_dist.study.plan import Plan
from pbdw_dist.study.schema import StoreKeys
from pbdw_dist.study.variables import stored_bytes

LARGE_BYTES = 1e9


@dataclass(frozen=True)
class Room:
    """In bytes. `free` has no end on S3. Where it matters, it counts what the study holds."""

    needed: int
    with_summaries: int
    free: float

    @property
    def fits(self) -> bool:
        return self.needed <= self.free

    @property
    def summaries_help(self) -> bool:
        if not self.fits:
            return self.with_summaries <= self.free
        return self.needed >= max(LARGE_BYTES, 2 * self.with_summaries)


def room_for(workspace: Workspace, plan: Plan) -> Room:
    lean = Plan(plan.study.model_copy(update={"store": StoreKeys(keep="summaries")}))
    files, free = workspace.files, math.inf
    needed = stored_bytes(plan)
    if "://" not in files.url:
        with explained(files.url):
            folder = next(p for p in (Path(files.url), *Path(files.url).parents) if p.exists())
            disk = shutil.disk_usage(folder)
        if disk.total:  # some network file systems report no size at all
            free = disk.free
        if needed > free:
            free += files.size(study_folder(plan.study.id))
    return Room(needed, stored_bytes(lean), free)
