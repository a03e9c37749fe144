"""The paper's claims, each judged on a bundled study. A judge gives a verdict and its figures."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Section:
    """`pictures` maps a file's stem to the view that draws it."""

    title: str
    study: str
    pictures: dict[str, str]
    claims: dict[str, Callable] = field(default_factory=dict)


def verdict(*conditions):
    met = [bool(np.all(condition)) for condition in conditions]
    return "Yes" if all(met) else "**Partly**" if any(met) else "**No**"


def listed(values, form=".2g"):
    return ", ".join(format(value, form) for value in np.ravel(values))


def errors(study, rule="holdout"):
    return study.e_avg.sel(rule=rule).mean("seed")


def sgreedy_beats_random(M):
    def judge(study):
        greedy = study.beta.sel(layout="sgreedy")
        random = study.beta.drop_sel(layout="sgreedy").mean("layout")
        return verdict(*(greedy > random)), (
            f"β is above the random mean at {float((greedy > random).mean()):.0%} of the points. "
            f"At M = {M}: {listed(greedy.sel(M=M))} against {listed(random.sel(M=M))}"
        )

    return judge


def stability_stage(study):
    placed = study.sel(layout="sgreedy").squeeze(["N", "width"])
    pairs = zip(placed.sensors.values, placed.switch.values, strict=True)
    return [points[: int(switch)] for points, switch in pairs]


def along_the_diagonal(study):
    stages = stability_stage(study)
    near = [int(np.sum(abs(points[:, 0] - points[:, 1]) < 0.1)) for points in stages]
    pairs = list(zip(near, map(len, stages), strict=True))
    counts = ", ".join(f"{some} of {count}" for some, count in pairs)
    return verdict(*(2 * some > count for some, count in pairs)), (
        f"Of the sensors placed for stability, {counts} have x and y within 0.1"
    )


def near_the_fork(study):
    (points,) = stability_stage(study)
    near = int(np.sum(np.linalg.norm(points - [2, 0.5], axis=1) < 0.25))
    return verdict(near > 0, 2 * near > len(points)), (
        f"{near} of the {len(points)} sensors placed for stability lie within 0.25 of the fork"
    )


def beta_wavers_but_holds(study):
    falls = (study.beta.diff("M") < -1e-9).sum("M").values.ravel()
    least = study.beta.where(study.switch <= study.M).min("M")
    return verdict(falls[0] == 0, falls[1:] > 0, least > 0.5), (
        f"β falls at {listed(falls, 'd')} of {study.sizes['M'] - 1} steps. Its least value after "
        f"the stability stage is {listed(least)}"
    )


def lebesgue_grows_with_smoothness(study):
    last = study.lebesgue.isel(M=-1).values.ravel()
    one = np.allclose(study.lebesgue.sel(update="variational"), 1)
    return verdict(one, last[2] > 5 * last[1]), f"At M = 150: {listed(last, '.3g')}"


def last_update_wins(M):
    def judge(study):
        found = errors(study).sel(M=slice(M, None))
        wins = found.isel(update=-1) < found.isel(update=slice(-1)).min("update")
        last = found.isel(M=-1).sel(norm="l2").transpose("width", ...)
        figures = "; ".join(f"{listed(row)} at width {float(row.width):g}" for row in last)
        return verdict(wins), (
            f"From M = {M} it is best at {float(wins.mean()):.0%} of the points, in both norms. "
            f"L² error at M = {int(last.M)}: {figures}"
        )

    return judge


def more_so_for_narrow_sensors(study):
    found = errors(study).sel(M=100, norm="l2")
    gain = (found.sel(update="variational") / found.sel(update="imq")).values.ravel()
    return verdict(gain[0] > gain[1]), f"At M = 100 it gains a factor of {listed(gain, '.0f')}"


def strong_gain_with_noise(study):
    found = errors(study).sel(norm="l2")
    ratio = (found.sel(update="imq") / found.sel(update="variational")).squeeze()
    return verdict(*(ratio.sel(M=[20, 150]) < 0.75).values.ravel()), (
        f"Its error over the variational one's, at the three SNRs: {listed(ratio.sel(M=20))} at "
        f"M = 20, but {listed(ratio.sel(M=150))} at M = 150"
    )


def same_rate_with_noise(study):
    found = errors(study).sel(norm="l2", M=slice(50, None))
    slopes = np.log(found).assign_coords(M=np.log(found.M)).polyfit("M", 1)
    rates = -slopes.polyfit_coefficients.sel(degree=1).squeeze().values
    return verdict(*(abs(rates[0] - rates[1]) < 0.25)), (
        f"Orders from M = 50 on, at the three SNRs: {listed(rates[0])} for `variational`, and "
        f"{listed(rates[1])} for `imq`"
    )


def xi_follows_noise_and_bias(study):
    unbiased, biased = study.mse.mean("seed").idxmin("xi").squeeze().transpose("truth", ...).values
    return verdict(biased[1] > biased[0], unbiased > biased), (
        f"The mean MSE is least at ξ = {listed(biased)} for the two SNRs. Without bias it is least "
        f"at {listed(unbiased)}"
    )


def mse_tracks_the_error(study):
    squared = (study.error_l2 * study.truth_norm.sel(norm="l2")) ** 2 / study.attrs["volume"]
    ratio = study.mse.mean("seed") / (squared.mean("seed") + study.noise_variance)
    loss = (errors(study) / errors(study, "best")).sel(norm="l2") - 1
    return verdict(loss < 0.1), (
        f"The MSE is {float(ratio.min()):.2f} to {float(ratio.max()):.2f} times ‖error‖²/∣Ω∣ + σ². "
        f"Its ξ costs {listed(loss, '.0%')} more error than the best one"
    )


def bound_holds(name, **at):
    def judge(study):
        bound, error = (study[f"{name}_{side}"].sel(at) for side in ("bound", "error"))
        ratio = bound / error.where(error > 0)  # at ξ = 0 both the bias and its bound are 0
        others = [dim for dim in ratio.dims if dim != "update"]
        return verdict(bound >= (1 - 1e-9) * error), (  # which a missing value fails
            f"Bound over error: at least {float(ratio.min()):.3g}, in the median "
            f"{listed(ratio.median(others), '.3g')}, and at most {float(ratio.max()):.2g}"
        )

    return judge


def shift_changes_the_field(study):
    fields = study.truth_field.values.reshape(2, 2, -1)
    change = np.linalg.norm(fields[:, 1] - fields[:, 0], axis=1) / np.linalg.norm(
        fields[:, 1], axis=1
    )
    return "Shown", f"It changes the nodal values by {listed(change, '.1%')} at μ = 0.1 and 0.5"


def spectrum_falls(study):
    share = (study.spectrum / study.spectrum[0]).values
    return "Shown", f"The first six eigenvalues, over the first: {listed(share[:6], '.1g')}"


def wider_updates_win(study):
    found = errors(study).sel(norm="l2").squeeze()
    later = found.sel(M=slice(50, None))
    return verdict(later[1] < later[0], later[2] < later[0]), (
        f"L² error at M = 100: {listed(found.sel(M=100))}. At M = 150: {listed(found.sel(M=150))}, "
        f"where the widest has a Lebesgue constant of {study.lebesgue[-1].sel(M=150).item():.0f}"
    )


BETA = "view=stability&chart=beta"
SECTIONS = [
    Section(
        "Square: where to put sensors (Figure 1)",
        "square-where-to-put-sensors",
        {"square-beta": BETA, "square-sensors": "view=stability&chart=sensors&layout=sgreedy&M=22"},
        {
            "SGreedy is more stable than random sensors": sgreedy_beats_random(10),
            "It puts most sensors along the diagonal": along_the_diagonal,
        },
    ),
    Section(
        "Square: stability with many sensors (Figures 2 and 3)",
        "square-does-it-stay-stable",
        {"square-beta-long": BETA, "square-lebesgue": "view=stability&chart=lebesgue"},
        {
            "For kernels β is not monotone, but stays sound": beta_wavers_but_holds,
            "The Lebesgue constant is 1 for `variational`, and far larger for `imq` than for "
            "`csrbf`": lebesgue_grows_with_smoothness,
        },
    ),
    Section(
        "Square: convergence without noise (Figure 4)",
        "square-which-update",
        {"square-convergence": "view=convergence&facet=norm&rows=width"},
        {
            "`imq` beats `variational` and `csrbf`": last_update_wins(10),
            "It gains most with narrow sensors": more_so_for_narrow_sensors,
        },
    ),
    Section(
        "Square: convergence with noise (Figure 5)",
        "square-how-many-noisy-sensors",
        {"square-noisy": "view=convergence&rule=holdout"},
        {
            "`imq` improves the error strongly (taken as: by a quarter)": strong_gain_with_noise,
            "The rate depends little on the update (taken as: within 0.25)": same_rate_with_noise,
        },
    ),
    Section(
        "Square: choosing ξ (Figure 6)",
        "square-which-xi",
        {"square-validation": "view=validation&chart=mse&color=none&facet=truth&rows=snr"},
        {
            "The best ξ rises with noise, and falls with model error": xi_follows_noise_and_bias,
            "The MSE follows the true error well enough to choose ξ": mse_tracks_the_error,
        },
    ),
    Section(
        "Square: the error bounds (Section 3)",
        "square-how-tight-are-the-bounds",
        {"square-bounds": "view=bounds&chart=noise-free&facet=measure"},
        {
            "The noise-free bound in the triple norm": bound_holds("noise_free", measure="triple"),
            "The noise-free bound in H¹": bound_holds("noise_free", measure="h1"),
            "The bound on the bias": bound_holds("bias"),
            "The bound on the mean square": bound_holds("mean_square", snr=0.05),
        },
    ),
    Section(
        "Room: the fields (Figure 8)",
        "room-how-wrong-is-the-model",
        {
            "room-model": "view=fields&truth=2&slice=0.3",
            "room-truth": "view=fields&truth=3&slice=0.3",
        },
        {"The source's shift (drawn at μ = 0.5, before and after)": shift_changes_the_field},
    ),
    Section(
        "Room: where to put sensors (Figure 9)",
        "room-where-to-put-sensors",
        {"room-beta": BETA},
        {"SGreedy is more stable than random sensors": sgreedy_beats_random(50)},
    ),
    Section(
        "Room: convergence (Figure 10)",
        "room-which-update",
        {"room-convergence": "view=convergence&facet=norm"},
        {"`imq(power=1)` beats `variational`": last_update_wins(40)},
    ),
    Section(
        "Junction: the POD spectrum (Figure 11)",
        "junction-how-many-modes",
        {"junction-spectrum": "view=bounds&chart=spectrum"},
        {"The spectrum of 100 snapshots": spectrum_falls},
    ),
    Section(
        "Junction: where to put sensors (Figure 12)",
        "junction-where-to-put-sensors",
        {
            "junction-beta": BETA,
            "junction-sensors": "view=stability&chart=sensors&layout=sgreedy&M=20",
        },
        {
            "SGreedy is more stable than random sensors": sgreedy_beats_random(10),
            "It puts its sensors in the boundary layer at the fork": near_the_fork,
        },
    ),
    Section(
        "Junction: convergence (Figure 13)",
        "junction-which-update-width",
        {"junction-convergence": "view=convergence&facet=norm"},
        {"Wider update functions beat the variational ones, from M = 50": wider_updates_win},
    ),
]
