"""Settings of the process that computes blocks."""

import ctypes
import multiprocessing
import platform
from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from pbdw_dist.usercode.textimport import share_with_children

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


def allow_children() -> None:
    """Let a user's solver start processes, on any worker, however that was started."""
    from distributed import get_worker

    # Only multiprocessing's refusal reads this side's flag: the nanny still ends its worker.
    multiprocessing.current_process().daemon = False
    share_with_children(Path(get_worker().local_directory))  # which Dask has put on sys.path
