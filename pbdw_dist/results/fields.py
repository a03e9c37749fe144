"""The fields behind any one estimate of a study: the same readings, noise and ξ, built in full."""

import threading
from dataclasses import asdict, dataclass

import numpy as np

from pbdw_dist.compute.block import truth_numbers
from pbdw_dist.errors import InputError
from pbdw_dist.method.estimator import Estimator
from pbdw_dist.method.geometry import observation
from pbdw_dist.method.noise import NOISE_MODELS, draw
from pbdw_dist.method.streams import Stream
from pbdw_dist.results.estimators import GridPoint, estimator_at, sensors_at
from pbdw_dist.store.stored import StoredStudy

_recent: dict[tuple[str, GridPoint], Estimator] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Fields:
    """Each field is (node, component)."""

    truth: np.ndarray
    estimate: np.ndarray
    background: np.ndarray
    update: np.ndarray
    sensors: np.ndarray
    xi: float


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
    """`xi` is a value, or one of the study's rules."""
    point = GridPoint(update, N, width, layout, M)
    if point.kernel in stored.study.kernels:
        raise InputError(
            f"Drawing fields for {point.kernel!r} would run its author's code, which viewing a "
            "study never does. Use `pbdw estimate` or pbdw_dist.load_estimator."
        )
    sensors, estimator = sensors_at(stored, point), _estimator(stored, point)
    field, noise = stored.dataset["truth_field"][truth].values, stored.study.noise
    rows = observation(stored.space, sensors.points, width)
    clean = (rows @ field.ravel()).reshape(M, -1, 1)
    level = noise.sigma * NOISE_MODELS[noise.model](clean, clean[:0], sensors.sigma)[0]
    number = truth_numbers(stored.study)[[truth]]
    unit = draw(level, Stream.NOISE, number, np.array([seed]), np.arange(M), noise.dof)
    readings = (clean + snr * unit.reshape(clean.shape))[..., 0]
    if isinstance(xi, str):
        xi = _chosen(stored, asdict(point) | {"snr": snr, "seed": seed, "rule": xi, "truth": truth})
    estimate = estimator.explain(readings if field.shape[1] > 1 else readings[:, 0], xi)
    parts = (estimate.field, estimate.background, estimate.update)
    whole, background, correction = (part.reshape(field.shape) for part in parts)
    return Fields(field, whole, background, correction, sensors.points, xi)


def _chosen(stored: StoredStudy, labels: dict[str, object]) -> float:
    xi = float(stored.dataset["xi_chosen"].sel(labels))
    if np.isfinite(xi):
        return xi
    if np.isfinite(
        stored.dataset["e_avg"].sel({k: v for k, v in labels.items() if k != "truth"})
    ).any():
        return stored.study.sweep.xi[0]  # there was nothing to choose: every ξ gives this field
    raise InputError("The rule has not chosen a ξ here yet. Pick a value of ξ, or come back later.")


def _estimator(stored: StoredStudy, point: GridPoint) -> Estimator:
    """The last few are kept, since rebuilding an update basis takes a moment."""
    with _lock:
        key = stored.path, point
        estimator = _recent.pop(key, None) or estimator_at(stored, point)
        _recent[key] = estimator
        if len(_recent) > 4:
            del _recent[next(iter(_recent))]
        return estimator
