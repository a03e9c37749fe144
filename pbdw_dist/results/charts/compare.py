"""The convergence of several studies on one chart."""

from dataclasses import replace

from pbdw_dist.results.charts import axes, convergence
from pbdw_dist.results.charts.drawing import Chart
from pbdw_dist.results.charts.lines import lines
from pbdw_dist.results.charts.selection import Selection
from pbdw_dist.results.charts.tables import stack
from pbdw_dist.results.charts.view import Topic, View
from pbdw_dist.store.stored import StoredStudy


def chart(selection: Selection) -> Chart:
    tables, notes = {}, []
    by_dash = "study" not in selection.split("color", "facet", "rows")
    for stored in selection.studies:
        own, differences = _within(selection, stored)
        name = selection.controls["study"].options[stored.id]
        if differences:
            notes.append(f"“{name}” lacks a selected value, so {' and '.join(differences)}.")
        tables[stored.id] = convergence.errors(own)
    encoding = replace(convergence.encoding(selection), dash="study" if by_dash else None)
    return lines(selection, stack("study", tables), encoding, notes)


def _within(selection: Selection, stored: StoredStudy) -> tuple[Selection, list[str]]:
    """The selection for one study, which puts its own usual value for any that it lacks."""
    controls, differences = dict(selection.controls), []
    for axis in convergence.VIEW.axes:
        control, own = controls[axis], list(axes.positions(stored, axis))
        chosen = tuple(key for key in control.chosen if key in own)
        if not chosen:
            chosen = (axes.usual(axis, own),)
            fate = "is left out" if control.multiple else "is shown"
            differences.append(f"its {axis} = {axes.label(axis, chosen[0])} {fate}")
        controls[axis] = replace(control, chosen=chosen)
    return replace(selection, studies=[stored], controls=controls), differences


VIEW = View(
    "compare",
    "Compare",
    topics=(
        Topic(
            "error",
            "Error against the number of sensors, by study",
            "Lower is better: each line is one study's error as sensors are added, so studies "
            "can be compared at the same number of sensors.",
            chart,
        ),
    ),
    axes=("study", *convergence.VIEW.axes),
    colors=("study", "update"),
    pools_random=True,
    options=convergence.options,
)
