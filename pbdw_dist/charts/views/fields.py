"""One estimate in full: the true field, the estimate, its error and error bar, and its parts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pbdw_dist.charts.grammar import axes, domains
from pbdw_dist.charts.grammar.drawing import Chart
from pbdw_dist.charts.grammar.parameters import Query, last
from pbdw_dist.charts.grammar.parts import part_options
from pbdw_dist.charts.grammar.pictures import Layer, nodal_table, parameter_notes, picture
from pbdw_dist.charts.grammar.view import Options, Selection, Topic, View
from pbdw_dist.charts.views import over_time
from pbdw_dist.charts.views.uncertainty import NO_INTERVALS
from pbdw_dist.method.updates import NoUpdate
from pbdw_dist.results.fields import Fields, fields_at
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID

UNUSUAL = "These readings are unlike the snapshots, so the estimate does not rely on the prior."


def chart(selection: Selection) -> Chart:
    space, fields = domains.need_domain(selection.stored), _fields(selection)
    # Without an update, the estimate is its background part.
    layers = _layers(fields)[: None if _has_update(selection) else -2]
    drawn = picture(space, layers, fields.sensors, selection.single_values())
    if len(panels := drawn.panels) == 6 and drawn.grid_columns == 3:
        panels = [panels[i] for i in (0, 1, 4, 2, 3, 5)]  # the error stays beside its bar
    notes = [*drawn.notes, *_notes(selection, fields)]
    # A page keeps its charts, so the nodes' values are worked out again if they are asked for.
    return replace(drawn, rows=lambda: _table(selection), panels=panels, notes=notes)


def options(stored: StoredStudy, query: Query) -> Options:
    rules = stored.study.sweep.rules
    usual = axes.usual("rule", rules)
    chosen = {rule: f"by {axes.label('rule', rule)}" for rule in (usual, *rules)}
    found = {"xi": chosen | axes.options([stored], "xi")}
    if "truth_field" not in stored.dataset:
        return found
    space, is_complex = stored.space, stored.dataset["truth_field"].dtype.kind == "c"
    parts = part_options(space.quantities, is_complex, last(query, "field"))
    return {**found, **parts, **domains.cut_options(space.axes)}


def _has_update(selection: Selection) -> bool:
    return not isinstance(selection.stored.plan.updates[selection["update"]], NoUpdate)


def _table(selection: Selection) -> pd.DataFrame:
    layers = sorted(_layers(_fields(selection)), key=lambda layer: layer.name == "std")
    return nodal_table(selection.stored.space, layers, selection.single_values())


def _fields(selection: Selection) -> Fields:
    stored, xi = selection.stored, selection["xi"]

    def value(axis: str) -> Any:
        return stored.dataset.indexes[axis].tolist()[
            axes.positions(stored, axis)[selection[axis]][0]
        ]

    point = {axis: value(axis) for axis in VIEW.axes}
    return fields_at(stored, **point, xi=xi if xi in stored.study.sweep.rules else value("xi"))


def _layers(fields: Fields) -> list[Layer]:
    known = bool(np.isfinite(fields.std).any())
    return [
        Layer("truth", "True field", fields.truth),
        Layer("estimate", "Estimate", fields.estimate, std=fields.std),
        Layer("error", "Size of the error", fields.estimate - fields.truth, "size"),
        *[Layer("std", "Standard deviation", fields.std, "size")] * known,
        Layer("background", "Background part", fields.background),
        Layer("update", "Update part", fields.update, "apart"),
    ]


def _notes(selection: Selection, fields: Fields) -> list[str]:
    stored, update = selection.stored, selection["update"]
    notes = [f"ξ = {fields.xi:.3g}."] * _has_update(selection)
    if not np.isfinite(fields.std).any():
        why = "The flat prior took over." if fields.unusual else NO_INTERVALS
        notes.append(f"No standard deviation. {why}")
    elif np.iscomplexobj(fields.estimate):
        notes.append("The standard deviation is that of the complex value.")
    if fields.parameters:
        (true,) = stored.study.parameter_values([stored.study.truths[int(selection["truth"])]])
        for note, value in zip(parameter_notes(fields.parameters), true, strict=True):
            notes.append(f"{note[:-1]} (truly {value:.6g})." if np.isfinite(value) else note)
    if stored.plan.updates[update].prior.learnt:
        notes.append(UNUSUAL if fields.unusual else "These readings are like the snapshots.")
    if update.partition("(")[0] in stored.study.kernels:
        notes.append("Drawn from a table of the kernel, without running its code.")
    return notes


VIEW = View(
    "fields",
    "Fields",
    topics=(
        Topic(
            "fields",
            "One estimate beside the truth",
            "The estimate is the model's best fit (background) plus a correction (update), and "
            "the error is bright where it still misses.",
            chart,
        ),
        over_time.TOPIC,
    ),
    axes=(*GRID, "snr", "seed", "truth"),
    single=(*GRID, "snr", "seed", "truth"),
    options=options,
    advised=True,
)
