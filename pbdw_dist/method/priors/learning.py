"""A prior for one set of readings, with what it leaves open chosen by folds of the snapshots."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from pbdw_dist.method.priors.conditioning import Conditioned
from pbdw_dist.method.priors.mixture import Gaussians, Spread, gaussians, weights_of
from pbdw_dist.method.priors.statistics import LEAST_SNAPSHOTS, TrainingSet, check_history
from pbdw_dist.method.solver import Probe, adjoint, interval, squares
from pbdw_dist.method.streams import Stream, shuffled, uniform
from pbdw_dist.method.updates import Prior

NEIGHBOURS, STRETCHES, BLENDS = (4, 10, 25, 60), (1.0, 2.0), (0.1, 1.0)
FIRST_GUESS = Spread(10, 1.0, 1.0)  # with which the folds compare lengths of history
CASES = 400  # noisy rows that the folds score, all together
_MOST_VALUES = 4_000_000  # in the components' matrices, which bounds how many there are


@dataclass(frozen=True)
class LearntPrior:
    """A state is the centred readings of `steps` rows, newest first, then c, then the parameters.

    `sigma` is each reading's noise, with what lies outside the modes. `usual` is the 99% quantile
    of the folds' least Mahalanobis distances, squared. `widening` multiplies the standard deviation
    of the field, and then of each parameter, so that the folds' 90% intervals hold.
    """

    gaussians: Gaussians
    spread: Spread
    steps: int
    sigma: np.ndarray
    usual: float
    widening: np.ndarray


@dataclass(frozen=True)
class _Window:
    """How many rows are used, and whether the earlier ones count in finding neighbours."""

    steps: int
    places_past: bool = False


def learn(
    prior: Prior,
    training: TrainingSet,
    L_z: np.ndarray,
    further: np.ndarray,
    outside: np.ndarray,
    noise: np.ndarray,
) -> LearntPrior:
    """`L_z` reads [mean, modes], and `further` the next modes. `outside` is a variance.

    `noise` is the σ (reading, snapshot) of the training snapshots' readings, or one column for all.
    The prior expects its median, which a few snapshots near a resonance do not move.
    """
    check_history(prior.history, training.age)
    folds = _Folds(prior, training, L_z, further, outside, noise)
    sizes = [k for k in NEIGHBOURS if prior.name == "mixture" and k < folds.fewest]
    window = _Window(1)
    if prior.history > 1:
        guess = FIRST_GUESS if FIRST_GUESS.neighbours in sizes else Spread()
        lengths = sorted({-(-prior.history * part // 3) for part in (1, 2, 3)} - {1})
        windows = [window, *map(_Window, lengths)]
        windows += [_Window(steps, True) for steps in lengths if guess.neighbours]
        window = min(windows, key=lambda each: folds.trial(each, [guess])[0])
    trials = {Spread(): folds.trial(window, [Spread()])[0]}
    for k in sizes:
        spreads = [Spread(k, *pair) for pair in product(STRETCHES, BLENDS)]
        trials |= zip(spreads, folds.trial(window, spreads), strict=True)
    spread = min(trials, key=trials.__getitem__)
    states, places = folds.states(window)
    kept = training.age >= window.steps - 1
    mixture = gaussians(states[kept], places[kept], spread.neighbours, folds.most(window))
    usual, widening = folds.check(window, spread)
    widening = widening if prior.name == "mixture" else np.ones_like(widening)
    return LearntPrior(mixture, spread, window.steps, folds.sigma, usual, widening)


class _Folds:
    """Each fold's snapshots, read with noise, and estimated from the other folds."""

    def __init__(
        self,
        prior: Prior,
        training: TrainingSet,
        L_z: np.ndarray,
        further: np.ndarray,
        outside: np.ndarray,
        noise: np.ndarray,
    ) -> None:
        self._training, history = training, prior.history
        inside = training.coefficients @ L_z[:, 1:].T
        self._true = inside + training.further @ further.T
        # Near a shock, say, what lies outside the modes is no noise: a local Gaussian predicts it.
        self._clean = self._true if prior.name == "mixture" else inside
        self._places = training.coefficients @ training.metric.T
        # Rounding is noise too, which keeps σ = 0 well posed where nothing lies outside the modes.
        floor = 1e-18 * squares(self._clean).mean() + 1e-26 * squares(L_z[:, 0]).max() + 1e-300
        self.sigma = np.sqrt(np.median(noise, axis=1) ** 2 + outside + floor)
        whole = np.flatnonzero(training.age >= history - 1)
        fold = training.fold[whole]
        if fold.max() < 0 or len(whole) - np.bincount(fold[fold >= 0]).max() < 2:
            fold = np.arange(len(whole))  # history leaves so few that each is a fold
        self._fold = training.fold.copy()
        self._fold[whole] = fold
        self.fewest = len(whole) - np.bincount(fold[fold >= 0]).max()
        held = whole[fold >= 0]
        self._cases = np.resize(held[shuffled(len(held), Stream.FOLDS)], CASES)
        variance = (
            noise.T[self._cases % noise.shape[1]] ** 2
            + floor
            + outside * training.excess[self._cases, None] ** 2
        )
        parts = 2 if np.iscomplexobj(self._clean) else 1
        counters = np.ogrid[:CASES, :history, : len(noise) * parts]
        unit = special.ndtri(uniform(Stream.FOLDS, *counters)).view(self._clean.dtype)
        self._noise = unit * np.sqrt(variance / parts)[:, None]

    def most(self, window: _Window) -> int:
        return max(16, _MOST_VALUES // (len(self.sigma) * window.steps) ** 2)

    def states(self, window: _Window) -> tuple[np.ndarray, np.ndarray]:
        """Every snapshot's state and place. Those too early in their run are nonsense."""
        readings = [np.roll(self._clean, lag, axis=0) for lag in range(window.steps)]
        states = np.hstack([*readings, self._training.coefficients, self._training.parameters])
        if not window.places_past:
            return states, self._places
        past = np.hstack(readings[1:])
        weight = np.linalg.norm(self._places) / (np.linalg.norm(past) or 1.0)
        return states, np.hstack([self._places, weight * past])

    def trial(self, window: _Window, spreads: list[Spread]) -> list[float]:
        """The mean error in L², for spreads that have the same number of neighbours."""
        states, places = self.states(window)
        sigma = np.tile(self.sigma, window.steps)
        clean = states[:, : len(sigma)] / sigma
        # Readings beyond the rank of the clean ones tell nothing.
        _, values, Vh = np.linalg.svd(clean, full_matrices=False)
        V = adjoint(Vh[values >= 1e-12 * values[0]])
        y, states = self._readings(window) / sigma @ V, np.hstack([clean @ V, self._places])
        errors = np.empty((len(spreads), CASES))
        for held, mixture in self._each(window, spreads[0].neighbours, states, places):
            for error, x in zip(errors, _estimates(mixture, spreads, y[held].T), strict=True):
                error[held] = np.linalg.norm(x.T - self._places[self._cases[held]], axis=1)
        # Rounded, so that round-off cannot choose between equals.
        return [float(f"{each:.7e}") for each in errors.mean(axis=1)]

    def check(self, window: _Window, spread: Spread) -> tuple[float, np.ndarray]:
        """The `usual` distance and the `widening` of a prior."""
        training, (states, places) = self._training, self.states(window)
        y, sigma = self._readings(window), np.tile(self.sigma, window.steps)
        seen, wanted = np.split(np.arange(states.shape[1]), [len(sigma)])
        values, p = len(training.sampled_modes), training.parameters.shape[1]
        probe = Probe(training.sampled_modes, None, training.sampled_outside)
        probe, none = probe.with_parameters(p), np.empty((0, 0))
        true = np.hstack([training.sampled, training.parameters])[self._cases].T
        distances, (misses, std) = np.empty(CASES), np.empty((2, *true.shape))
        for held, mixture in self._each(window, spread.neighbours, states, places):
            solver = Conditioned(
                mixture, spread, seen, wanted, sigma, sigma[:, None][:, :0], none, 1
            )
            distances[held] = solver.distances(y[held].T)
            x = solver.coefficients(y[held].T, np.ones(1))[0]
            misses[:, held] = abs(probe.basis @ x - true[:, held]) / interval(y)
            std[:, held] = np.sqrt(solver.variance(y[held].T, 1.0, probe))
        parts = slice(values), *range(values, values + p)  # each has a unit of its own
        widening = [_widening(misses[part], std[part]) for part in parts]
        return float(np.quantile(distances, 0.99)), np.array(widening)

    def _readings(self, window: _Window) -> np.ndarray:
        noise = self._noise[:, : window.steps].reshape(CASES, -1)
        return np.hstack([self._true[self._cases - lag] for lag in range(window.steps)]) + noise

    def _each(
        self, window: _Window, k: int, states: np.ndarray, places: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Gaussians]]:
        """Each fold's cases, and the Gaussians of the other folds: in time, of the earlier ones."""
        for fold in np.unique(self._fold[self._cases]):
            usable = self._training.age >= window.steps - 1
            kept = usable & (self._fold < fold)
            if self._fold[0] >= 0 or kept.sum() < LEAST_SNAPSHOTS:
                kept = usable & (self._fold != fold)
            mixture = gaussians(states[kept], places[kept], k, self.most(window))
            yield self._fold[self._cases] == fold, mixture


def _widening(misses: np.ndarray, std: np.ndarray) -> float:
    """The factor on `std` that nine in ten misses stay within, where anything varies."""
    varies = std > 1e-12 * std.max()
    return float(np.quantile(misses[varies] / std[varies], 0.9)) if varies.any() else 1.0


def _estimates(mixture: Gaussians, spreads: list[Spread], y: np.ndarray) -> Iterator[np.ndarray]:
    """For each spread, estimates of the rest of a state from its first entries with unit noise.

    Covariances are formed, unlike in `Conditioned`: that is quicker, and enough to rank by.
    """
    m, half = len(y), 1.0 if np.iscomplexobj(y) else 0.5
    centres, factors = mixture.moments()
    own = factors.swapaxes(1, 2) @ factors[..., :m].conj()
    shared = mixture.shared.T @ mixture.shared[:, :m].conj()
    for spread in spreads:
        covariance = spread.stretch**2 * own + spread.blend**2 * shared
        top = covariance[:, :m]
        jitter = 1 + 1e-14 * np.trace(top, axis1=1, axis2=2).real
        lower = np.linalg.cholesky(top + jitter[:, None, None] * np.eye(m))
        whitening = np.linalg.inv(lower)
        d = (whitening.reshape(-1, m) @ y).reshape(len(lower), m, -1)
        d -= whitening @ centres[:, :m, None]
        log_det = 2 * np.log(np.diagonal(lower, axis1=1, axis2=2).real).sum(axis=1)
        w = weights_of(-half * (np.einsum("kic,kic->kc", d.conj(), d).real + log_det[:, None]))
        gain = (covariance[:, m:] @ adjoint(whitening)).swapaxes(0, 1).reshape(-1, len(lower) * m)
        d *= w[:, None]
        yield centres[:, m:].T @ w + gain @ d.reshape(-1, y.shape[1])
