"""Tasks of the chosen length keep a cluster busy, in a simulation of one runner and its workers."""

import heapq

import pytest

from pbdw_dist.runtime.run.dispatch import TASK_OVERHEAD, task_seconds


@pytest.mark.parametrize("workers", [2, 50, 500])
def test_ten_minutes_of_work_for_each_worker_end_within_eleven(workers):
    left, runner, free = 600.0 * workers, 0.0, [0.0] * workers
    while left > 0:
        length = min(max(task_seconds(left, workers), 0.1), left)
        runner = max(runner, heapq.heappop(free)) + TASK_OVERHEAD  # it sends one task at a time
        heapq.heappush(free, runner + length)
        left -= length
    assert max(free) < 660
