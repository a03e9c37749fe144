"""How far to trust the error bars, how often the prior gave way, and the parameters' errors."""

from dataclasses import replace

import pandas as pd

from pbdw_dist.charts.grammar.drawing import Chart, NothingToShow, PlotAxis
from pbdw_dist.charts.grammar.lines import Encoding, lines
from pbdw_dist.charts.grammar.tables import pool_random, read, tidy
from pbdw_dist.charts.grammar.view import Selection, Topic, View
from pbdw_dist.charts.views import convergence
from pbdw_dist.method.updates import has_intervals
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import SET
from pbdw_dist.study.variables import estimates_parameters

PROMISED = 0.9
NO_INTERVALS = "Error bars need prior=gaussian or prior=mixture, or a kernel with norm=native."
NOT_LEARNT = "This needs prior=gaussian or prior=mixture."


def coverage(selection: Selection) -> Chart:
    plan = selection.stored.plan
    if not any(map(has_intervals, plan.updates.values())):
        raise NothingToShow(f"No update of this study has error bars. {NO_INTERVALS}")
    if plan.format_1:
        raise NothingToShow(
            "This study was stored before coverage was measured. Run its file under another name."
        )
    encoding = replace(
        _encoding("coverage", PlotAxis("Share inside the 90% interval"), NO_INTERVALS),
        levels={"promised": f"{PROMISED:g}, which the interval promises"},
    )
    table = _table(selection, "coverage").assign(promised=PROMISED)
    return lines(selection, table, encoding, convergence.notes(selection))


def unusual(selection: Selection) -> Chart:
    encoding = _encoding("unusual", PlotAxis("Share flagged as unusual"), NOT_LEARNT)
    encoding = replace(encoding, levels={"ordinary": "one in twenty"})
    return lines(selection, _table(selection, "unusual").assign(ordinary=0.05), encoding)


def parameters(selection: Selection) -> Chart:
    names = {name: name for name in selection.stored.study.parameter_names}
    y = PlotAxis("Root mean square error", log=True, shared=False)
    unknown = f"{NOT_LEARNT} The true fields' parameters must be known too."
    encoding = replace(_encoding("parameter_error", y, unknown), panels="parameter")
    table = _table(selection, "parameter_error")
    each = selection.with_panels("parameter", names)
    return lines(each, table, encoding, convergence.notes(selection))


def _table(selection: Selection, name: str) -> pd.DataFrame:
    return pool_random(selection, tidy(**{name: read(selection, name)}), name)


def _encoding(name: str, y: PlotAxis, undefined: str) -> Encoding:
    band = "10–90% of random layouts"
    return Encoding("M", name, convergence.SENSORS, y, band=band, undefined=undefined)


def _unguarded(stored: StoredStudy) -> str:
    return "" if any(prior.learnt for prior in stored.plan.priors) else NOT_LEARNT


def _no_parameters(stored: StoredStudy) -> str:
    if estimates_parameters(stored.plan):
        return ""
    return f"{NOT_LEARNT} The snapshots must have parameters too."


VIEW = View(
    "uncertainty",
    "Uncertainty",
    topics=(
        Topic(
            "coverage",
            "How often the error bars hold",
            "Near the dashed line is best: below it the error bars are too narrow to believe, and "
            "above it they are wider than they need be.",
            coverage,
        ),
        Topic(
            "unusual",
            "How often the readings are unlike the snapshots",
            "A flagged estimate does not rely on the prior, and above the dashed line the "
            "snapshots may not cover the true fields.",
            unusual,
            _unguarded,
        ),
        Topic(
            "parameters",
            "Error of the estimated parameters",
            "Lower is better: each panel is one parameter, with its error in its own unit.",
            parameters,
            _no_parameters,
        ),
    ),
    axes=(*SET, "snr", "rule"),
    colors=convergence.VIEW.colors,
    facets=("snr",),
    pools_random=True,
)
