"""Errors and coverage under the learnt priors, on the biased square and on two public data sets.

The data are not part of this project. Put the airfoil's .npy files from mathLab/Smithers in
$PBDW_DATA/airfoil, and the cylinder's from mathLab/EZyRB in $PBDW_DATA/cylinder.
"""

import itertools
import os
import warnings
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import pbdw_dist
from benchmarks.history import pysensors
from benchmarks.timing import run

PRIORS = ["none(prior=gaussian)", "none(prior=mixture)"]
AIRFOIL_NOISE, CYLINDER_NOISE = 473, 0.0119  # 5% of the training snapshots' fluctuation


def swept(folder, study):
    run(study, folder, workers=1)
    return pbdw_dist.open_study("study", workspace=folder / "pbdw-workspace").sel(rule="loo")


def on_data(problem, sigma, **sweep):
    return {
        "problem": {"kind": "data"} | problem,
        "sensors": {"layout": "optimal"},
        "noise": {"model": "absolute", "sigma": float(sigma)},
        "sweep": {"snr": 1, "seeds": 20, "rules": "loo"} | sweep,
    }


def listed(values):
    return ", ".join(f"{value:.3g}" for value in np.ravel(values))


def lines(name, study):
    for update in study["update"].values:
        at = study.sel(update=update)
        errors = listed(at.e_avg.sel(norm="l2").mean("seed"))
        yield (
            f"{name}, {update}, M = {listed(at.M)}: error {errors}; "
            f"coverage {listed(at.coverage)}; unusual {listed(at.unusual)}"
        )


def relative(fields, truths):
    return np.mean(np.linalg.norm(fields - truths, axis=1) / np.linalg.norm(truths, axis=1))


def best_of_pysensors(snapshots, truths, M, sigma):
    """Its least error over placers, modes, centring and regularising, all picked on the truths."""
    case, repeated = SimpleNamespace(snapshots=snapshots, sigma=sigma), np.tile(truths, (20, 1))
    noisy, errors = repeated + np.random.default_rng(0).normal(0, sigma, repeated.shape), []
    modes = sorted({n for n in (1, 2, 3, 5, 10, 15, 20, 30, 40, M) if n < len(snapshots)})
    for settings in itertools.product(("QR", "TPGR"), modes, (False, True), (False, True)):
        with warnings.catch_warnings(action="ignore"):
            sensors, estimate = pysensors(case, range(M), *settings)
            errors.append(relative(estimate(noisy[:, sensors]), repeated))
    return np.nanmin(errors)


def airfoil(data, folder):
    names = {"p": "snapshots_p_airfoil", "shear": "snapshots_wn_airfoil"}
    files = {field: str(data / f"{name}.npy") for field, name in names.items()}
    shared = {"points": str(data / "coords_airfoil.npy"), "parameters": str(data / "params.npy")}
    study = on_data(
        shared | {"snapshots": files["p"]}, AIRFOIL_NOISE, update=PRIORS, N=40, M=[2, 5, 20]
    )
    yield from lines("Airfoil", swept(folder, study))
    nodes, p, angles = (
        np.load(path) for path in (shared["points"], files["p"], shared["parameters"])
    )
    if find_spec("pysensors"):
        given = np.delete(p, np.s_[4::5], axis=0), p[4::5]
        errors = [best_of_pysensors(*given, M, AIRFOIL_NOISE) for M in (2, 5, 20)]
        yield f"Airfoil, PySensors: error {listed(errors)}"

    study["problem"]["snapshots"], study["sensors"]["reads"] = files, "p"
    both = swept(folder, study).sel(update=PRIORS[1], M=5)
    shear = both.e_avg_field.sel(field="shear").mean("seed")
    yield f"From five pressures: angle {listed(both.parameter_error)}°, shear {listed(shear)}"

    low, high = p[angles.ravel() <= 5], np.tile(p[angles.ravel() >= 8], (10, 1))
    nodes = nodes.T  # the file has a row for each axis
    guarded = pbdw_dist.Estimator.from_snapshots(low, nodes, 20, N=40, noise=AIRFOIL_NOISE)
    sensors = np.linalg.norm(nodes - guarded.sensors[:, None], axis=2).argmin(axis=1)
    y = high[:, sensors] + np.random.default_rng(0).normal(0, AIRFOIL_NOISE, (len(high), 20))
    found, flat = guarded.explain(y), []
    for update, N in itertools.product(("none", "imq", "matern(norm=native)"), range(1, 20)):
        estimator = pbdw_dist.Estimator.from_snapshots(low, nodes, sensors, update, N=N)
        flat.append(relative(estimator.estimate(y), high))
    yield (
        f"Trained to 5°, tried from 8°: {found.unusual.mean():.0%} flagged, error "
        f"{relative(found.field, high):.3g} against the best flat prior's {min(flat):.3g}"
    )


def cylinder(data, folder):
    for axis in "xy":
        snapshots = data / f"snapshots_v{axis}.npy"
        v = np.load(snapshots)
        v = v if len(v) < v.shape[1] else v.T
        sigma = CYLINDER_NOISE if axis == "x" else 0.05 * np.sqrt(v[5:40].var(axis=0).mean())
        files = {"points": str(data / "pts.npy"), "snapshots": str(snapshots)}
        problem = files | {"ordered": True, "select": list(range(5, 40))}
        updates = [PRIORS[1], "none(prior=mixture,history=5)"]
        study = on_data(problem, sigma, update=updates, N=25, M=[1, 3, 10])
        yield from lines(
            f"Cylinder, {axis}", swept(folder, study | {"truth": {"select": list(range(40, 59))}})
        )
        if find_spec("pysensors"):
            errors = [best_of_pysensors(v[5:40], v[40:], M, sigma) for M in (1, 3, 10)]
            yield f"Cylinder, {axis}, PySensors: error {listed(errors)}"


def square(folder):
    sweep = {"N": 6, "M": [6, 7, 8, 9, 12, 20, 40], "snr": 0.05, "seeds": 10, "rules": "loo"}
    for start in ("imq(", "matern(norm=native,"):
        updates = [f"{start}prior={prior})" for prior in ("flat", "gaussian", "mixture")]
        axes = sweep | {"update": updates, "xi": {"logspace": [-10, 2, 13]}}
        study = swept(folder, {"problem": {"kind": "helmholtz2d", "cells": 16}, "sweep": axes})
        flat, *learnt = study.e_avg.sel(norm="l2").mean("seed").values
        for update, errors in zip(updates[1:], learnt, strict=True):
            yield f"Square, {update} over flat, M = {listed(study.M)}: {listed(errors / flat)}"


def measure(folder):
    data = Path(os.environ.get("PBDW_DATA", "")).absolute()
    for name, part in (("airfoil", airfoil), ("cylinder", cylinder)):
        if (data / name).is_dir():
            yield from part(data / name, folder)
        else:
            yield f"$PBDW_DATA has no folder {name}, so its lines did not run."
    yield from square(folder)
