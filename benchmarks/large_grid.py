"""Loading 200 snapshots on grids of a million points, a fifth of them land."""

import subprocess
import sys

import netCDF4
import numpy as np
import tomlkit

from benchmarks.timing import PBDW, under

# A child starts with its parent's peak, so a small process stands between.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9)
"""
GRIDS = {
    "longitude and latitude": {"lat": np.linspace(-80, 80, 1000), "lon": np.arange(1000) * 0.36},
    "a plane": dict.fromkeys("yx", np.linspace(0, 1, 1000)),
    "a box": dict.fromkeys("zyx", np.linspace(0, 1, 100)),
}


def measure(folder):
    study = {"problem": {"kind": "data", "snapshots": "u.nc"}, "sweep": {"N": 5, "M": 10}}
    (folder / "grid.toml").write_text(tomlkit.dumps(study))
    for name, ticks in GRIDS.items():
        write(folder / "u.nc", ticks)
        command = [sys.executable, "-c", METER, *PBDW, "check", "grid.toml"]
        printed = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout
        seconds, peak = map(float, printed.split())
        yield under(f"pbdw check on {name}, in {seconds:.0f} s of CPU; peak memory", peak, 2, "GB")


def write(path, ticks):
    shares = (np.linspace(0, 1, len(values), dtype="f4") for values in ticks.values())
    places = np.stack(np.meshgrid(*shares, indexing="ij"), axis=-1)
    land = (abs(places[..., -2:] - 0.5) < 0.224).all(axis=-1)
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 200)
        for name, values in ticks.items():
            file.createDimension(name, len(values))
            file.createVariable(name, float, (name,))[:] = values
        field = file.createVariable("u", "f4", ("time", *ticks), fill_value=-999)
        for row, wave in enumerate(np.random.default_rng(0).random((200, len(ticks)), "f4")):
            field[row] = np.where(land, -999, np.cos(places @ (9 * wave)))
