"""What a query string selects in a view. A bad value falls back alone, and leaves a notice."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.parameters import PARAMETERS, Query
from pbdw_dist.charts.grammar.view import NOTHING, Control, Selection, View
from pbdw_dist.errors import PbdwError, suggest
from pbdw_dist.method.rules import RULES
from pbdw_dist.results.best import configuration
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID

# How many values an axis shows in each role, until the reader asks for others.
SHOWN = {"color": 12, "facet": 6, "rows": 4}


def select(view: View, studies: Sequence[StoredStudy], query: Query) -> Selection:
    notices: list[str] = []
    offered = {axis: _axis_options(view, studies, axis) for axis in view.axes}
    varying = [axis for axis in view.axes if len(offered[axis]) > 1 and axis not in view.single]
    roles = _roles(view, varying, query, notices)
    role_of = {control.chosen[0]: role for role, control in roles.items()}
    controls = {
        axis: _choose(_axis_control(studies, axis, options, role_of.get(axis)), query, notices)
        for axis, options in offered.items()
        if options
    }
    for name, options in view.options(studies[0], query).items():
        first = (next(iter(options)),)
        controls[name] = _choose(Control(name, options, first, first), query, notices)
    if view.advised:
        controls |= _advised(studies[0], controls, query)
    return Selection(view, studies, controls | roles, notices)


def _advised(
    stored: StoredStudy, controls: Mapping[str, Control], query: Query
) -> dict[str, Control]:
    """The best configuration among those that fit the query, at the selected noise level.

    Advice changes as a study runs, so these controls have no default, and an address spells them.
    """
    start = {name: replace(controls[name], default=()) for name in (*GRID, "xi")}
    given = [
        name
        for name, control in start.items()
        if any(axes.match(text, list(control.options)) for text in query.get(name, ()))
    ]
    if len(given) == len(start):
        return start
    at = {name: controls[name].chosen[0] for name in (*given, "snr")}
    if (rule := at.pop("xi", "")) in RULES:
        at["rule"] = rule
    try:
        best = configuration(stored, at)
    except PbdwError:  # nothing is computed there, or it is damaged: the chart says which
        return start
    keys = {name: axes.key(getattr(best, name)) for name in GRID} | {"xi": best.rule}
    return start | {
        name: replace(start[name], chosen=(keys[name],)) for name in start if name not in given
    }


def _axis_options(view: View, studies: Sequence[StoredStudy], axis: str) -> dict[str, str]:
    options = axes.options(studies, axis)
    if axis == "layout" and not view.pools_random:
        options.pop(axes.RANDOM, None)
    return options


def _roles(view: View, varying: list[str], query: Query, notices: list[str]) -> dict[str, Control]:
    preferred = {"color": view.colors, "facet": view.facets, "rows": ()}
    names = ["color"] * bool(view.colors) + ["facet", "rows"]
    options = {NOTHING: "Nothing"} | {axis: PARAMETERS[axis].label for axis in varying}
    asked = {axes.match(text, varying) for role in names for text in query.get(role, ())[-1:]}
    taken: set[str] = set()
    roles = {}
    for role in names:
        free = [axis for axis in preferred[role] if axis in varying and axis not in taken]
        default = (free[0] if free else NOTHING,)
        start = (NOTHING,) if default[0] in asked else default
        control = _choose(Control(role, options, default, start), query, notices)
        if control.chosen[0] in taken:
            notices.append(f"{control.chosen[0]} is already in use, so {role} is left out.")
            control = replace(control, chosen=(NOTHING,))
        taken |= set(control.chosen) - {NOTHING}
        roles[role] = control
    return roles


def _axis_control(
    studies: Sequence[StoredStudy], axis: str, options: Mapping[str, str], role: str | None
) -> Control:
    if axis == "study":
        return Control(axis, options, tuple(options), tuple(options), multiple=True)
    if role is None:
        holders = {key: sum(key in axes.positions(s, axis) for s in studies) for key in options}
        if axis == "rule":  # every study has `best`, but nobody can use it
            holders |= {key: 0 for key in options if RULES[key].knows_truth}
        most = max(holders.values())
        common = [key for key in options if holders[key] == most]
        default = (axes.usual(axis, common),)
        return Control(axis, options, default, default)
    if axis == "layout" and axes.RANDOM in options:
        options = {key: text for key, text in options.items() if axes.layout_group(key) == key}
    shown = tuple(options)[: SHOWN[role]]
    return Control(axis, options, shown, shown, multiple=True)


def _choose(control: Control, query: Query, notices: list[str]) -> Control:
    keys = list(control.options)
    found = {text: axes.match(text, keys) for text in query.get(control.name, ())}
    good = [key for key in found.values() if key is not None]
    if good:
        chosen = [key for key in keys if key in good] if control.multiple else good[-1:]
        control = replace(control, chosen=tuple(chosen))
    for text in (text for text, key in found.items() if key is None):
        notices.append(f"There is no {control.name} = {text[:60]} here. {suggest(text, keys)}")
    return control


def carried(selection: Selection, view: View) -> dict[str, list[str]]:
    """The query for another view: the single values that both views have a selector for."""
    if view is selection.view:
        return selection.query()
    chosen = selection.query()
    single = {
        k: v for k, v in chosen.items() if k in view.axes and not selection.controls[k].multiple
    }
    bare = replace(view, options=lambda *_: {}, advised=False)  # which reads no mesh or results
    there = select(bare, selection.studies, single)
    kept = {k: [there[k]] for k in single} if view.advised else there.query()
    return {k: v for k, v in kept.items() if not there.controls[k].multiple}
