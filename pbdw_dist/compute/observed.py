"""What one block starts from: a sensor set's first M sensors, and their readings for some seeds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pbdw_dist.compute.sensor_set import SensorSet, UpdateSpace
from pbdw_dist.compute.synthetic import Truths, noisy_readings
from pbdw_dist.method.model import SensedModel
from pbdw_dist.method.noise import Noise, draw
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.rules import validation_count
from pbdw_dist.method.streams import Stream
from pbdw_dist.method.sweep import NoisyReadings
from pbdw_dist.method.updates import Prior

Values = dict[str, np.ndarray]


@dataclass(frozen=True)
class BlockSettings:
    """What every block of a study sweeps."""

    snr: np.ndarray
    xi: np.ndarray
    rules: tuple[str, ...]
    bounds: bool
    noise: Noise


@dataclass(frozen=True)
class Observed:
    settings: BlockSettings
    prior: Prior
    sensor_set: SensorSet
    M: int
    seeds: np.ndarray
    truths: Truths

    @cached_property
    def rows(self) -> ReadingRows:
        return self.sensor_set.rows.first(self.M)

    @cached_property
    def spare(self) -> np.ndarray:
        """Which of the pool's rows validate."""
        free = np.flatnonzero(self.sensor_set.occupied >= self.M)[: validation_count(self.M)]
        return np.flatnonzero(np.isin(self.sensor_set.pool.sensor, free))

    @property
    def spare_sensors(self) -> int:
        return len(np.unique(self.sensor_set.pool.sensor[self.spare]))

    @property
    def clean(self) -> np.ndarray:
        """(reading, truth)."""
        return self.sensor_set.truths.sensors[: len(self.rows), : len(self.truths.windows)]

    @cached_property
    def spare_level(self) -> np.ndarray:
        held = self.sensor_set.truths.pool[self.spare, : len(self.truths.windows)]
        return self.settings.noise.level(
            self.rows, self.clean, (self.sensor_set.pool[self.spare], held)
        )

    @cached_property
    def training(self) -> NoisyReadings:
        clean, J = self.sensor_set.truths.sensors[: len(self.rows)], self.sensor_set.components
        return noisy_readings(self.settings.noise, self.rows, J, clean, self.truths, self._seeds)

    @cached_property
    def validation(self) -> NoisyReadings:
        pool, T = self.sensor_set.pool[self.spare], len(self.truths.windows)
        slots = pool.sensor * self.sensor_set.components + pool.component
        counters = self.truths.numbers[:T], self._seeds, slots
        noise = draw(self.spare_level, Stream.VALIDATION_NOISE, *counters, self.settings.noise.dof)
        return NoisyReadings(self.sensor_set.truths.pool[self.spare, :T].T, noise)

    @cached_property
    def models(self) -> list[list[SensedModel]]:
        """By noise level, and then by scale. Only a learnt prior differs between the levels."""
        known, m = self.sensor_set.knowledge.first(len(self.rows)), len(self.rows)
        updates = [
            (self.L_eta(each), each.span.unit_penalty(m)) for each in self.sensor_set.updates
        ]

        def at(sigma: np.ndarray) -> list[SensedModel]:
            prior = known.prior(self.prior, sigma)
            return [SensedModel(self.rows, known.L_z, *pair, prior) for pair in updates]

        if not self.prior.learnt:
            return [at(np.zeros((m, 1)))] * len(self.settings.snr)
        sigma = self.settings.noise.sigmas(self.rows, known.snapshots)
        return [at(snr * sigma) for snr in self.settings.snr]

    def rank(self, update: UpdateSpace) -> int:
        return int(update.span.ranks[len(self.rows)])

    def L_eta(self, update: UpdateSpace) -> np.ndarray:
        return update.psi.sensors[: len(self.rows), : self.rank(update)]

    def spare_basis(self, update: UpdateSpace) -> np.ndarray:
        """The validation sensors' readings of [ψ, background]."""
        parts = update.psi.pool[:, : self.rank(update)], self.sensor_set.background.pool
        return np.hstack(parts)[self.spare]

    @property
    def _seeds(self) -> np.ndarray:
        """Without noise every seed is the same, so one stands for all."""
        return self.seeds if self.settings.snr.any() else self.seeds[:1]
