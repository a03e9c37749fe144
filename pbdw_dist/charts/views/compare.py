"""The convergence of several studies on one chart."""

from dataclasses import replace

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.drawing import Chart, NothingToShow
from pbdw_dist.charts.grammar.lines import lines
from pbdw_dist.charts.grammar.palette import DASHES
from pbdw_dist.charts.grammar.tables import stack
from pbdw_dist.charts.grammar.view import Selection, Topic, View
from pbdw_dist.charts.views import convergence
from pbdw_dist.store.stored import StoredStudy


def chart(selection: Selection) -> Chart:
    tables, notes = {}, []
    for stored in selection.studies:
        name = selection.controls["study"].options[stored.id]
        lacking = [axis for axis in convergence.VIEW.axes if not _held(selection, stored, axis)]
        if split := [axis for axis in lacking if selection.controls[axis].multiple]:
            notes.append(f"“{name}” has none of the ticked values of {split[0]}, and is left out.")
            continue
        own = _within(selection, stored)
        if shown := [f"{axis} = {axes.label(axis, own[axis])}" for axis in lacking]:
            notes.append(f"“{name}” lacks a selected value, so it has {' and '.join(shown)}.")
        tables[stored.id] = convergence.errors(own)
    if not tables:
        raise NothingToShow(" ".join(notes))
    by_dash = "study" not in selection.split("color", "facet", "rows")
    if by_dash and len(tables) > len(DASHES):
        notes.append("Dashes repeat. Colour by study, or give each a panel, to tell them apart.")
    table = stack("study", tables)
    noisy = table[table["snr"].astype(float) > 0]["study"].unique()
    if len({repr(each.study.noise) for each in selection.studies if each.id in noisy}) > 1:
        notes.append("The studies have different noise models, so one SNR is not the same noise.")
    encoding = replace(
        convergence.encoding(selection), dash="study" if by_dash else None, levels={}
    )
    return lines(selection, table, encoding, [*notes, *convergence.notes(selection)])


def _held(selection: Selection, stored: StoredStudy, axis: str) -> tuple[str, ...]:
    own = axes.positions(stored, axis)
    return tuple(key for key in selection.controls[axis].chosen if key in own)


def _within(selection: Selection, stored: StoredStudy) -> Selection:
    """The selection for one study, which puts its own usual value for any that it lacks."""
    controls = dict(selection.controls)
    for axis in convergence.VIEW.axes:
        usual = (axes.usual(axis, list(axes.positions(stored, axis))),)
        controls[axis] = replace(controls[axis], chosen=_held(selection, stored, axis) or usual)
    return replace(selection, studies=[stored], controls=controls)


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
