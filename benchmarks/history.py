"""A few sensors and their history, beside PySensors and PySHRED where they can be imported.

All methods get the same training runs, sensors, noise and truths, on a point cloud. Our settings
are fixed here. PySensors is given the best of many on the truths, and PySHRED is shown at two.

PySHRED asks for an older NumPy than ours, and runs without it: `pip install torch pysindy`, and
then `pip install --no-deps pyshred`.
"""

import contextlib
import importlib
import io
import itertools
import time
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.util import find_spec

import numpy as np

from benchmarks.timing import seconds
from pbdw_dist import Estimator
from pbdw_dist.problems.plume import Plume

HISTORY, SENSORS, NOISE = 15, (1, 3), 0.05  # noise is of the training snapshots' fluctuation


@dataclass(frozen=True)
class Case:
    """Runs are (run, step, node). `truths` has a set of them by name."""

    nodes: np.ndarray
    training: np.ndarray
    truths: dict
    N: int

    @property
    def snapshots(self):
        return self.training.reshape(-1, len(self.nodes))

    @cached_property
    def sigma(self):
        return NOISE * np.sqrt(self.snapshots.var(axis=0).mean())

    def read(self, runs, sensors, seed=1):
        """Noise is drawn for every node, so a place reads the same whoever chose it."""
        noise = np.random.default_rng(seed).normal(0, self.sigma, runs.shape)
        return (runs + noise)[..., sensors]

    def score(self, learn):
        """The mean relative error on each set of truths, once the history is full, and CPU time.

        `learn` gives the sensors' nodes, and a function from one run's readings to its fields.
        """
        start = time.process_time()
        sensors, estimate = learn()
        spent, errors = time.process_time() - start, []
        for runs in self.truths.values():
            misses = np.array([estimate(run) for run in self.read(runs, sensors)]) - runs
            sizes = [np.linalg.norm(each[:, HISTORY - 1 :], axis=2) for each in (misses, runs)]
            errors.append(np.mean(sizes[0] / sizes[1]))
        return errors, spent


def pulses():
    x, t = np.arange(200) / 200, 0.03 * np.arange(60)[:, None]
    drawn = np.random.default_rng(0).uniform([0.7, 0.7, 0.1, 0], [1.3, 1.3, 0.2, 1], (40, 4))
    runs = np.array(
        [a * np.exp((np.cos(2 * np.pi * (x - x0 - v * t)) - 1) / w) for a, v, w, x0 in drawn]
    )
    return Case(x[:, None], runs[:32], {"pulses": runs[32:]}, N=25)


def plume():
    """Training runs are drawn at random, so that a peer's validation runs are like the rest."""
    problem, (low, high) = Plume(), np.transpose(list(Plume.ranges.values()))
    drawn = np.random.default_rng(0).uniform(low, high, (44, 2))

    def runs(pairs, bias):
        return np.array([problem.solve(speed=s, frequency=f, bias=bias) for s, f in pairs])

    truths = {f"plume, bias {bias}": runs(drawn[36:], bias) for bias in (0, 1)}
    return Case(problem.space.nodes, runs(drawn[:36], 0), truths, N=40)


def placed(case, M):
    """The nodes that `optimal` chooses."""
    given = case.snapshots, case.nodes, M, "none(prior=gaussian)"
    points = Estimator.from_snapshots(*given, N=case.N, noise=case.sigma).sensors
    return np.linalg.norm(case.nodes - points[:, None], axis=2).argmin(axis=1)


def ours(case, sensors, prior, history):
    runs, update = list(case.training), f"none(prior={prior},history={history})"
    given = runs if history > 1 else case.snapshots, case.nodes, sensors, update
    return sensors, Estimator.from_snapshots(*given, N=case.N, noise=case.sigma).estimate


def pysensors(case, sensors, placer, modes, centred, regularised):
    """On the given sensors, or on as many of its own if `placer` is QR or TPGR."""
    from pysensors import SSPOR
    from pysensors.basis import SVD
    from pysensors.optimizers import QR, TPGR

    M, mean = len(sensors), centred * case.snapshots.mean(axis=0)
    optimizer = TPGR(M, noise=case.sigma) if placer == "TPGR" else QR()
    model = SSPOR(SVD(modes, random_state=0), optimizer, n_sensors=M)
    model.fit(case.snapshots - mean, quiet=True, seed=0)
    if placer is None:
        model.ranked_sensors_ = sensors
    chosen = np.array(model.selected_sensors)
    how = {"noise": case.sigma} if regularised else {"method": "unregularized"}
    return chosen, lambda readings: mean + model.predict(readings - mean[chosen], **how)


def pyshred_as_it_comes(case, sensors):
    """Its own pipeline and network, with an eighth of the training runs to stop on."""
    import pyshred
    import torch
    from pyshred.objects.dataset import TimeSeriesDataset

    manager = pyshred.ParametricDataManager(HISTORY, 0.875, 0.0625, 0.0625)
    readings = case.read(case.training, sensors, seed=2)
    manager.add_data(case.training, "u", measurements=readings, compress=case.N)
    train, first, second = manager.prepare()
    held = TimeSeriesDataset(torch.cat([first.X, second.X]), torch.cat([first.Y, second.Y]))
    (model := pyshred.SHRED()).fit(train, held, verbose=False)
    engine = pyshred.ParametricSHREDEngine(manager, model)
    return sensors, lambda readings: engine.decode(engine.sensor_to_latent(readings))["u"]


def pyshred_tuned(case, sensors, epochs=200):
    """The same network, fed better: every run, shuffled and with fresh noise in each epoch, and
    modes on one scale, so that its loss is the field's error. It has no dropout and no early stop.
    """
    import pyshred
    import torch
    from pyshred.objects.dataset import TimeSeriesDataset
    from sklearn.utils.extmath import randomized_svd

    mean = case.snapshots.mean(axis=0)
    modes = randomized_svd(case.snapshots - mean, case.N, random_state=0)[2]
    targets = (case.training - mean) @ modes.T
    size, unit = targets.std(), case.snapshots[:, sensors].std()

    def windows(readings):
        """(…, step, lag, sensor), from the first step that has a full history."""
        scaled = torch.tensor((readings - mean[sensors]) / unit, dtype=torch.float32)
        return scaled.unfold(-2, HISTORY, 1).transpose(-1, -2)

    class Draws(torch.utils.data.Dataset):
        X = windows(case.training[..., sensors]).flatten(0, 1)
        Y = torch.tensor(targets[:, HISTORY - 1 :] / size, dtype=torch.float32).flatten(0, 1)

        def __len__(self):
            return len(self.X)

        def __getitem__(self, index):
            index = torch.randint(len(self), ())
            noise = case.sigma / unit * torch.randn(self.X.shape[1:])
            return self.X[index] + noise, self.Y[index]

    few = TimeSeriesDataset(Draws.X[:1], Draws.Y[:1])
    model = pyshred.SHRED(decoder_model=pyshred.MLP(dropout=0.0))
    model.fit(Draws(), few, num_epochs=epochs, patience=epochs, verbose=False)

    def estimate(readings):
        with torch.no_grad():
            found = mean + size * model.eval()(windows(readings)).numpy() @ modes
        return np.vstack([np.full((HISTORY - 1, len(mean)), np.nan), found])

    return sensors, estimate


def seeded(train, *arguments):
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(0)
    np.random.seed(0)  # which its pipeline draws from
    with contextlib.redirect_stdout(io.StringIO()):
        return train(*arguments)


def best_of_pysensors(case, sensors, placers):
    """For each set of truths its least error, and the time of the settings best on the first."""
    settings = itertools.product(placers, (1, 2, 3, 5, 10, 25, 40), (False, True), (False, True))
    tried = [case.score(partial(pysensors, case, sensors, *each)) for each in settings]
    return np.min([errors for errors, _ in tried], axis=0), min(tried)[1]


def methods(case, sensors):
    yield "mixture, no history", case.score(partial(ours, case, sensors, "mixture", 1))
    for prior in ("gaussian", "mixture"):
        yield f"{prior}, history", case.score(partial(ours, case, sensors, prior, HISTORY))
    if find_spec("pysensors"):
        yield "PySensors", best_of_pysensors(case, sensors, [None])
        yield "PySensors, its own sensors", best_of_pysensors(case, sensors, ["QR", "TPGR"])
    if find_spec("pyshred"):
        for name, train in {"as it comes": pyshred_as_it_comes, "tuned": pyshred_tuned}.items():
            yield f"PySHRED, {name}", case.score(partial(seeded, train, case, sensors))


def measure(folder):
    for peer in ("PySensors", "PySHRED"):
        if find_spec(peer.lower()):
            importlib.import_module(peer.lower())  # which is no part of its time to learn
        else:
            yield f"{peer} cannot be imported, so its lines do not run."
    for case, M in itertools.product((pulses(), plume()), SENSORS):
        yield f"M = {M}, σ = {case.sigma:.3g}: errors on {'; '.join(case.truths)}"
        for name, (errors, spent) in methods(case, placed(case, M)):
            yield f"  {name}: {'; '.join(f'{e:.3f}' for e in errors)}, learnt in {seconds(spent)}"
