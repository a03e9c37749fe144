"""Keep arrays that were dear to parse in a temporary file, so that none is parsed twice."""

import tempfile
import weakref
from typing import IO

import numpy as np


class Spool:
    """Arrays by number, in the type that they came in."""

    def __init__(self) -> None:
        self.size = 0
        self._file: IO[bytes] | None = None
        self._places: dict[int, tuple[int, tuple[int, ...], np.dtype]] = {}

    def __contains__(self, number: int) -> bool:
        return number in self._places

    def __setitem__(self, number: int, values: np.ndarray) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the spool)
            weakref.finalize(self, self._file.close)
        self._file.seek(self.size)
        self._file.write(values.tobytes())
        self._places[number] = self.size, values.shape, values.dtype
        self.size += values.nbytes

    def __getitem__(self, number: int) -> np.ndarray:
        offset, shape, dtype = self._places[number]
        assert self._file is not None
        self._file.seek(offset)
        size = dtype.itemsize * int(np.prod(shape))
        return np.frombuffer(self._file.read(size), dtype).reshape(shape)
