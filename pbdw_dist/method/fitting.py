"""Coefficients from real readings: blanks, ξ and the scale for each row, and faulty sensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pbdw_dist.errors import InputError
from pbdw_dist.method.rules import least
from pbdw_dist.method.scores import dispensable, leave_one_out, likelihood_weights
from pbdw_dist.method.solver import LARGEST_XI, Solver, factorise

# A sensor is suspect if one reading's surprise is STRIKING, or if it is PERSISTENT for most of a
# SPELL of rows. Both lie well above what sound sensors in a wake reach through model error alone.
STRIKING, PERSISTENT, SPELL = 300.0, 30.0, 9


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

    `surprise` (row, sensor) is an F ratio: the squared misfit over what the others' suggest.
    """

    model: np.ndarray
    xi: np.ndarray
    coefficients: list[np.ndarray]
    misfits: np.ndarray
    surprise: np.ndarray


def checked_grid(values: ArrayLike) -> np.ndarray:
    grid = np.sort(np.array(values, float).ravel())
    if not (len(grid) and grid[0] >= 0 and grid[-1] <= LARGEST_XI):
        raise InputError(f"ξ must be 0 or more, and at most {LARGEST_XI:g}, not {values!r}.")
    return grid


def fit_rows(
    models: Solvers, rows: np.ndarray, xi: float | str, grid: np.ndarray, *, with_misfits: bool
) -> Fit:
    """Fit readings (row, sensor, component), in groups of rows that lack the same sensors."""
    if isinstance(xi, Real):
        grid = checked_grid(xi)
    elif not isinstance(xi, str) or xi not in ("loo", "likelihood"):
        raise InputError(f"ξ is a number, 'loo' or 'likelihood', not {xi!r}.")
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
    if len(solvers) == len(grid) == 1 or not solvers[0].depends_on_xi:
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
    """For dispensable sensors: misfits (column, sensor, component), and their surprise."""
    kept, c = np.repeat(dispensable(solver, J), J), solver.contrasts() @ y
    weighted, precisions = next(leave_one_out(solver, xi, J)) @ c, solver.precisions(xi)
    shape = y.shape[1], kept.sum() // J, J
    misfits = (weighted.T / solver.weights[kept]).reshape(shape)
    if (freedom := len(c) - J) < 3:
        return misfits, np.full(shape[:2], np.nan)
    # Leaving a sensor out takes its share rᴴPy off the whole form yᴴPy.
    shares = (weighted.conj() * ((solver.W[kept] * precisions) @ c)).real.T.reshape(shape).sum(2)
    whole = (precisions @ np.abs(c) ** 2).T
    others = np.maximum(whole - shares, 1e-12 * whole + np.finfo(float).tiny)
    # Among few readings, chance alone gives large ratios.
    chance = max(1, special.fdtri(J, freedom, 1 - 1e-7) / STRIKING)
    exact = np.linalg.norm(misfits, axis=2) <= 1e-9 * np.abs(y).max(axis=0)[:, None]
    return misfits, np.where(exact, 0, shares / J / (others / freedom) / chance)


def suspects(models: Solvers, rows: np.ndarray, grid: np.ndarray) -> list[int]:
    """Sensors whose readings the others contradict, worst first.

    A faulty sensor makes its neighbours look faulty, drives ξ up, and hides other faults. So the
    worst is set aside, and judged at the ξ that the rest then choose. That goes on until three in a
    row are unremarkable, and all are named up to the last that stood out.
    """
    removed: list[int] = []
    named = 0
    fit = fit_rows(models, rows, "loo", grid, with_misfits=True)
    while np.isfinite(fit.surprise).any() and len(removed) < min(named + 3, 1 + rows.shape[1] // 5):
        removed.append(worst := int(_doubts(fit).argmax()))
        others = rows.copy()
        others[:, worst] = np.nan
        if np.isnan((fit := fit_rows(models, others, "loo", grid, with_misfits=True)).xi).all():
            break
        if (
            _doubts(fit_rows(models, rows, np.nanmedian(fit.xi), grid, with_misfits=True))[worst]
            > 1
        ):
            named = len(removed)
        rows = others
    return removed[:named]


def _doubts(fit: Fit) -> np.ndarray:
    """For each sensor, a number that is above 1 if it is suspect."""
    surprise = np.nan_to_num(fit.surprise)
    spells = (surprise[start : start + SPELL] for start in range(len(surprise) - SPELL + 1))
    lasting = [np.median(spell, axis=0) / PERSISTENT for spell in spells]
    return np.max([surprise.max(axis=0) / STRIKING, *lasting], axis=0)
