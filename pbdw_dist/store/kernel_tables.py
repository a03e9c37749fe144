"""Users' kernels as tables of values, so that viewing a study need not run their code."""

import numpy as np
from scipy.interpolate import CubicSpline

from pbdw_dist.errors import InputError
from pbdw_dist.method.kernels import Kernel
from pbdw_dist.method.updates import KernelUpdate, Update, alternatives
from pbdw_dist.space.space import Space
from pbdw_dist.store.stored import StoredStudy

KERNELS_FILE = "work/kernels.npz"
_KNOTS = 2**15  # evenly spaced in √r, where a smooth kernel's spline is exact to round-off


def tabulate(update: Update, space: Space) -> np.ndarray:
    """Distances and values (2, knot), out to the largest scaled distance that the update meets."""
    kernels = [each for each in alternatives(update) if isinstance(each, KernelUpdate)]
    places = space.embedded(np.vstack([space.nodes, *space.bounds]))
    reach = np.linalg.norm(np.ptp(places, axis=0)) / space.length
    r = max(each.scale for each in kernels) * reach * np.linspace(0, 1, _KNOTS) ** 2
    with np.errstate(all="ignore"):
        values = np.asarray(kernels[0].kernel.function(r))
    if values.shape != r.shape or np.iscomplexobj(values):
        return np.empty((2, 0))  # the sweep says what is wrong with such a kernel
    return np.array([r, values], float)[:, np.isfinite(values)]


def tabulated(stored: StoredStudy, label: str) -> Kernel:
    """What stands in for the user's kernel in the update with this label."""
    table = np.empty((2, 0))
    if stored.files.read(f"{stored.folder}/{KERNELS_FILE}") is not None:
        tables = stored.record(KERNELS_FILE, dict[str, np.ndarray])
        table = tables.get(str(stored.study.sweep.update.index(label)), table)
    if table.shape[1] < 2:
        raise InputError(
            f"This study has no table of the kernel in {label!r}, and viewing a study never runs "
            "its author's code. Use `pbdw estimate` or pbdw_dist.load_estimator."
        )
    spline = CubicSpline(np.sqrt(table[0]), table[1])
    return Kernel(lambda r: spline(np.sqrt(r)))
