"""Coefficients from real readings: blanks, ξ and the scale for each row, and faulty sensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.method.rules import least
from pbdw_dist.method.scores import dispensable, leave_one_out, likelihood_weights
from pbdw_dist.method.solver import Solver, factorise

# A sensor is suspect when its misfit is this many times the others' root mean square.
SUSPECT = 5.0


@dataclass(frozen=True)
class Model:
    """One update space as the sensors see it."""

    L_z: np.ndarray
    L_eta: np.ndarray
    D: np.ndarray
    weights: np.ndarray
    components: int

    def solver(self, present: bytes) -> Solver | None:
        """The solver for the sensors that a mask marks. The update space and ξm stay whole."""
        kept = np.repeat(np.frombuffer(present, bool), self.components)
        return factorise(self.L_z[kept], self.L_eta[kept], self.D, self.weights[kept], len(kept))


Solvers = Sequence[Callable[[bytes], Solver | None]]


@dataclass(frozen=True)
class Fit:
    """For each row, the `model` chosen and its ξ. `coefficients[model]` is (row, [ψ, ζ]).

    `surprise` (row, sensor) is the squared misfit over the variance that the model expects of it.
    """

    model: np.ndarray
    xi: np.ndarray
    coefficients: list[np.ndarray]
    misfits: np.ndarray
    surprise: np.ndarray


def fit_rows(
    models: Solvers, rows: np.ndarray, xi: float | str, grid: np.ndarray, *, with_misfits: bool
) -> Fit:
    """Fit readings (row, sensor, component), in groups of rows that lack the same sensors."""
    if isinstance(xi, str) and xi not in ("loo", "likelihood"):
        raise InputError(f"ξ is a number, 'loo' or 'likelihood', not {xi!r}.")
    if not isinstance(xi, str):
        if not 0 <= xi < np.inf:
            raise InputError(f"ξ must be 0 or more, not {xi}.")
        grid = np.array([xi], float)
    count, M, J = rows.shape
    whole = [s.synthesis for model in models if (s := model(np.ones(M, bool).tobytes()))]
    dtype = np.result_type(rows, *whole)
    fit = Fit(
        np.zeros(count, int),
        np.full(count, np.nan),
        [np.full((count, len(synthesis)), np.nan, dtype) for synthesis in whole],
        np.full(rows.shape, np.nan, dtype),
        np.full((count, M), np.nan),
    )
    groups: dict[bytes, list[int]] = {}
    for row, mask in enumerate(~np.isnan(rows).any(axis=2)):
        groups.setdefault(mask.tobytes(), []).append(row)
    for pattern, members in groups.items():
        if not (solvers := [solver for model in models if (solver := model(pattern))]):
            continue
        present, group = np.flatnonzero(np.frombuffer(pattern, bool)), np.array(members)
        y = rows[group][:, present].reshape(len(group), -1).T
        model, index = _choose(solvers, y, J, grid, xi == "likelihood")
        fit.model[group], fit.xi[group] = model, grid[index]
        for k, i in set(zip(model, index, strict=True)):
            same, solver, at = (model == k) & (index == i), solvers[k], grid[i : i + 1]
            fit.coefficients[k][group[same]] = solver.coefficients(y[:, same], at).T
            if with_misfits:
                cells = np.ix_(group[same], present[dispensable(solver, J)])
                fit.misfits[cells], fit.surprise[cells] = _misfits(solver, y[:, same], at, J)
    return fit


def _choose(
    solvers: Sequence[Solver], y: np.ndarray, J: int, grid: np.ndarray, by_likelihood: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each column's solver and index in the grid. Leave-one-out picks the solver for each ξ."""
    columns = np.arange(y.shape[1])
    if len(solvers) == len(grid) == 1 or not len(solvers[0].s):
        return np.zeros_like(columns), np.zeros_like(columns)
    contrasts = [(solver, solver.contrasts() @ y) for solver in solvers]
    scores = np.array(
        [[_squares(H @ c) for H in leave_one_out(solver, grid, J)] for solver, c in contrasts]
    )
    model = least(scores, 0)
    if by_likelihood:
        scores = np.array([likelihood_weights(s, grid) @ np.abs(c) ** 2 for s, c in contrasts])
    index = least(np.take_along_axis(scores, model, 0)[0], 0)[0]
    return model[0, index, columns], index


def _squares(misfits: np.ndarray) -> np.ndarray:
    return np.linalg.norm(misfits, axis=0) ** 2


def _misfits(
    solver: Solver, y: np.ndarray, xi: np.ndarray, J: int
) -> tuple[np.ndarray, np.ndarray]:
    """For dispensable sensors: misfits (column, sensor, component), and their surprise rᴴPy."""
    kept, c = np.repeat(dispensable(solver, J), J), solver.contrasts() @ y
    weighted = next(leave_one_out(solver, xi, J)) @ c
    surprise = (weighted.conj() * ((solver.W[kept] * solver.precisions(xi)) @ c)).real
    shape = y.shape[1], kept.sum() // J, J
    return (weighted.T / solver.weights[kept]).reshape(shape), surprise.T.reshape(shape).sum(axis=2)


def suspects(models: Solvers, rows: np.ndarray, grid: np.ndarray) -> list[int]:
    """Sensors whose readings the others contradict, worst first.

    A faulty sensor makes its neighbours look faulty, and several hide each other. So the worst is
    set aside and the rest refitted, for up to a tenth of the sensors, and all are named up to the
    last that stood out.
    """
    rows = rows.copy()
    # Misfits at the level of round-off mean nothing, however they compare with each other.
    exact = 1e-9 * np.abs(np.nan_to_num(rows)).max(initial=0)
    removed, named = [], 0
    for _ in range(1 + rows.shape[1] // 10):
        fit = fit_rows(models, rows, "loo", grid, with_misfits=True)
        scored = np.isfinite(fit.surprise)
        if scored.any(axis=0).sum() < 5 or np.nanmax(np.abs(fit.misfits)) <= exact:
            break
        surprise = np.where(scored, fit.surprise, 0)
        shares = surprise / np.maximum(surprise.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        means = shares.sum(axis=0) / np.maximum(scored.sum(axis=0), 1)
        worst = int(means.argmax())
        removed.append(worst)
        if means[worst] > SUSPECT**2 * (means.sum() - means[worst]) / (scored.any(0).sum() - 1):
            named = len(removed)
        rows[:, worst] = np.nan
    return removed[:named]
