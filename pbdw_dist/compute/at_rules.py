"""What is measured only at each rule's ξ: each field's error, coverage, and parameters."""

from dataclasses import dataclass

import numpy as np

from pbdw_dist.compute.observed import Observed, Values
from pbdw_dist.method.fitting import Fit, as_chosen, patterns
from pbdw_dist.method.solver import UNUSUAL, Probe, interval, squares


@dataclass(frozen=True)
class _Measures:
    """Cases are the last axis. `inside` is a share of the probe, if there are bars."""

    field_errors: np.ndarray
    inside: np.ndarray
    parameter_squares: np.ndarray


def at_rules(observed: Observed, xi: np.ndarray, scale: np.ndarray, chosen: np.ndarray) -> Values:
    """`scale` is (snr, seed, ξ, truth), and `chosen` (snr, seed, rule, truth) indexes ξ, or is −1.

    Apart from `e_avg_field`, the results are sums over the seeds of means over the truths.
    """
    sensor_set, (levels, S, rules, T) = observed.sensor_set, chosen.shape
    fields, probed = len(sensor_set.updates[0].field_norms), len(sensor_set.outside)
    if not fields and not probed:
        return {}
    p = observed.truths.parameters.shape[1] * observed.prior.learnt
    e_avg, flagged = np.empty((levels, S, rules, fields)), np.zeros(levels)
    inside, parameters = np.empty((levels, rules, 2)), np.empty((levels, rules, p))
    probes = [_probe(observed, k) for k in range(len(sensor_set.updates))]
    for level, (snr, models) in enumerate(zip(observed.settings.snr, observed.models, strict=True)):
        # Rules often agree, so each estimate that any of them chooses is measured once.
        cases = np.arange(S * T).reshape(S, 1, T) % (S * T if snr else T)
        codes, back = np.unique(cases * (len(xi) + 1) + chosen[level] + 1, return_inverse=True)
        case, index = np.divmod(codes, len(xi) + 1)
        index -= 1
        model, readings = scale[level][case // T, index, case % T], observed.training.at(snr)
        found = _Measures(*(np.full((*shape, len(case)), np.nan) for shape in ([fields], [], [p])))
        for group, present in patterns(readings.T[: None if snr else T]):
            solvers = [solver for each in models if (solver := each.solver(present))]
            flagged[level] += np.sum(solvers[0].verdicts(readings[present][:, group]) == UNUSUAL)
            some = np.flatnonzero(np.isin(case, group) & (index >= 0))
            y = readings[present][:, case[some]]
            for fit in as_chosen(solvers, some, present, y, model[some], xi[index[some]]):
                _measure(observed, fit, case[fit.rows] % T, probes[fit.model], found)
        flagged[level] /= S * T if snr else T
        e_avg[level] = np.moveaxis(found.field_errors[:, back].mean(axis=-1), 0, -1)
        shares = found.inside[back]
        inside[level] = np.stack([np.nan_to_num(shares), np.isfinite(shares)], -1).mean((0, 2))
        parameters[level] = found.parameter_squares[:, back].mean(axis=(1, 3)).T
    seeds = len(observed.seeds)
    values: Values = {"e_avg_field": e_avg} if fields else {}
    values |= {"inside": seeds * inside} if probed else {}
    values |= {"flagged": seeds * flagged} if observed.prior.learnt else {}
    return values | ({"parameter_squares": seeds * parameters} if p else {})


def _probe(observed: Observed, k: int) -> Probe:
    sensor_set, update = observed.sensor_set, observed.sensor_set.updates[k]
    psi = update.psi.probe[:, : observed.rank(update)]
    basis = np.hstack([psi, sensor_set.background.probe])
    basis = np.pad(
        basis, ((0, 0), (0, observed.truths.parameters.shape[1] * observed.prior.learnt))
    )
    return Probe(basis, update.span.unspanned(psi, observed.models[0][k].D), sensor_set.outside)


def _measure(
    observed: Observed, fit: Fit, truth: np.ndarray, probe: Probe, into: _Measures
) -> None:
    sensor_set, update = observed.sensor_set, observed.sensor_set.updates[fit.model]
    x, rank, N = fit.coefficients(), observed.rank(update), sensor_set.background.probe.shape[1]
    padded = np.insert(x[: rank + N], [rank] * (update.span.ranks[-1] - rank), 0, axis=0)
    for errors, norm in zip(into.field_errors, update.field_norms, strict=True):
        errors[fit.rows] = norm.errors(padded, truth)
    if len(probe.basis):
        variance = fit.solver.variance(fit.y, fit.xi, probe)
        misses = squares(probe.basis @ x - sensor_set.truths.probe[:, truth])
        shares = np.mean(misses <= interval(x) ** 2 * variance, axis=0)
        into.inside[fit.rows] = np.where(np.isnan(variance[0]), np.nan, shares)
    if len(into.parameter_squares):
        true = observed.truths.parameters[truth].T
        into.parameter_squares[:, fit.rows] = (x[rank + N :].real - true) ** 2
