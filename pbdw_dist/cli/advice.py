"""The command that says what to use, and the table that ends a run."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pbdw_dist.cli import options
from pbdw_dist.cli.output import print_json, print_table, say
from pbdw_dist.errors import InputError
from pbdw_dist.store.workspace import locate_study

if TYPE_CHECKING:
    from pbdw_dist.results.best import Recommendation, RunnerUp
    from pbdw_dist.store.stored import StoredStudy

OVERVIEW_ROWS = 18
MEANINGS = {"absolute": "multiplies noise.sigma", "sensor": "multiplies each sensor's sigma"}
MUCH = 0.2  # of the snapshots' fluctuation, for the modes to leave unexplained


def best(
    id_: options.IdArgument,
    target: Annotated[
        float | None, Option(metavar="ERROR", help="A relative L² error to reach, such as 0.05.")
    ] = None,
    at: options.AtOption = None,
    json: options.JsonOption = False,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Name the best configuration at each noise level, or the fewest sensors for an error."""
    from pbdw_dist.results.best import recommend

    if target is not None and not target > 0:
        raise InputError("--target is a relative error above 0, such as 0.05.")
    stored = locate_study(id_, workspace, store)
    found = recommend(stored, target, options.parse_at(at))
    if not found:
        raise InputError(
            f"{stored.id} has no result to recommend{' there' if at else ''}. That takes a "
            "finished estimate, by a rule that does not need the truth, such as 'loo'."
        )
    if json:
        print_json([asdict(each) for each in found])
    else:
        _print(found)
    for each in found:
        if each.runner_up:
            say(_rival(each, each.runner_up))
        if not each.reached:
            say(f"At snr {each.snr:g} nothing reaches {target:g}. That row is the closest.")
    _caveats(stored, found)


def print_overview(stored: "StoredStudy") -> None:
    """Each update's best result at each noise level."""
    from pbdw_dist.results.best import best_of_each_update

    found = best_of_each_update(stored)
    if found:
        _print(found[:OVERVIEW_ROWS])
    else:
        say("Every result is NaN: the readings cannot tell N modes apart, or no rule could choose.")
    if len(found) > OVERVIEW_ROWS:
        print(f"… and {len(found) - OVERVIEW_ROWS} more.")
    _caveats(stored, found)


def _print(found: list["Recommendation"]) -> None:
    header = [
        "snr",
        "update",
        "N",
        "width",
        "layout",
        "rule",
        "M",
        "sensors",
        "E_avg (L²)",
        "10% to 90% of seeds",
    ]
    rows: list[tuple[object, ...]] = [
        (
            f"{r.snr:g}",
            r.update,
            r.N,
            f"{r.width:g}",
            r.layout,
            r.rule,
            r.M,
            r.sensors,
            f"{r.error:.3e}",
            f"{r.low:.3e} to {r.high:.3e}" if r.high > r.low else "-",
        )
        for r in found
    ]
    if found[0].mean_error is not None:
        header.append("mean alone")
        rows = [(*row, f"{r.mean_error:.3e}") for row, r in zip(rows, found, strict=True)]
    if any(r.coverage is not None for r in found):
        header.append("90% bars hold")
        shares = ("-" if r.coverage is None else f"{r.coverage:.0%}" for r in found)
        rows = [(*row, share) for row, share in zip(rows, shares, strict=True)]
    print_table(header, rows)
    if found[0].mean_error is not None:
        say("`mean alone` is the error of the snapshots' mean, with no sensors.")


def _rival(best: "Recommendation", second: "RunnerUp") -> str:
    lead = second.error - best.error
    sentence = f"At snr {best.snr:g} the runner-up is {second.at}, with {second.error:.3e}."
    if not second.scatter:
        return sentence
    verdict = "within the scatter" if lead < 2 * second.scatter else "more than the scatter"
    errors = lead / second.scatter
    return f"{sentence} It trails by {errors:.1f} standard errors: {verdict} over truths."


def _caveats(stored: "StoredStudy", found: list["Recommendation"]) -> None:
    from pbdw_dist.store.learnt import overview

    if any(each.snr for each in found):
        meaning = MEANINGS.get(stored.study.noise.model, "is noise over signal, as in the paper")
        say(f"snr {meaning}. `sensors` counts validation sensors too.")
    if (learnt := overview(stored)) and learnt.unexplained.size and learnt.unexplained[-1] > MUCH:
        say(
            f"Held-out snapshots have {learnt.unexplained[-1]:.0%} of their fluctuation outside "
            f"{stored.study.sweep.N[-1]} modes of the others. Expect little gain from a prior, "
            "unless you add snapshots or raise N."
        )
    if cut := [each for each in found if each.xi_at_edge > 0.1]:
        say(
            f"For {cut[0].update} at snr {cut[0].snr:g}, {cut[0].xi_at_edge:.0%} of the choices "
            "of ξ lie at the edge of the grid, on a curve still falling. Widen sweep.xi."
        )
    if stored.attrs["state"] != "done":
        say("The study is unfinished, so this is the best so far.")
    if stored.is_outdated:
        say("The study was computed by an older revision of the numerics. Run its file again.")
