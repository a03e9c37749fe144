"""Faulty sensors: those whose readings the others contradict."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from pbdw_dist.method.fitting import Fit, fit_rows, patterns
from pbdw_dist.method.flat import FlatSolver
from pbdw_dist.method.model import SensedModel
from pbdw_dist.method.priors.learning import LearntPrior
from pbdw_dist.method.solver import UNUSUAL, squares

# A sensor is suspect if one reading's surprise is STRIKING, or if it is PERSISTENT for most of a
# SPELL of rows. Both lie well above what sound sensors in a wake reach through model error alone.
STRIKING, PERSISTENT, SPELL = 300.0, 30.0, 9
SEARCHING = 3.0  # raises the bar for each sensor that had to be set aside before one stood out


def suspects(models: Sequence[SensedModel], readings: np.ndarray, grid: np.ndarray) -> list[int]:
    """The numbers of the sensors that disagree with the rest over these rows, worst first."""
    first = models[0]
    if not isinstance(first.prior, LearntPrior):
        flat = [SensedModel(m.rows, m.L_z, m.L_eta, m.D) if m.prior else m for m in models]
        return _contradicted(flat, readings, grid)
    verdicts = np.full(len(readings), -1)
    for rows, present in patterns(readings):
        if solver := first.solver(present):
            verdicts[rows] = solver.verdicts(readings[rows][:, present].T)
    blamed, counts = np.unique(verdicts[verdicts >= 0], return_counts=True)
    found = blamed[np.argsort(-counts, kind="stable")].tolist()
    # Where the prior does not fit, readings to spare can still contradict each other.
    if len(first.rows) >= 2 * (first.L_z.shape[1] - 1):
        flat = [SensedModel(m.rows, m.L_z[:, 1:], m.L_eta, m.D) for m in models]
        unusual = readings[verdicts == UNUSUAL, : len(first.rows)] - first.L_z[:, 0]
        found += _contradicted(flat, unusual, grid)
    return list(dict.fromkeys(found))


def _contradicted(models: list[SensedModel], readings: np.ndarray, grid: np.ndarray) -> list[int]:
    """A faulty sensor makes its neighbours look faulty, drives ξ up, and hides other faults.

    So the worst is set aside, and judged at the ξ that the rest then choose. That goes on until
    three in a row are unremarkable, and all are named up to the last that stood out.
    """
    sensor, M = models[0].rows.sensor, len(models[0].rows.points)

    def surprises(rows: np.ndarray, xi: float | str) -> tuple[np.ndarray, np.ndarray]:
        surprise, chosen = np.full((len(rows), M), np.nan), np.full(len(rows), np.nan)
        for fit in fit_rows(models, rows, xi, grid):
            surprise[fit.rows], chosen[fit.rows] = _surprise(fit, M).T, fit.xi
        return surprise / _leeway(models[0])[None], chosen

    removed: list[int] = []
    named, (surprise, _) = 0, surprises(readings, "loo")
    while np.isfinite(surprise).any() and len(removed) < min(named + 3, 1 + M // 5):
        removed.append(worst := int(_doubts(surprise).argmax()))
        others = np.where(sensor == worst, np.nan, readings)
        surprise, xi = surprises(others, "loo")
        if np.isnan(xi).all():
            break
        if _doubts(surprises(readings, np.nanmedian(xi))[0])[worst] > SEARCHING ** (
            len(removed) - 1 - named
        ):
            named = len(removed)
        readings = others
    return removed[:named]


def _leeway(model: SensedModel) -> np.ndarray:
    """For each sensor, 1 or more. Models err most where its last modes are large, as in a wake."""
    last = squares(model.L_z[:, model.L_z.shape[1] // 2 :]).sum(axis=1)
    size = np.sqrt(np.bincount(model.rows.sensor, last))
    return np.clip(size / (np.median(size) or np.inf), 1, 10)


def _surprise(fit: Fit, M: int) -> np.ndarray:
    """(sensor, row): an F ratio, the squared misfit over what the other sensors' suggest."""
    solver, y = fit.solver, fit.y
    assert isinstance(solver, FlatSolver)
    c, precisions = solver.contrasts() @ y, solver.precisions(np.array([fit.xi]))
    misfits, whole = solver.misfits(y, fit.xi), precisions @ squares(c)
    # Leaving a sensor out takes its share rᴴPy off the whole form yᴴPy.
    shares = (misfits.conj() * solver.weights[:, None] * ((solver.W * precisions) @ c)).real
    surprise = np.full((M, y.shape[1]), np.nan)
    for block in solver.spared:
        J, share = block.shape[1], shares[block].sum(axis=1)
        if (freedom := len(c) - J) < 3:
            continue
        others = np.maximum(whole - share, 1e-12 * whole + np.finfo(float).tiny)
        # Among few readings, chance alone gives large ratios.
        chance = max(1, special.fdtri(J, freedom, 1 - 1e-7) / STRIKING)
        exact = np.linalg.norm(misfits[block], axis=1) <= 1e-9 * np.abs(y).max(axis=0)
        ratio = share / J / (others / freedom) / chance
        surprise[solver.sensor[block[:, 0]]] = np.where(exact, 0, ratio)
    return surprise


def _doubts(surprise: np.ndarray) -> np.ndarray:
    """For each sensor, a number that is above 1 if it is suspect."""
    surprise = np.nan_to_num(surprise)
    striking = surprise.max(axis=0) / STRIKING
    if len(surprise) < SPELL:
        return striking
    spells = np.sort(sliding_window_view(surprise, SPELL, axis=0))
    return np.maximum(striking, spells[..., SPELL // 2].max(axis=0) / PERSISTENT)
