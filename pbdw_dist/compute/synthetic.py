"""The noisy readings that a study makes of its true fields. Whoever asks gets the same ones."""

from dataclasses import dataclass

import numpy as np

from pbdw_dist.method.noise import Noise, draw
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.streams import Stream
from pbdw_dist.method.sweep import NoisyReadings


@dataclass(frozen=True)
class Truths:
    """The fields that are read: the truths, and then those that only precede them in time.

    `numbers` has each field's place in the noise streams. `windows` (truth, step) has a truth's own
    index and those of the fields before it, or −1 before its run. `parameters` is (truth, name).
    """

    numbers: np.ndarray
    windows: np.ndarray
    parameters: np.ndarray


def noisy_readings(
    noise: Noise,
    rows: ReadingRows,
    components: int,
    clean: np.ndarray,
    truths: Truths,
    seeds: np.ndarray,
) -> NoisyReadings:
    """From clean readings (reading, field): each truth's own, and then those of its history.

    A step's noise is the same in every window that holds it.
    """
    slots = rows.sensor * components + rows.component
    unit = draw(noise.level(rows, clean), Stream.NOISE, truths.numbers, seeds, slots, noise.dof)
    (T, L), windows = truths.windows.shape, truths.windows
    if L == 1 and len(unit) == T:
        return NoisyReadings(clean.T, unit)
    y = np.where(windows[..., None] < 0, np.nan, clean.T[windows])
    return NoisyReadings(y.reshape(T, -1), unit[windows].swapaxes(1, 2).reshape(T, len(seeds), -1))
