"""An array that stays in its file until a part of it is asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Index = tuple[slice, ...]


@dataclass(frozen=True)
class LazyArray:
    shape: tuple[int, ...]
    dtype: np.dtype
    """As saved, which tells how precise the values are."""
    read: Callable[[Index], np.ndarray]
    run: tuple[int, ...]
    """Per axis, how many neighbours lie together, and so cost no more to read than one."""
    step: float = 0.0
    """The spacing of the values, if they were packed into integers."""

    def whole(self) -> np.ndarray:
        return self.read((slice(None),) * len(self.shape))

    def transposed(self) -> "LazyArray":
        def read(index: Index) -> np.ndarray:
            return self.read(index[::-1]).T

        return LazyArray(self.shape[::-1], self.dtype, read, self.run[::-1], self.step)


@dataclass(frozen=True)
class ArrayEntry:
    """An array in a file's list of contents. Only opening it may take long."""

    shape: tuple[int, ...]
    open: Callable[[], LazyArray]
    dimensions: tuple[str, ...] = ()
    """The names of its axes, in a format that has them."""
    attributes: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each dimension whose coordinate is text, that text."""


def c_order_run(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1, *shape[1:])


def mapped(open_map: Callable[[], np.ndarray]) -> LazyArray:
    """Map the file anew for each read, so that pages once read do not stay in the process."""
    array = open_map()
    fortran = array.flags.f_contiguous and not array.flags.c_contiguous
    run = c_order_run(array.shape[::-1])[::-1] if fortran else c_order_run(array.shape)
    return LazyArray(array.shape, array.dtype, lambda index: np.array(open_map()[index]), run)
