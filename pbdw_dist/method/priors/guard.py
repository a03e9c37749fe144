"""A learnt prior with its guard: such a prior is confidently wrong outside its snapshots.

A row is unusual when it lies far from every Gaussian, and then takes the flat prior's estimate. If
one sensor alone makes it so, and enough others agree, the row is estimated without that sensor.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from pbdw_dist.method.priors.conditioning import Conditioned
from pbdw_dist.method.priors.fallback import Fallback
from pbdw_dist.method.priors.learning import LearntPrior
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.solver import ORDINARY, UNUSUAL, Probe

# In units of the folds' usual distance: a row is unusual above FAR. One sensor is blamed above
# VERY_FAR, if the row is below 1 without it, and above FAR without any other.
FAR, VERY_FAR = 2.0, 4.0
WITNESSES = 3  # sensors that must remain


class GuardedSolver:
    """Coefficients are those of [ψ, mean, modes], and then the parameters.

    `L_z` reads [mean, modes] by all the `rows`. `present` marks the readings that there are, in
    this row of a log and then in each earlier one.
    """

    def __init__(
        self,
        prior: LearntPrior,
        rows: ReadingRows,
        L_z: np.ndarray,
        L_eta: np.ndarray,
        D: np.ndarray,
        present: np.ndarray,
    ) -> None:
        self._prior, self._rows, self._L_z, self._L_eta, self._D = prior, rows, L_z, L_eta, D
        places = np.flatnonzero(present)
        self._places = places[places < prior.steps * len(rows)]
        self._row = self._places % len(rows)
        self._now = self._places < len(rows)
        self._sensor, self._rank = rows.sensor[self._row], len(D)
        self._conditioned = {ORDINARY: self._condition(np.ones(len(self._row), bool))}
        self._judged: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def depends_on_xi(self) -> bool:
        return self._conditioned[ORDINARY].depends_on_xi

    def coefficients(self, y: np.ndarray, xi: np.ndarray) -> np.ndarray:
        y, verdicts = self._centred(y), self.verdicts(y)
        x = self._by_verdict(y, verdicts, lambda solver, some: solver.coefficients(some, xi))
        if (unusual := verdicts == UNUSUAL).any():  # the parameters stay the prior's best guess
            fields = self._rank + self._L_z.shape[1] - 1
            flat = self._fallback and self._fallback.coefficients(y[self._now][:, unusual], xi)
            x[:, :fields, unusual] = x[:, :fields, unusual] if flat is None else flat
        return np.insert(x, self._rank, 1, axis=1)

    def scores(self, y: np.ndarray, xi: np.ndarray, rule: str) -> np.ndarray:
        y, verdicts = self._centred(y), self.verdicts(y)
        scores = self._by_verdict(y, verdicts, lambda solver, some: solver.scores(some, xi, rule))
        if (unusual := verdicts == UNUSUAL).any() and self._fallback:
            scores[:, unusual] = self._fallback.scores(y[self._now][:, unusual], xi, rule)
        return scores

    def misfits(self, y: np.ndarray, xi: float) -> np.ndarray:
        misfits = np.full(y.shape, np.nan, np.result_type(y, self._L_z))
        y, verdicts = self._centred(y), self.verdicts(y)
        misfits[: len(y)] = self._conditioned[ORDINARY].misfits(y, xi)
        if (unusual := verdicts == UNUSUAL).any() and self._fallback:
            now = y[self._now][:, unusual]
            misfits[: len(now), unusual] = self._fallback.misfits(now, xi)
        return misfits

    def variance(self, y: np.ndarray, xi: float, probe: Probe) -> np.ndarray:
        y, verdicts = self._centred(y), self.verdicts(y)
        own = Probe(
            np.ascontiguousarray(np.delete(probe.basis, self._rank, axis=1)),
            probe.unspanned,
            probe.outside,
        )
        variance = self._by_verdict(
            y, verdicts, lambda solver, some: solver.variance(some, xi, own)
        )
        field, *others = self._prior.widening
        basis, parameters = np.hsplit(own.basis, [self._rank + self._L_z.shape[1] - 1])
        variance *= np.where(parameters.any(axis=1), parameters.real @ others, field)[:, None] ** 2
        variance[:, unusual := verdicts == UNUSUAL] = np.nan
        if unusual.any() and self._fallback:
            flat = self._fallback.variance(
                y[self._now][:, unusual], xi, Probe(basis, own.unspanned)
            )
            variance[:, unusual] = np.where(parameters.any(axis=1, keepdims=True), np.nan, flat)
        return variance

    def verdicts(self, y: np.ndarray) -> np.ndarray:
        """Every other question needs them, so those of the last readings are kept."""
        y, judged = self._centred(y), self._judged
        if judged is None or not np.array_equal(judged[0], y):
            judged = self._judged = y, self._judge(y)
        return judged[1]

    def _judge(self, y: np.ndarray) -> np.ndarray:
        whole = self._conditioned[ORDINARY]
        distances = whole.distances(y) / self._usual(len(y))
        verdicts = np.where(distances > FAR, UNUSUAL, ORDINARY)
        counts, suspect = np.bincount(self._sensor), distances > VERY_FAR
        if suspect.any() and np.count_nonzero(counts) > WITNESSES:
            without = whole.distances_without(y[:, suspect], self._sensor)
            without /= self._usual(len(y) - counts)[:, None]
            first, second = np.sort(without, axis=0)[:2]
            verdicts[suspect] = np.where((first < 1) & (second > FAR), without.argmin(0), UNUSUAL)
        return verdicts

    def _centred(self, y: np.ndarray) -> np.ndarray:
        """The readings that the prior uses, less the mean's."""
        return y[: len(self._row)] - self._L_z[self._row, :1]

    def _usual(self, count: int | np.ndarray) -> np.ndarray:
        """The folds' usual distance for fewer readings, which shrinks as that of χ² does."""
        parts = 2 if np.iscomplexobj(self._L_z) else 1
        whole = parts * self._prior.steps * len(self._rows)
        return self._prior.usual * special.chdtri(parts * count, 0.01) / special.chdtri(whole, 0.01)

    def _by_verdict(
        self,
        y: np.ndarray,
        verdicts: np.ndarray,
        ask: Callable[[Conditioned, np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """The prior's answer for each case, without the sensor that is blamed there."""
        blamed = np.maximum(verdicts, ORDINARY)
        answers = ask(self._conditioned[ORDINARY], y)
        for sensor in np.unique(blamed[blamed != ORDINARY]).tolist():
            kept = self._sensor != sensor
            if sensor not in self._conditioned:
                if len(self._conditioned) > 4:
                    self._conditioned.popitem()
                self._conditioned[sensor] = self._condition(kept)
            answers[..., blamed == sensor] = ask(
                self._conditioned[sensor], y[kept][:, blamed == sensor]
            )
        return answers

    def _condition(self, kept: np.ndarray) -> Conditioned:
        prior, row = self._prior, self._row[kept]
        return Conditioned(
            prior.gaussians,
            prior.spread,
            seen=self._places[kept],
            wanted=np.arange(prior.steps * len(self._rows), prior.gaussians.states.shape[1]),
            sigma=prior.sigma[row],
            L_eta=self._L_eta[row] * self._now[kept, None],  # the update is the present row's
            D=self._D,
            ridge=len(self._rows) / float(np.median(prior.sigma)) ** 2,
        )

    @cached_property
    def _fallback(self) -> Fallback | None:
        """None if the present readings fix no mode. The prior's estimate then stands."""
        if not len(row := self._row[self._now]):
            return None
        rows = self._rows
        fallback = Fallback(
            self._L_z[row, 1:],
            self._L_eta[row],
            self._D,
            rows.weights[row],
            rows.sensor[row],
            len(rows),
        )
        return fallback if fallback.members else None
