"""The fast path: every SNR, seed, ξ and truth for the flat prior, without building a field.

An estimate is linear in its readings, and the SNR only scales a draw. So each squared misfit is
‖clean + snr × noisy‖², a quadratic in the SNR, and further levels cost almost nothing.
Results are (snr, seed, ξ, truth).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pbdw_dist.method.flat import FlatSolver
from pbdw_dist.method.reduced_norm import ReducedNorm


@dataclass(frozen=True)
class NoisyReadings:
    """`clean` is (truth, reading), and `noise` is (truth, seed, reading) at snr = 1."""

    clean: np.ndarray
    noise: np.ndarray

    def times(self, matrix: np.ndarray) -> "NoisyReadings":
        """The matrix applied to each vector of readings."""
        T, S, m = self.noise.shape
        noise = self.noise.reshape(T * S, m) @ matrix.T
        return NoisyReadings(self.clean @ matrix.T, noise.reshape(T, S, len(matrix)))

    def at(self, snr: float) -> np.ndarray:
        """(reading, case), where the cases run through the truths for each seed."""
        y = self.clean[:, None] + snr * self.noise
        return y.transpose(2, 1, 0).reshape(y.shape[2], len(y) * y.shape[1])


class LinearSweep:
    """One solver on a batch of readings. Only `error` ever sees the true fields."""

    def __init__(
        self, solver: FlatSolver, readings: NoisyReadings, snr: np.ndarray, xi: np.ndarray
    ) -> None:
        self._solver, self._readings, self._snr, self._xi = solver, readings, snr, xi
        self._gains = solver.gains(xi)
        self._analysed = readings.times(solver.analysis)
        self._shape = len(snr), readings.noise.shape[1], len(xi), len(readings.clean)

    def error(self, norm: ReducedNorm) -> np.ndarray:
        """The relative error in this norm."""
        # A triangular operator halves the work of the product that dominates a sweep.
        Q, R = linalg.qr(norm.R @ self._solver.synthesis, mode="economic", check_finite=False)
        truths = Q.conj().T @ norm.truths
        beyond = norm.beyond + np.linalg.norm(norm.truths - Q @ truths, axis=0) ** 2
        clean, noise = self._analysed.clean, self._analysed.noise
        multiply = linalg.get_blas_funcs("trmm", (R, noise))
        R = np.asfortranarray(R)

        def misfit(gains: np.ndarray) -> NoisyReadings:
            columns = _scaled(noise, gains).reshape(-1, len(gains)).T
            noisy = multiply(1.0, R, columns, overwrite_b=True).T.reshape(noise.shape)
            return NoisyReadings((clean * gains) @ R.T - truths.T, noisy)

        return np.sqrt(self._squares(map(misfit, self._gains)) + beyond) / norm.norms

    def holdout(self, basis: np.ndarray, held: NoisyReadings, sensors: int) -> np.ndarray:
        """The MSE on this many further sensors, whose readings of [ψ, ζ] are `basis`."""
        if not len(basis):
            return np.full(self._shape, np.nan)
        operator = basis @ self._solver.synthesis

        def misfit(gains: np.ndarray) -> NoisyReadings:
            predicted = self._analysed.times(operator * gains)
            return NoisyReadings(predicted.clean - held.clean, predicted.noise - held.noise)

        return self._squares(map(misfit, self._gains)) / sensors

    def loo(self) -> np.ndarray:
        """The mean squared misfit of a sensor that is left out."""
        count = self._solver.spared_sensors
        if not count:
            return np.full(self._shape, np.nan)
        contrasts = self._readings.times(self._solver.contrasts())
        maps = self._solver.leave_one_out(self._xi)
        return self._squares(map(contrasts.times, maps)) / count

    def likelihood(self) -> np.ndarray:
        if not len(self._solver.s):
            return np.full(self._shape, np.nan)
        c = self._readings.times(self._solver.contrasts())
        roots = np.sqrt(self._solver.likelihood_weights(self._xi))
        return self._squares(NoisyReadings(c.clean * w, _scaled(c.noise, w)) for w in roots)

    def _squares(self, misfits: Iterable[NoisyReadings]) -> np.ndarray:
        """‖clean + snr × noise‖² for the misfit at each ξ."""
        _, S, X, T = self._shape
        constant, linear, square = np.empty((X, T)), np.empty((S, X, T)), np.empty((S, X, T))
        for index, misfit in enumerate(misfits):
            clean = np.ascontiguousarray(misfit.clean).view(float)
            noise = misfit.noise.view(float)
            constant[index] = np.vecdot(clean, clean)
            linear[:, index] = np.vecdot(noise, clean[:, None]).T
            square[:, index] = np.vecdot(noise, noise).T
        snr = self._snr[:, None, None, None]
        return np.maximum(constant + snr * (2 * linear + snr * square), 0)


def _scaled(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """`values * factors` along the last axis, in real arithmetic."""
    parts = 2 if np.iscomplexobj(values) else 1
    return (values.view(float) * np.repeat(factors, parts)).view(values.dtype)
