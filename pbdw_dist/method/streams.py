"""Random numbers as a function of their coordinates.

A draw depends on its counters alone, never on what else is drawn, on the worker, or on NumPy's
version, whose generators may change between releases. The mixing function is SplitMix64's.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike


class Stream(IntEnum):
    """What a draw is for. Changing a number changes results."""

    NOISE = 1
    VALIDATION_NOISE = 2
    LAYOUT = 3
    VALIDATION_LAYOUT = 4
    QR_LAYOUT = 5
    SKETCH = 6
    CENTRES = 7
    FOLDS = 8
    PROBE = 9


def uniform(stream: Stream, *counters: ArrayLike) -> np.ndarray:
    """Uniform numbers strictly between 0 and 1, over the broadcast shape of the counters."""
    state = np.zeros(1, np.uint64)
    for counter in (int(stream), *counters):
        state = state + (np.array(counter, np.uint64, ndmin=1) + 1) * np.uint64(0x9E3779B97F4A7C15)
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state ^= state >> shift
            state *= np.uint64(multiplier)
        state ^= state >> 31
    return ((state >> 12) + 0.5) * 2.0**-52


def shuffled(count: int, stream: Stream, trial: int = 0) -> np.ndarray:
    return np.argsort(uniform(stream, trial, np.arange(count)), kind="stable")
