"""`pbdw estimate --follow`: its memory over a million rows, and the wait for one more."""

import signal
import subprocess
import time

import numpy as np
import psutil

from benchmarks.timing import PBDW, run, under

ROWS = 1_000_000


def measure(folder):
    x = np.linspace(0, 1, 20)

    def wave(times):
        return 300 + np.sin(2 * np.pi * (x - times[:, None] / 7.3))

    np.save(folder / "x.npy", x[:, None])
    np.save(folder / "T.npy", wave(np.arange(50)))
    (folder / "sensors.csv").write_text("x\n" + "\n".join(map(str, x[::3])))
    problem = {"kind": "data", "points": "x.npy", "snapshots": "T.npy"}
    sweep = {"update": "none", "N": 3, "M": 7}
    run({"problem": problem, "sensors": {"file": "sensors.csv"}, "sweep": sweep}, folder, 1)
    times = np.arange(ROWS)
    header = "time," + ",".join(f"s{k}" for k in range(1, 8))
    table = np.c_[times, wave(times)[:, ::3]]
    np.savetxt(folder / "log.csv", table, "%.8g", ",", header=header, comments="")
    command = [*PBDW, "estimate", "study", "log.csv", "--out", "fields.npy", "--follow"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            yield from _watch(process, folder / "log.csv")
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate()


def _watch(process, log):
    watched, memory = psutil.Process(process.pid), []
    for rows in (ROWS // 10, ROWS):
        _wait_for(process, rows)
        memory.append(watched.memory_info().rss / 1e6)
    yield f"{ROWS:,} rows in {sum(watched.cpu_times()[:2]):.0f} s of processor time"
    yield under(f"Growth from {memory[0]:.0f} MB after a tenth", memory[1] - memory[0], 10, "MB")
    waits = []
    for row in range(ROWS, ROWS + 10):
        time.sleep(0.23)  # until it is idle again
        with log.open("a") as stream:
            stream.write(f"{row}" + ",300" * 7 + "\n")
        start = time.perf_counter()
        _wait_for(process, row + 1)
        waits.append(time.perf_counter() - start)
    yield under("Longest wait for an added row, of ten", max(waits), 1)


def _wait_for(process, rows):
    while int(process.stdout.readline().split()[1].rstrip(":")) < rows:
        pass
