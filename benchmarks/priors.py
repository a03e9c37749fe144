"""What learning a prior costs, and an estimate under it in a sweep."""

import numpy as np

from benchmarks.timing import fastest, run, seconds, under
from pbdw_dist import Estimator
from pbdw_dist.compute.block import compute_block
from pbdw_dist.compute.observed import Observed
from pbdw_dist.runtime.worker.offline import OfflineStage
from pbdw_dist.runtime.worker.tuning import tune_process
from pbdw_dist.store.workspace import locate_study

NODES = np.stack(np.meshgrid(*[np.linspace(0, 1, 100)] * 2), -1).reshape(-1, 2)


def bumps(count):
    centres = np.random.default_rng(0).uniform(0.2, 0.8, (count, 1, 2))
    return np.exp(-np.square(NODES - centres).sum(axis=2) / 0.05)


def measure(folder):
    tune_process()
    snapshots = bumps(625)
    for M in (5, 20):
        (spent,) = fastest(
            lambda M=M: Estimator.from_snapshots(snapshots[:500], NODES, M, noise=0.01), repeats=2
        )
        yield under(f"A mixture and {M} sensors, from 500 snapshots of 10,000 nodes", spent, 5)

    np.save(folder / "nodes.npy", NODES)
    np.save(folder / "bumps.npy", snapshots)
    updates = ["none(prior=mixture)", "imq(prior=mixture)", "none(prior=gaussian)"]
    study = {
        "problem": {"kind": "data", "points": "nodes.npy", "snapshots": "bumps.npy"},
        "sensors": {"layout": "optimal"},
        "noise": {"model": "absolute", "sigma": 0.01},
        "sweep": {"update": updates, "N": 40, "M": 5, "snr": 1, "rules": "loo"},
    }
    run(study, folder, workers=1)
    offline = OfflineStage(locate_study("study", folder / "pbdw-workspace"))
    plan, seeds = offline.plan, np.arange(32)
    for index, label in enumerate(updates):
        sensor_set, prior = offline.sensor_set((index, 0, 0, 0)), plan.updates[label].prior
        observed = Observed(plan.settings, prior, sensor_set, 5, seeds, plan.truths(1))
        (learning,) = fastest(lambda observed=observed: observed.models, repeats=1)
        (block,) = fastest(lambda observed=observed: compute_block(observed), repeats=2)
        count = len(seeds) * plan.truth_count * (len(plan.settings.xi) if "imq" in label else 1)
        work = f"An estimate by {label}, with its score and error bars"
        yield f"{under(work, 1e6 * block / count, 200, 'µs')}, after {seconds(learning)} to learn"
