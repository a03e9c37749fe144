"""The Estimate view: a configuration's sensors, and the fields from a file of readings."""

import shlex
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pbdw_dashboard.estimating import charts
from pbdw_dashboard.estimating.bench import Bench
from pbdw_dashboard.estimating.charts import Installation, LiveChart
from pbdw_dashboard.estimating.downloads import FIELDS
from pbdw_dashboard.estimating.request import OWN, SAMPLE, Request
from pbdw_dashboard.pages.visit import Screen, Visit
from pbdw_dashboard.render.cards import Card
from pbdw_dist.charts.grammar.domains import need_domain
from pbdw_dist.charts.grammar.parameters import Query, format_query, last
from pbdw_dist.charts.grammar.view import Selection, Topic
from pbdw_dist.errors import InputError
from pbdw_dist.results.estimators import sensors_at
from pbdw_dist.results.playback import Playback

MOST_LISTED = 200
TOPICS = {
    "sensors": ("Where the sensors go", "Hover over one for its name and place."),
    "field": ("The field", "Click a point to see it over time."),
    "series": ("One point over time", "At the nearest node. The dashed line is the row above."),
    "parameters": ("Parameters", "Estimated with each field."),
}


def screen(visit: Visit, selection: Selection, version: Hashable, frame: Screen) -> Screen:
    """`frame` has the study's heading and the controls of the configuration."""
    query, bench, data = frame.query, visit.bench, visit.site.library.workspace.data
    request = Request.of(selection, query)
    bench.load(request, data)
    try:
        key = version, format_query(selection.query())
        site = bench.made("site", key, lambda: _site(selection))
    except InputError as error:
        body = visit.render("message", heading="No sensors yet", text=str(error))
        return replace(frame, regions={**frame.regions, "body": body})
    playback, notices = bench.playback, list[str]()
    row, node = 0, 0
    if playback and playback.kept:
        row, node = _row(playback, query, notices), _node(bench, site, query, notices)
        cards = _cards(bench, site, playback, row, node)
    else:
        cards = bench.made("cards", site, lambda: _sensor_cards(site))

    configuration = {name: values for name, values in query.items() if name not in OWN}
    values = {"query": query, "configuration": configuration, "request": request}
    values |= {"playback": playback, "is_sample": request.readings == SAMPLE}
    regions = dict(frame.regions)
    regions["body"] = visit.render(
        "readings",
        files=_files(data, request.readings) if visit.visitor.is_owner else [],
        sample=SAMPLE,
        error=bench.error,
        notices=notices,
        **values,
    )
    for index, card in enumerate(cards):
        regions[f"card-{index}"] = visit.render(
            "estimate", card=card, row=row, formats=FIELDS, axes=site.space.axes, **values
        )
    if playback and (playback.report.rows or playback.remarks):
        report = playback.report
        doubts = [*report.doubts.sentences(), *report.sensor_warnings()]
        regions[f"card-{len(cards)}"] = visit.render(
            "findings",
            doubts=[*doubts, *bench.remarks],
            others=[text for text in report.sentences() if report.rows and text not in doubts],
            command=shlex.join(request.command()),
            **values,
        )
    eager = bool(playback and (playback.follows or not playback.caught_up))
    return replace(frame, regions=regions, cards=cards, holoviews=True, eager=eager)


def tapped(selection: Selection, fields: Query) -> str:
    """The coordinates of what was clicked on."""
    try:
        x, y = float(last(fields, "x")), float(last(fields, "y"))
    except ValueError:
        raise InputError("Click inside the picture.") from None
    site = _site(selection)
    return site.spelled(site.under(x, y))


def _site(selection: Selection) -> Installation:
    space, point = need_domain(selection.stored), Request.of(selection, {}).point
    return Installation(space, sensors_at(selection.stored, point), selection.single_values())


def _row(playback: Playback, query: Query, notices: list[str]) -> int:
    text = last(query, "row")
    row = int(text) if text.isdecimal() and len(text) < 18 else 0
    if playback.first <= row <= playback.count:
        return row
    if text and playback.caught_up:
        span = f"{playback.first:,} to {playback.count:,}"
        notices.append(f"The row {text[:60]!r} is not among those kept here, {span}.")
    return playback.first if 0 < row < playback.first else playback.count


def _node(bench: Bench, site: Installation, query: Query, notices: list[str]) -> int:
    text = last(query, "point")
    try:
        return bench.made("node", (site, text), lambda: site.node_at(text))
    except InputError as error:
        notices.append(str(error))
        return bench.made("middle", site, lambda: site.node_at(""))


def _cards(bench: Bench, site: Installation, playback: Playback, row: int, node: int) -> list[Card]:
    """Each chart is made again only if it has changed, so that a step of the slider is quick."""
    count, suspects = playback.count, tuple(playback.report.suspects)

    def build() -> list[Card]:
        cards = [_card("field", charts.field_chart(site, playback, row, node))]
        timed = {"series": ((site, node), lambda: charts.series_chart(site, playback, node))}
        if playback.parameter_names:
            timed["parameters"] = (site, 0), lambda: charts.parameters_chart(playback)
        cursor = float(charts.time_axis(playback)[0][row - playback.first])
        for name, (key, make) in timed.items():
            cards.append(_card(name, replace(bench.made(name, (key, count), make), cursor=cursor)))
        return cards

    return bench.made("cards", (site, row, node, count, suspects), build)


def _sensor_cards(site: Installation) -> list[Card]:
    return [_card("sensors", LiveChart(**vars(charts.sensors_chart(site))))]


def _card(name: str, chart: LiveChart) -> Card:
    return Card(Topic(name, *TOPICS[name], lambda _: chart), chart)


def _files(data: Path, chosen: str) -> list[str]:
    """The newest, and the one in use even if it lies in a folder or is yet to be written."""
    times = {}
    for path in data.glob("[!.]*"):
        with suppress(OSError):  # a log may be rotated at this moment
            times[path.name] = path.lstat().st_mtime
    newest = sorted(times, key=times.__getitem__, reverse=True)[:MOST_LISTED]
    return sorted({*newest, chosen} - {"", SAMPLE})
