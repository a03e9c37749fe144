"""Settings of the process that computes blocks."""

import ctypes
import platform
from functools import cache

from threadpoolctl import threadpool_limits

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # glibc's numbers for mallopt


@cache
def tune_process() -> None:
    # Threads would compete with other workers, and change the rounding with their number.
    threadpool_limits(1)
    # Dask starts workers with an allocator that returns each freed array to the system. A block
    # makes thousands of short-lived ones, and would spend half its time faulting their pages in.
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(M_TRIM_THRESHOLD, 128 * 2**20)
