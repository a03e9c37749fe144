"""Choices that round-off cannot move."""

import numpy as np

NEAR_TIE = 1e-7


def first_largest(values: np.ndarray) -> int:
    """The first index that nearly attains the maximum, so that round-off cannot move a choice."""
    largest = values.max()
    return int(np.argmax(values >= largest - NEAR_TIE * abs(largest)))
