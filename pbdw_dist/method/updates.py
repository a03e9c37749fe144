"""Kinds of update space U_M: how each is written, and the functions that span it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method.geometry import Geometry, observation
from pbdw_dist.method.kernels import KERNELS, Kernel

# What `scale=auto` tries, as multiples of the kernel's default scale, which comes first.
AUTO_SCALES = (1.0, 0.5, 2.0)


@dataclass(frozen=True)
class NoUpdate:
    """Least squares on the background alone."""

    def __str__(self) -> str:
        return "none"

    def functions(self, space: Geometry, points: np.ndarray, width: float) -> np.ndarray:
        return np.empty((space.gram.shape[0], 0))


@dataclass(frozen=True)
class RieszUpdate:
    """Riesz representers of Gaussians: of the sensors themselves if `width` is None."""

    width: float | None = None

    def __str__(self) -> str:
        return "variational" if self.width is None else f"riesz(width={self.width!r})"

    def functions(self, space: Geometry, points: np.ndarray, width: float) -> np.ndarray:
        loads = observation(space, points, width if self.width is None else self.width)
        return space.riesz(loads.T.toarray())


@dataclass(frozen=True)
class KernelUpdate:
    """A radial kernel at each sensor, for each component."""

    name: str
    kernel: Kernel
    shape: tuple[tuple[str, float], ...]
    scale: float
    auto: bool
    native: bool

    def __str__(self) -> str:
        shape = "".join(f"{key}={value!r}," for key, value in self.shape)
        scale = "auto" if self.auto else repr(self.scale)
        return f"{self.name}({shape}scale={scale},norm={'native' if self.native else 'h1'})"

    def matrix(self, points: np.ndarray, centres: np.ndarray, length: float) -> np.ndarray:
        r = cdist(points, centres) * (self.scale / length)
        values = np.asarray(self.kernel.function(r, **dict(self.shape)))
        if values.shape != r.shape or np.iscomplexobj(values) or not np.isfinite(values).all():
            raise InputError(
                f"The kernel {self.name!r} must map an array of distances to finite real values "
                "of the same shape, at distance 0 too.",
                "sweep.update",
            )
        return values

    def functions(self, space: Geometry, points: np.ndarray, width: float) -> np.ndarray:
        return np.kron(self.matrix(space.nodes, points, space.length), np.eye(space.components))


Update = NoUpdate | RieszUpdate | KernelUpdate


def alternatives(update: Update) -> list[Update]:
    """The updates among which leave-one-out chooses: just this one, unless `scale=auto`."""
    if isinstance(update, KernelUpdate) and update.auto:
        return [replace(update, scale=update.scale * f, auto=False) for f in AUTO_SCALES]
    return [update]


def label_of(text: str) -> str:
    return "".join(text.lower().split())


def parse_update(text: str, kernels: Mapping[str, Kernel] = KERNELS) -> Update:
    """Read `name` or `name(key=value, …)`. Spellings of one update give the same `str()`."""
    match = re.fullmatch(r"([a-z_]\w*)(?:\((.*)\))?", label_of(text))
    pairs = [part.split("=") for part in ((match and match[2]) or "").split(",") if part]
    if not match or any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError(f"Cannot read the update {text!r}. Write it like 'imq(scale=2,power=1)'.")
    name, given = match[1], dict(pairs)
    if name in ("none", "variational"):
        _only(given, [], name)
        return NoUpdate() if name == "none" else RieszUpdate()
    if name == "riesz":
        _only(given, ["width"], name)
        if not given:
            raise InputError("The update 'riesz' needs a width, as in 'riesz(width=0.05)'.")
        return RieszUpdate(_positive(given, "width", name))
    if name not in kernels:
        known = ["variational", "riesz", *kernels, "none"]
        raise InputError(f"There is no update {name!r}. {suggest(name, known)}")
    return _kernel_update(name, kernels[name], given)


def _kernel_update(name: str, kernel: Kernel, given: dict[str, str]) -> KernelUpdate:
    _only(given, ["scale", "norm", *kernel.shape], name)
    norm = given.pop("norm", "h1")
    if norm not in ("h1", "native"):
        raise InputError(f"The norm of {name!r} is 'h1' or 'native', not {norm!r}.")
    auto = given.get("scale") == "auto"
    if auto:
        del given["scale"]
    values = {"scale": kernel.scale, **kernel.shape} | {k: _positive(given, k, name) for k in given}
    scale = values.pop("scale")
    return KernelUpdate(name, kernel, tuple(values.items()), scale, auto, norm == "native")


def _only(given: Mapping[str, str], known: list[str], name: str) -> None:
    for key in given:
        if key not in known:
            fix = suggest(key, known) if known else "It takes none."
            raise InputError(f"The update {name!r} has no parameter {key!r}. {fix}")


def _positive(given: Mapping[str, str], key: str, name: str) -> float:
    try:
        value = float(given[key])
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"The {key} of {name!r} must be a positive number, not {given[key]!r}.")
    return value
