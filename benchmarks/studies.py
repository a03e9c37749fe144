"""Each bundled study at full size, from an empty cache, on two workers."""

import shutil

from benchmarks.timing import pbdw, verdict
from pbdw_dist.study.bundled import bundled_studies


def measure(folder):
    for name in bundled_studies():
        used = pbdw("run", name, "--workers", 2, cwd=folder)
        met = verdict(used.seconds < 600 and used.worker < 3)
        yield f"{name}: {used.seconds:.0f} s, {used.worker:.2f} GB a worker (600 s, 3 GB: {met})"
        shutil.rmtree(folder / "pbdw-workspace")
