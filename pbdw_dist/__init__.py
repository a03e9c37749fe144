"""PBDW state estimation: studies on Dask, results in zarr, and fields from readings.

The names in `__all__` are the public API. They are imported on first use, to start fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pbdw_dist.api import chart, load_estimator, open_study, run
    from pbdw_dist.errors import InputError, PbdwError
    from pbdw_dist.method.estimator import Estimator
    from pbdw_dist.modelling.protocol import Problem
    from pbdw_dist.space.space import Space

__all__ = [
    "Estimator",
    "InputError",
    "PbdwError",
    "Problem",
    "Space",
    "chart",
    "load_estimator",
    "open_study",
    "run",
]

_HOMES = {
    "Estimator": "method.estimator",
    "InputError": "errors",
    "PbdwError": "errors",
    "Problem": "modelling.protocol",
    "Space": "space.space",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
