"""Synthetic noise at snr = 1. The `snr` of a study multiplies it, so it is noise over signal.

A level is the σ of each reading, (reading, field). For complex readings its real and
imaginary parts are the σ of theirs. A new model is one entry of NOISE_MODELS.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.streams import Stream, uniform

# From the sensors' rows and their clean readings, the level of other rows with theirs.
NoiseModel = Callable[[ReadingRows, np.ndarray, ReadingRows, np.ndarray], np.ndarray]


def _split(sigma: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """A level with E|ε|² = σ², shared evenly between the parts of complex readings."""
    even = sigma * np.sqrt(0.5) * (1 + 1j) if np.iscomplexobj(readings) else sigma
    return np.broadcast_to(even, readings.shape)


def _paper(rows: ReadingRows, y: np.ndarray, of: ReadingRows, theirs: np.ndarray) -> np.ndarray:
    level = np.zeros_like(theirs)
    for component in np.unique(rows.component):
        some = y[rows.component == component]
        spread = some.real.std(0) + 1j * some.imag.std(0) if np.iscomplexobj(y) else some.std(0)
        level[of.component == component] = spread
    return level


def _absolute(rows: ReadingRows, y: np.ndarray, of: ReadingRows, theirs: np.ndarray) -> np.ndarray:
    return _split(1 / of.scale[:, None], theirs)


def _proportional(
    rows: ReadingRows, y: np.ndarray, of: ReadingRows, theirs: np.ndarray
) -> np.ndarray:
    return _split(np.abs(theirs), theirs)


def _sensor(rows: ReadingRows, y: np.ndarray, of: ReadingRows, theirs: np.ndarray) -> np.ndarray:
    """A spare sensor has the median σ of those that read its field, or else of all."""
    if of is rows:
        return _split(rows.sigma[:, None], theirs)
    sigma = np.full(len(of), np.median(rows.sigma))
    for field in np.unique(rows.field):
        sigma[of.field == field] = np.median(rows.sigma[rows.field == field])
    return _split(sigma[:, None], theirs)


NOISE_MODELS: Mapping[str, NoiseModel] = {
    "paper": _paper,
    "absolute": _absolute,
    "proportional": _proportional,
    "sensor": _sensor,
}


@dataclass(frozen=True)
class Noise:
    """A model, times `sigma`: one factor, or one for each field. With `dof` it is Student's t."""

    model: str = "absolute"
    sigma: tuple[float, ...] = (1.0,)
    dof: float | None = None

    def level(
        self, rows: ReadingRows, y: np.ndarray, spare: tuple[ReadingRows, np.ndarray] | None = None
    ) -> np.ndarray:
        """That of the sensors with their clean readings, or that of `spare` ones beside them."""
        of, theirs = spare or (rows, y)
        factor = np.array(self.sigma)[of.field % len(self.sigma), None]
        return factor * NOISE_MODELS[self.model](rows, y, of, theirs)

    def sigmas(self, rows: ReadingRows, y: np.ndarray) -> np.ndarray:
        """The σ of each clean reading (reading, field), with both parts of a complex one."""
        return np.abs(self.level(rows, y))


def draw(
    level: np.ndarray,
    stream: Stream,
    fields: np.ndarray,
    seeds: np.ndarray,
    slots: np.ndarray,
    dof: float | None = None,
) -> np.ndarray:
    """Noise (field, seed, reading): Gaussian, or Student's t with `dof` and the same variance.

    `fields` are numbers that identify the true fields. A reading's slot is its sensor's place in
    the layout, times the space's components, plus its own. With the seed they fix a draw, so a grid
    point has the same noise in every study.
    """
    parts = 2 if np.iscomplexobj(level) else 1
    counters = (
        fields[:, None, None],
        seeds[:, None],
        (slots[:, None] * parts + range(parts)).ravel(),
    )
    if dof is None:
        unit = special.ndtri(uniform(stream, *counters))
    else:  # Bailey's polar method
        radius = np.sqrt((dof - 2) * np.expm1(-2 / dof * np.log(uniform(stream, *counters, 0))))
        unit = radius * np.cos(2 * np.pi * uniform(stream, *counters, 1))
    return (unit * np.ascontiguousarray(level.T).view(float)[:, None]).view(level.dtype)
