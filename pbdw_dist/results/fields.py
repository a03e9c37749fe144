"""The fields behind any one estimate of a study: the same readings, noise and ξ, built in full."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from pbdw_dist.compute.synthetic import Truths, noisy_readings
from pbdw_dist.errors import InputError
from pbdw_dist.method import arguments
from pbdw_dist.method.arguments import Steps
from pbdw_dist.method.estimator import Estimator, estimator_of
from pbdw_dist.method.setup import Setup
from pbdw_dist.results.estimators import GridPoint, setup_at
from pbdw_dist.store.learnt import earlier_fields
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID

SMALL = 2_000_000  # numbers
_recent: dict[tuple[str, GridPoint], tuple[Setup, Estimator]] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Fields:
    """Each field is (node, component). `parameters` have a value and a standard deviation."""

    truth: np.ndarray
    estimate: np.ndarray
    background: np.ndarray
    update: np.ndarray
    std: np.ndarray
    sensors: np.ndarray
    xi: float
    unusual: bool
    parameters: dict[str, tuple[float, float]]


def fields_at(
    stored: StoredStudy,
    *,
    update: str,
    N: int,
    width: float,
    layout: str,
    M: int,
    snr: float,
    seed: int,
    truth: int,
    xi: float | str,
) -> Fields:
    """`xi` is a value, or one of the study's rules. A user's kernel comes from its table."""
    point = GridPoint(update, N, width, layout, M, snr)
    setup, estimator = _estimator(stored, point)
    if isinstance(xi, str):
        xi = _chosen(stored, point.at((*GRID, "snr")) | {"seed": seed, "rule": xi, "truth": truth})
    field, found = (
        stored.dataset["truth_field"][truth].values,
        estimator.explain(_readings(stored, setup, snr, seed, truth), xi),
    )
    parts = found.field, found.background, found.update, found.std
    whole, background, correction, std = (part.reshape(field.shape) for part in parts)
    values = zip(found.parameters[0].tolist(), found.parameters_std[0].tolist(), strict=True)
    parameters = dict(zip(estimator.parameter_names, values, strict=True))
    return Fields(
        field,
        whole,
        background,
        correction,
        std,
        estimator.sensors,
        xi,
        bool(found.unusual[0]),
        parameters,
    )


def _readings(stored: StoredStudy, setup: Setup, snr: float, seed: int, truth: int) -> Steps:
    """One row, with its history."""
    plan, space, rows, history = stored.plan, setup.space, setup.rows, setup.update.prior.history
    truths, count = plan.truths(history), plan.truth_count
    window = truths.windows[truth][truths.windows[truth] >= 0]
    fields = arguments.columns(
        stored.dataset["truth_field"][np.minimum(window, count - 1)].values, space
    )
    if (window >= count).any():
        fields[:, window >= count] = earlier_fields(stored, history)[
            :, window[window >= count] - count
        ]
    own = Truths(truths.numbers[window], np.arange(len(window))[None], truths.parameters[[truth]])
    clean = rows.matrix(space, setup.width) @ fields
    y = noisy_readings(
        plan.settings.noise, rows, space.components, clean, own, np.array([seed])
    ).at(snr)
    steps = np.full((1, history, len(rows.points), space.components), np.nan, y.dtype)
    steps[0, : len(window), rows.sensor, rows.component] = (
        y.reshape(len(window), -1) * rows.scale
    ).T
    steps = steps if setup.has_components else steps[..., 0]
    return Steps(steps[:, 0], steps[:, 1:])


def _chosen(stored: StoredStudy, labels: dict[str, object]) -> float:
    xi = float(stored.dataset["xi_chosen"].sel(labels))
    if np.isfinite(xi):
        return xi
    if np.isfinite(
        stored.dataset["e_avg"].sel({k: v for k, v in labels.items() if k != "truth"})
    ).any():
        return stored.study.sweep.xi[0]  # there was nothing to choose: every ξ gives this field
    raise InputError("The rule has not chosen a ξ here yet. Pick a value of ξ, or come back later.")


def _estimator(stored: StoredStudy, point: GridPoint) -> tuple[Setup, Estimator]:
    """The last is kept, since rebuilding an update basis takes a moment, and a few small ones."""
    with _lock:
        learnt = stored.plan.updates[point.update].prior.learnt
        key = stored.path, (point if learnt else replace(point, snr=0.0))
        pair = _recent.pop(key, None)
        small = [item for item in _recent.items() if _values(item[1][0]) <= SMALL]
        _recent.clear()
        _recent.update(small[-3:])
        if pair is None:
            pair = (setup := setup_at(stored, point, viewing=True)), estimator_of(setup)
        _recent[key] = pair
        return pair


def _values(setup: Setup) -> int:
    """About how many numbers an estimator's bases and its space hold."""
    unknowns, modes = setup.knowledge.basis.shape
    return unknowns * (len(setup.rows) + 2 * modes + 50)
