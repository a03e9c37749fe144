"""Stands in for a solver and a test rig, for docs/tutorial.md: a plate under a moving heater.

    python plate.py simulate              writes plate.vtu, snapshots.npy and heater.csv
    python plate.py measure sensors.csv   prints readings from those sensors, and writes truth.npy

The rig has 0.1 K of noise. Its second sensor drops to zero once, and in the last row a lamp shines
on the plate, which no simulation had.
"""

import csv
import sys

import meshio
import numpy as np


def temperature(points, heater, lamp=0.0):
    """The rise above ambient, in kelvin, with the heater at x = `heater` metres."""
    x, y = points[:, 0], points[:, 1]
    spot = np.exp(-((x - heater) ** 2 + (y - 0.1 - 0.05 * np.sin(9 * heater)) ** 2) / 0.012)
    return 40 * spot + 25 * heater * (1 - x) + lamp * np.exp(-((x - 0.4) ** 2) / 0.1)


def grid(nx=49, ny=25):
    x, y = np.meshgrid(np.linspace(0, 0.6, nx), np.linspace(0, 0.3, ny))
    first = (np.arange(ny - 1)[:, None] * nx + np.arange(nx - 1)).reshape(-1, 1)
    points = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    return points, first + np.array([0, 1, nx + 1, nx])


def simulate():
    points, quads = grid()
    meshio.write_points_cells("plate.vtu", points, [("quad", quads)])
    heaters = np.linspace(0.1, 0.5, 60)
    np.save("snapshots.npy", [temperature(points, heater) for heater in heaters])
    np.savetxt("heater.csv", heaters, header="heater", comments="")


def measure(sensor_file):
    with open(sensor_file, newline="") as file:  # noqa: PTH123
        sensors = list(csv.DictReader(file))
    places = np.array([[float(sensor["x"]), float(sensor["y"])] for sensor in sensors])
    states = list(zip(np.linspace(0.15, 0.45, 12), [0] * 11 + [15], strict=True))
    clean = np.array([temperature(places, *state) for state in states])
    readings = clean + 0.1 * np.random.default_rng(0).normal(size=clean.shape)
    readings[6, 1] = 0
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["time", *(sensor["name"] for sensor in sensors)])
    writer.writerows([10 * step, *row.round(3)] for step, row in enumerate(readings))
    np.save("truth.npy", [temperature(grid()[0], *state) for state in states])


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate"]:
            simulate()
        case ["measure", sensor_file]:
            measure(sensor_file)
        case _:
            sys.exit(__doc__)
