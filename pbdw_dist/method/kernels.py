"""Radial kernels Φ(r), with r = scale × distance / length. A new kernel is one entry of KERNELS."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from pbdw_dist.errors import InputError


@dataclass(frozen=True)
class Kernel:
    """`function(r, **shape)`, with its default scale and shape parameters, all positive.

    A matrix kernel has `for_flows(offsets, **shape)`, which vector fields take in its place.
    """

    function: Callable[..., np.ndarray]
    scale: float = 1.0
    shape: Mapping[str, float] = field(default_factory=dict)
    for_flows: Callable[..., np.ndarray] | None = None


def inverse_multiquadric(r: np.ndarray, power: float) -> np.ndarray:
    return (1 / (1 + r * r)) ** power


def wendland(r: np.ndarray) -> np.ndarray:
    """The paper's compactly supported csRBF, twice differentiable."""
    return np.maximum(1 - r, 0) ** 4 * (4 * r + 1)


def gaussian(r: np.ndarray) -> np.ndarray:
    return np.exp(-r * r)


def matern(r: np.ndarray, nu: float) -> np.ndarray:
    if nu > 50:  # the Bessel function overflows near r = 0
        raise InputError("matern takes nu up to 50. Its limit is 'gaussian'.", "sweep.update")
    x = np.sqrt(2 * nu) * r
    # The usual half-integer orders have closed forms, far cheaper than the Bessel function.
    if polynomial := {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}.get(nu):
        return np.polyval(polynomial, x) * np.exp(-x)
    with np.errstate(all="ignore"):
        values = 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)
    return np.where(np.isfinite(values), values, 1.0)  # the limit at r = 0


def divergence_free(offsets: np.ndarray, nu: float) -> np.ndarray:
    """(∇∇ᵀ − ΔI)φ at scaled offsets (…, d), as (…, d, d), scaled to be I at 0.

    φ is Matérn's function of the order ν + 1, so that the columns are as smooth as `matern(ν)`.
    """
    if nu <= 1:
        raise InputError("divfree takes nu above 1.", "sweep.update")
    d, r = offsets.shape[-1], np.linalg.norm(offsets, axis=-1)[..., None, None]
    turning = offsets[..., :, None] * offsets[..., None, :] - r**2 * np.eye(d)
    rougher = matern(r * np.sqrt(nu / (nu - 1)), nu - 1)
    return matern(r, nu) * np.eye(d) + nu / (nu - 1) / (d - 1) * rougher * turning


KERNELS: Mapping[str, Kernel] = {
    "imq": Kernel(inverse_multiquadric, 1.0, {"power": 2.0}),
    "csrbf": Kernel(wendland, 2.0),
    "matern": Kernel(matern, 2.0, {"nu": 2.5}),
    "gaussian": Kernel(gaussian, 3.0),
    "divfree": Kernel(matern, 2.0, {"nu": 2.5}, divergence_free),
}
