"""Synthetic noise at snr = 1. The `snr` of a study multiplies it, so it is noise over signal.

A level is the σ of each reading, (sensor, component, truth). For complex readings its real and
imaginary parts are the σ of theirs. A new model is one entry of NOISE_MODELS.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from pbdw_dist.method.streams import Stream, uniform

# From clean training and validation readings and each sensor's own σ, to the two levels.
NoiseModel = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def _split(sigma: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """A level with E|ε|² = σ², shared evenly between the parts of complex readings."""
    even = sigma * np.sqrt(0.5) * (1 + 1j) if np.iscomplexobj(readings) else sigma
    return np.broadcast_to(even, readings.shape)


def _paper(y: np.ndarray, held: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    level = y.real.std(axis=0) + 1j * y.imag.std(axis=0) if np.iscomplexobj(y) else y.std(axis=0)
    return np.broadcast_to(level, y.shape), np.broadcast_to(level, held.shape)


def _absolute(y: np.ndarray, held: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _split(np.ones(()), y), _split(np.ones(()), held)


def _proportional(
    y: np.ndarray, held: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return _split(np.abs(y), y), _split(np.abs(held), held)


def _sensor(y: np.ndarray, held: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _split(sigma[:, None, None], y), _split(np.median(sigma), held)


NOISE_MODELS: Mapping[str, NoiseModel] = {
    "paper": _paper,
    "absolute": _absolute,
    "proportional": _proportional,
    "sensor": _sensor,
}


def draw(
    level: np.ndarray,
    stream: Stream,
    truths: np.ndarray,
    seeds: np.ndarray,
    ranks: np.ndarray,
    dof: float | None = None,
) -> np.ndarray:
    """Noise (truth, seed, reading): Gaussian, or Student's t with `dof` and the same variance.

    `truths` are numbers that identify the true fields, and `ranks` the sensors' places in their
    layout. With the seed they fix a draw, so a grid point has the same noise in every study.
    """
    parts = 2 if np.iscomplexobj(level) else 1
    per_sensor = level.shape[1] * parts
    slots = (ranks[:, None] * per_sensor + np.arange(per_sensor)).ravel()
    counters = truths[:, None, None], seeds[:, None], slots
    if dof is None:
        unit = special.ndtri(uniform(stream, *counters))
    else:  # Bailey's polar method
        radius = np.sqrt((dof - 2) * np.expm1(-2 / dof * np.log(uniform(stream, *counters, 0))))
        unit = radius * np.cos(2 * np.pi * uniform(stream, *counters, 1))
    by_truth = np.ascontiguousarray(level.reshape(-1, len(truths)).T)
    return (unit * by_truth.view(float)[:, None]).view(level.dtype)
