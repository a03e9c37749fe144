"""The one interface from readings to coefficients, which every prior offers.

The sweep, the Fields view and `Estimator` know no other. Readings y are (reading, case), and the
case is the last axis of every result. Coefficients are those of [ψ, background], and then any
parameters.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

# Verdicts on a row of readings. Any other is the number of the one sensor that is at fault.
ORDINARY, UNUSUAL = -1, -2


@dataclass(frozen=True)
class Probe:
    """Values whose variance is wanted, as `basis` (value, coefficient) times the coefficients.

    `unspanned` is the kernel's variance there that ψ does not span, or None if the update is no
    kernel's process. `outside` is the variance of what snapshots have outside the background.
    """

    basis: np.ndarray
    unspanned: np.ndarray | None
    outside: np.ndarray | float = 0.0

    def with_parameters(self, count: int) -> "Probe":
        """These values, and then the parameters, which are the last coefficients."""
        if not count:
            return self
        basis = np.pad(self.basis, (0, count))
        basis[-count:, -count:] = np.eye(count)
        unspanned = None if self.unspanned is None else np.pad(self.unspanned, (0, count))
        return Probe(basis, unspanned, np.pad(self.outside, (0, count)))


class Solver(Protocol):
    """One prior and one update space, for one set of readings."""

    @property
    def depends_on_xi(self) -> bool: ...

    def coefficients(self, y: np.ndarray, xi: np.ndarray) -> np.ndarray:
        """(ξ, coefficient, case)."""

    def scores(self, y: np.ndarray, xi: np.ndarray, rule: str) -> np.ndarray:
        """(ξ, case): what "loo" or "likelihood" minimises, or NaN if it has nothing to go on."""

    def misfits(self, y: np.ndarray, xi: float) -> np.ndarray:
        """Each reading less what the others predict for it, or NaN if they cannot."""

    def variance(self, y: np.ndarray, xi: float, probe: Probe) -> np.ndarray:
        """(value, case): the expected squared error, or NaN if there is no telling."""

    def verdicts(self, y: np.ndarray) -> np.ndarray:
        """For each case, ORDINARY, UNUSUAL or a faulty sensor."""


def squares(values: np.ndarray) -> np.ndarray:
    """|values|², without the square root that `abs` takes of complex numbers."""
    return values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def by_sensor(sensor: np.ndarray) -> list[np.ndarray]:
    """The rows of each sensor, as one (sensor, row) array for each number of rows."""
    order = np.argsort(sensor, kind="stable")
    sizes = np.bincount(sensor)[sensor[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def interval(values: np.ndarray) -> float:
    """How many standard deviations hold 90% of a Gaussian error in values of this type."""
    return float(np.sqrt(np.log(10)) if np.iscomplexobj(values) else special.ndtri(0.95))


def triangle(matrices: np.ndarray) -> np.ndarray:
    """The R of each matrix's QR factorisation."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))
