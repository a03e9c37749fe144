"""Timing functions and commands, and wording the result."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil
import tomlkit

PBDW = [sys.executable, "-m", "pbdw_dist"]


def fastest(*functions, repeats=5):
    """Each function's best time. They take turns, so that a busy spell hits them alike."""
    times = [[] for _ in functions]
    for _ in range(repeats):
        for function, spent in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            spent.append(time.perf_counter() - start)
    return [min(spent) for spent in times]


def seconds(value):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size or unit == "µs":
            return f"{value / size:.3g} {unit}"


def verdict(met):
    return "met" if met else "MISSED"


def faster(work, ours, theirs, against, target=None):
    aim = f" (target {target:g}×: {verdict(theirs / ours >= target)})" if target else ""
    return f"{_pair(work, ours, theirs, against)}, {theirs / ours:,.2f}× as fast{aim}"


def within(work, ours, theirs, against, target):
    aim = f"(target {target:g}×: {verdict(ours / theirs <= target)})"
    return f"{_pair(work, ours, theirs, against)}, {ours / theirs:.2f}× its time {aim}"


def _pair(work, ours, theirs, against):
    return f"{work}: {seconds(ours)} against {seconds(theirs)} for {against}"


def under(work, value, limit, unit="s"):
    return f"{work}: {value:.3g} {unit} (target {limit:g} {unit}: {verdict(value <= limit)})"


@dataclass(frozen=True)
class Usage:
    """Memory is peak resident gigabytes. `processor` is the seconds of all the processes."""

    seconds: float
    runner: float
    worker: float
    total: float
    processor: float


class Watch:
    """The peak memory of a process and its descendants."""

    def __init__(self, pid):
        self._process, self._start = psutil.Process(pid), time.perf_counter()
        self._runner = self._worker = self._total = 0.0
        self._processor = {}

    def sample(self):
        with suppress(psutil.Error):
            own = self._process.memory_info().rss / 1e9
            children = [child.memory_info().rss / 1e9 for child in self._process.children(True)]
            self._runner, self._worker = max(self._runner, own), max(self._worker, 0, *children)
            self._total = max(self._total, own + sum(children))
            for each in (self._process, *self._process.children(True)):
                self._processor[each.pid] = sum(each.cpu_times()[:2])

    def usage(self):
        elapsed = time.perf_counter() - self._start
        return Usage(
            elapsed, self._runner, self._worker, self._total, sum(self._processor.values())
        )


def pbdw(*arguments, cwd):
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([*PBDW, *map(str, arguments)], cwd=cwd, stdout=log, stderr=log)
        watch = Watch(process.pid)
        while process.poll() is None:
            watch.sample()
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read())
        return watch.usage()


def run(study, folder, workers=2):
    (folder / "study.toml").write_text(tomlkit.dumps(study))
    return pbdw("run", "study.toml", "--workers", workers, cwd=folder)


def noisy_square(**sweep):
    """The paper's noisy experiment: 750 estimates for each seed, at each grid point."""
    defaults = {"update": "imq", "N": 4, "M": 100, "snr": [0.01, 0.05, 0.1], "seeds": 25}
    return {
        "problem": {"kind": "helmholtz2d"},
        "sweep": defaults | {"xi": {"logspace": [-10, 2, 25]}} | sweep,
    }
