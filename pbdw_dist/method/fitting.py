"""From rows of readings to their estimates: blanks, and the choice of ξ and of the scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from pbdw_dist.errors import InputError
from pbdw_dist.method.flat import LARGEST_XI
from pbdw_dist.method.model import SensedModel
from pbdw_dist.method.rules import at_best_scale, least
from pbdw_dist.method.solver import Solver

XI_GRID = (0.0, *np.logspace(-10, 2, 25).tolist())


@dataclass(frozen=True)
class Fit:
    """`rows` that share the readings `present`, a `model` and ξ. `y` is (present reading, row)."""

    rows: np.ndarray
    present: np.ndarray
    model: int
    solver: Solver
    xi: float
    y: np.ndarray

    def coefficients(self) -> np.ndarray:
        return self.solver.coefficients(self.y, np.array([self.xi]))[0]


def checked_grid(values: ArrayLike) -> np.ndarray:
    grid = np.sort(np.array(values, float).ravel())
    if not (len(grid) and grid[0] >= 0 and grid[-1] <= LARGEST_XI):
        raise InputError(f"ξ must be 0 or more, and at most {LARGEST_XI:g}, not {values!r}.")
    return grid


def patterns(readings: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows that lack the same readings, with the mask of those that they have."""
    present = ~np.isnan(readings)
    groups = {b"": np.flatnonzero(whole := present.all(axis=1)).tolist()}
    for row in np.flatnonzero(~whole).tolist():
        groups.setdefault(present[row].tobytes(), []).append(row)
    return ((np.array(rows), present[rows[0]]) for rows in groups.values() if rows)


def fit_rows(
    models: Sequence[SensedModel], readings: np.ndarray, xi: float | str, grid: np.ndarray
) -> Iterator[Fit]:
    """Readings are (row, reading), with NaN for blanks. A row that gives no estimate is in no fit.

    `models` are one update at each of its scales, and `xi` is a number, "loo" or "likelihood".
    """
    if isinstance(xi, Real):
        grid = checked_grid(xi)
    elif not isinstance(xi, str) or xi not in ("loo", "likelihood"):
        raise InputError(f"ξ is a number, 'loo' or 'likelihood', not {xi!r}.")
    for rows, present in patterns(readings):
        if solvers := [solver for model in models if (solver := model.solver(present))]:
            y = readings[rows][:, present].T
            model, index = _choose(solvers, y, grid, "likelihood" if xi == "likelihood" else "loo")
            yield from as_chosen(solvers, rows, present, y, model, grid[index])


def as_chosen(
    solvers: Sequence[Solver],
    rows: np.ndarray,
    present: np.ndarray,
    y: np.ndarray,
    model: np.ndarray,
    xi: np.ndarray,
) -> Iterator[Fit]:
    """The columns of y, grouped by the model and the ξ that each has."""
    for k, value in sorted(set(zip(model.tolist(), xi.tolist(), strict=True))):
        same = (model == k) & (xi == value)
        yield Fit(rows[same], present, k, solvers[k], value, y[:, same])


def _choose(
    solvers: Sequence[Solver], y: np.ndarray, grid: np.ndarray, rule: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each column's solver, and its index in the grid."""
    if len(solvers) == len(grid) == 1 or not solvers[0].depends_on_xi:
        return np.zeros(y.shape[1], int), np.zeros(y.shape[1], int)
    rules = {rule, "loo"} if len(solvers) > 1 else {rule}
    tried = [
        {f"{each}_score": solver.scores(y, grid, each) for each in rules} for solver in solvers
    ]
    model, scores = at_best_scale(tried)
    index = least(scores[f"{rule}_score"], 0)
    return np.take_along_axis(model, index, 0)[0], index[0]
