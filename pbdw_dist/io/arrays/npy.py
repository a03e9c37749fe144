"""Open NumPy's .npy files without loading them and without unpickling."""

from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading, require_file


def open_npy(path: Path) -> np.ndarray:
    """A read-only memory map of an array of numbers."""
    require_file(path)
    with reading(path, "a NumPy array of numbers"):
        array = np.lib.format.open_memmap(path, mode="r")
    if array.dtype.kind not in "iufc":
        raise InputError(f"{path} holds {array.dtype}, not numbers. Save a plain array of floats.")
    return array
