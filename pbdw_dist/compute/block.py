"""One block: a sensor set at one M, for some seeds, over every SNR, ξ and truth."""

import numpy as np

from pbdw_dist.compute.at_rules import at_rules
from pbdw_dist.compute.observed import BlockSettings, Observed, Values
from pbdw_dist.compute.sensor_set import UpdateSpace
from pbdw_dist.method import bounds, stability
from pbdw_dist.method.fitting import patterns
from pbdw_dist.method.flat import FlatSolver
from pbdw_dist.method.rules import RULES, at_best_scale, least
from pbdw_dist.method.solver import Solver, squares
from pbdw_dist.method.sweep import LinearSweep

ERRORS = ("error_l2", "error_h1")
_BATCH_VALUES = 2_000_000  # coefficients in memory at once


def compute_block(observed: Observed, with_constants: bool = True) -> Values:
    """The block's variables, by name. One that is missing is not defined there.

    Only `with_constants` are those computed that do not depend on the seeds.
    """
    sensor_set, m = observed.sensor_set, len(observed.rows)
    if observed.prior.name == "flat" and m < sensor_set.background.sensors.shape[1]:
        return {}
    whole = np.ones(m * observed.prior.history, bool)
    first = observed.models[0][0].solver(whole)
    values = _constants(observed, first) if with_constants else {}
    if first is None:
        return values
    # Where ξ makes no difference, one value stands for all, so that round-off cannot choose.
    xi = observed.settings.xi if first.depends_on_xi else np.zeros(1)
    scored = {"loo"} if len(sensor_set.updates) > 1 else set()
    scored |= {"loo", "likelihood"} & set(observed.settings.rules)
    sweep = _linear if isinstance(first, FlatSolver) else _one_by_one
    scale, estimates = at_best_scale(
        [sweep(observed, k, xi, scored) for k in range(len(sensor_set.updates))]
    )
    if len(sensor_set.updates) > 1:
        values["scale_chosen"] = np.array([each.scale for each in sensor_set.updates])[scale]
    chosen, by_rule = _by_rule(observed.settings, dict(estimates), first.depends_on_xi)
    return values | dict(estimates) | by_rule | at_rules(observed, xi, scale, chosen)


def _linear(observed: Observed, k: int, xi: np.ndarray, scored: set[str]) -> Values:
    """The estimates at the k-th scale, by the flat prior's fast path."""
    update, model = observed.sensor_set.updates[k], observed.models[0][k]
    solver = model.solver(np.ones(len(model.rows), bool))
    assert isinstance(solver, FlatSolver)
    sweep = LinearSweep(solver, observed.training, observed.settings.snr, xi)
    values = {
        name: sweep.error(norm.leading(observed.rank(update), model.L_z.shape[1]))
        for name, norm in zip(ERRORS, update.norms, strict=False)
    }
    spare = observed.spare_basis(update)
    values["mse"] = sweep.holdout(spare, observed.validation, observed.spare_sensors)
    scores = {"loo": sweep.loo, "likelihood": sweep.likelihood}
    return values | {f"{rule}_score": scores[rule]() for rule in scored}


def _one_by_one(observed: Observed, k: int, xi: np.ndarray, scored: set[str]) -> Values:
    """The same for any solver. Each array is (snr, seed, ξ, truth)."""
    update, (T, S, _) = observed.sensor_set.updates[k], observed.training.noise.shape
    N, spare = observed.sensor_set.background.sensors.shape[1], observed.spare_basis(update)
    norms = [norm.leading(observed.rank(update), N) for norm in update.norms]
    names = [*ERRORS[: len(norms)], "mse", *(f"{rule}_score" for rule in scored)]
    values = {name: np.full((len(observed.models), len(xi), S * T), np.nan) for name in names}
    step = max(1, _BATCH_VALUES // (len(xi) * spare.shape[1]))
    for level, (snr, models) in enumerate(zip(observed.settings.snr, observed.models, strict=True)):
        readings, held = observed.training.at(snr), observed.validation.at(snr)
        for group, present in patterns(readings.T[: None if snr else T]):
            solver = models[k].solver(present)
            assert solver  # every truth has its own readings
            for cases in np.split(group, range(step, len(group), step)):
                y = readings[present][:, cases]
                x = solver.coefficients(y, xi)[:, : spare.shape[1]]
                found = [norm.errors(x, cases % T) for norm in norms]
                misfits = squares(spare @ x - held[:, cases]).sum(axis=1)
                found.append(misfits / (observed.spare_sensors or np.nan))
                found += [solver.scores(y, xi, rule) for rule in scored]
                for name, each in zip(names, found, strict=True):
                    values[name][level][:, cases] = each
        for each in () if snr else values.values():
            each[level] = np.tile(each[level, :, :T], S)
    return {name: each.reshape(-1, len(xi), S, T).swapaxes(1, 2) for name, each in values.items()}


def _by_rule(
    settings: BlockSettings, estimates: Values, depends_on_xi: bool
) -> tuple[np.ndarray, Values]:
    """Each rule's index of ξ as (snr, seed, rule, truth), or −1 if it has no estimate, and more."""
    xi, rules = settings.xi, settings.rules
    snr, seeds, _, truths = estimates["error_l2"].shape
    by_truth = np.full((snr, seeds, len(rules), 2, truths), np.nan)
    xi_chosen = np.empty((snr, seeds, len(rules), truths))
    chosen = np.empty(xi_chosen.shape, int)
    for r, rule in enumerate(rules):
        scores = estimates[RULES[rule].score]
        index = least(scores, 2)
        unscored = np.isnan(scores[:, :, 0])
        xi_chosen[:, :, r] = np.where(unscored, np.nan, xi[index[:, :, 0]])
        # Without a score there is still an estimate if there was nothing to choose.
        unknown = unscored & (depends_on_xi and len(xi) > 1)
        chosen[:, :, r] = np.where(unknown, -1, index[:, :, 0])
        for n, name in enumerate(ERRORS):
            if name in estimates:
                errors = np.take_along_axis(estimates[name], index, 2)[:, :, 0]
                by_truth[:, :, r, n] = np.where(unknown, np.nan, errors)
    values = {"e_avg": by_truth.mean(axis=-1), "xi_chosen": xi_chosen}
    return chosen, values | {"truth_errors": by_truth[:, :, :, 0].mean(axis=1)}


def _constants(observed: Observed, solver: Solver | None) -> Values:
    settings = observed.settings
    training = np.abs(settings.noise.level(observed.rows, observed.clean)) ** 2
    spare = np.abs(observed.spare_level) ** 2
    variance = spare.sum(0) / observed.spare_sensors if len(spare) else training.sum(0) / observed.M
    values = {"noise_variance": settings.snr[:, None] ** 2 * variance}
    if observed.prior.name != "flat":
        return values
    return values | _stability(observed, observed.sensor_set.updates[0], solver, training)


def _stability(
    observed: Observed, update: UpdateSpace, solver: Solver | None, variances: np.ndarray
) -> Values:
    """β, the Lebesgue constant and the paper's bounds, which are about the flat prior."""
    settings, sensor_set, m = observed.settings, observed.sensor_set, len(observed.rows)
    L_z, L_eta = sensor_set.background.sensors[:m], observed.L_eta(update)
    rank, N, norm = L_eta.shape[1], L_z.shape[1], update.norms[-1]
    beta, lebesgue = stability.constants(L_z, L_eta, norm.R[:rank, -N:], sensor_set.K[:m, :m])
    values = {"beta": np.array(beta), "lebesgue": np.array(lebesgue)}
    the_papers = len(sensor_set.updates) == 1 and not update.span.kernel.size and rank == m
    if settings.bounds and the_papers and isinstance(solver, FlatSolver) and solver.s.all():
        y = observed.clean
        free = bounds.noise_free(solver, norm.leading(rank, N), L_z, L_eta, y, beta, lebesgue)
        noisy = bounds.noisy(solver, L_eta, y, variances, settings.snr, settings.xi)
        for name, pair in zip(("noise_free", "bias", "mean_square"), (free, *noisy), strict=True):
            values |= {f"{name}_error": pair.error, f"{name}_bound": pair.bound}
    return values
