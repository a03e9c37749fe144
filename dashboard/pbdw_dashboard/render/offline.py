"""A study as one HTML file that needs no server and no network."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bokeh.embed import json_item
from bokeh.util.paths import static_path

from pbdw_dashboard.render import summary
from pbdw_dashboard.render.cards import Card, build_cards
from pbdw_dashboard.render.markup import render
from pbdw_dashboard.render.plots import Plot
from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.parameters import Query, last
from pbdw_dist.charts.grammar.selection import carried, select
from pbdw_dist.charts.grammar.view import Selection
from pbdw_dist.charts.views.catalog import STUDY_VIEWS
from pbdw_dist.errors import InputError
from pbdw_dist.results.best import recommend


def offline_page(selection: Selection, query: Query) -> str:
    """Every view, opening on the selected one. Its controls are fixed, and each view lists them."""
    stored, single = selection.stored, len(selection.studies) == 1
    selections, answers = [selection], []
    target = summary.parse_target(last(query, "target"), [])
    if single:
        selections = [select(view, [stored], carried(selection, view)) for view in STUDY_VIEWS]
        with suppress(InputError):  # nothing is computed yet, as the charts will say
            answers = summary.answers(stored, recommend(stored, target))
    views = [(each, _with_plots(build_cards(each))) for each in selections]
    return render(
        "offline",
        title=axes.title(stored) if single else f"{len(selection.studies)} studies compared",
        stored=stored if single else None,
        answers=answers,
        target=target,
        views=views,
        first=selection.view.name if selection.view in STUDY_VIEWS else views[0][0].view.name,
        bokeh=(static_path() / "js" / "bokeh.min.js").read_text(encoding="utf-8"),
    )


def _with_plots(cards: Sequence[Card]) -> list[tuple[Card, Any]]:
    return [(card, card.chart and json_item(Plot(card.chart).layout)) for card in cards]
