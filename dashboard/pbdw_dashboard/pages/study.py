"""A study's page, and the comparison of several: summary, tabs, controls and charts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pbdw_dashboard.estimating.request import ESTIMATE, OWN, deployable, own_part
from pbdw_dashboard.pages import estimate, sharing, studies
from pbdw_dashboard.pages.library import version
from pbdw_dashboard.pages.visit import Screen, Visit
from pbdw_dashboard.render import summary
from pbdw_dashboard.render.cards import Card, build_cards
from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.parameters import Query, format_query, last
from pbdw_dist.charts.grammar.selection import carried, select
from pbdw_dist.charts.grammar.view import Selection, View
from pbdw_dist.charts.views.catalog import STUDY_VIEWS, VIEWS, usual_view
from pbdw_dist.errors import InputError, PbdwError, suggest
from pbdw_dist.results.best import Recommendation
from pbdw_dist.runtime.queue import catalog
from pbdw_dist.runtime.queue.catalog import Status

SOURCE = View("source", "Study file", topics=(), axes=())
LIVE_ONLY = {view.name: view for view in (ESTIMATE, SOURCE)}
VIEW_NAMES = (*VIEWS, *LIVE_ONLY)
MOST_COMPARED = 12


@dataclass(frozen=True)
class _Subject:
    """What a query comes to. `query` is its shortest form."""

    statuses: Sequence[Status]
    selection: Selection
    target: float | None
    query: Query
    notices: Sequence[str]


def screen(visit: Visit, charts: bool) -> Screen:
    notices: list[str] = []
    subject = _resolve(visit, notices)
    if subject is None or (subject.selection.view.name == "compare" and len(subject.statuses) < 2):
        return studies.screen(visit, notices)
    selection, ids = subject.selection, subject.query["study"]
    regions = {"head": _head(visit, subject)}
    if visit.visitor.is_owner:
        shared = {name: values for name, values in subject.query.items() if name not in OWN}
        regions["dialog"] = sharing.dialog(visit, ids, shared)
    if selection.view is SOURCE:
        regions["body"] = visit.render("source", stored=selection.stored)
    else:
        regions["side"] = visit.render("controls", selection=selection, query=subject.query)
    name = axes.title(selection.stored) if len(ids) == 1 else f"{len(ids)} studies"
    frame = Screen(f"{selection.view.title} · {name}", subject.query, regions)
    if selection.view is ESTIMATE and charts:
        return estimate.screen(visit, selection, version(subject.statuses[0]), frame)
    cards = _cards(visit, subject) if charts else ()
    for index, card in enumerate(cards):
        regions[f"card-{index}"] = visit.render("card", card=card, query=subject.query)
    if not charts and selection.view is not SOURCE:
        regions["body"] = visit.render("loading")
    return replace(frame, regions=regions, cards=cards)


def set_control(visit: Visit, fields: Query) -> None:
    for name, values in fields.items():
        if (subject := _resolve(visit, [])) is None:
            return
        if name in subject.selection.controls or name == "target":
            changed = subject.selection.changed(name, values)
            visit.go({**_frame(subject), **own_part(subject.query), **changed})


def set_readings(visit: Visit, fields: Query) -> None:
    """Set some of the Estimate view's own controls. Another file opens at its last row."""
    if subject := _resolve(visit, []):
        reset: Query = {"row": []} if fields.keys() & {"readings", "follow"} else {}
        given = {name: fields[name] for name in OWN if name in fields}
        visit.go({**subject.query, **reset, **given})


def tap(visit: Visit, fields: Query) -> None:
    if (subject := _resolve(visit, [])) and subject.selection.view is ESTIMATE:
        visit.go({**subject.query, "point": [estimate.tapped(subject.selection, fields)]})


def _resolve(visit: Visit, notices: list[str]) -> _Subject | None:
    if not (statuses := _statuses(visit, notices)):
        return None
    name = last(visit.query, "view", usual_view(len(statuses)).name)
    if name not in VIEW_NAMES:
        notices.append(f"There is no view {name[:60]!r}. {suggest(name, VIEW_NAMES)}")
        name = usual_view(len(statuses)).name
    view = (VIEWS | LIVE_ONLY)[name]
    if "study" not in view.axes and len(statuses) > 1:
        notices.append(f"{view.title} shows one study, so this is the first of those given.")
        statuses = statuses[:1]
    stored = [visit.site.library.open(status) for status in statuses]
    selection = select(view, stored, {**visit.query, "study": ()})
    if len(statuses) == 1 and visit.query.keys() <= {"study", "share"}:
        selection = select(view, stored, _opening(selection, _best(visit, statuses[0], None)))
    if view is ESTIMATE:
        selection = deployable(selection)
    target = summary.parse_target(last(visit.query, "target"), notices)
    query = {
        **selection.query(),
        **(own_part(visit.query) if view is ESTIMATE else {}),
        "study": [status.id for status in statuses],
        "view": [view.name],
        "target": [f"{target:g}"] if target else [],
    }
    return _Subject(statuses, selection, target, query, [*notices, *selection.notices])


def _opening(selection: Selection, best: Sequence[Recommendation]) -> Query:
    """A bare address opens where the advice points. The address that follows spells that out."""
    if not best:
        return {}
    advised = summary.query_of(best[len(best) // 2])
    if axes.layout_group(advised["layout"][0]) == axes.RANDOM:
        advised = {**advised, "layout": []}
    single = (name for name in ("N", "width", "layout") if not selection.controls[name].multiple)
    return {name: advised[name] for name in single}


def _best(visit: Visit, status: Status, target: float | None) -> list[Recommendation]:
    try:
        return visit.site.library.recommend(status, target)
    except PbdwError:  # nothing is computed, or it is damaged: the charts say which
        return []


def _statuses(visit: Visit, notices: list[str]) -> list[Status]:
    """Only the owner's ids are looked up by prefix or name, which could name other studies."""
    workspace, found = visit.site.library.workspace, {}
    given = visit.query.get("study", ())
    if len(given) > MOST_COMPARED:
        notices.append(f"Only the first {MOST_COMPARED} of {len(given)} studies are shown.")
    for text in given[:MOST_COMPARED]:
        try:
            id = workspace.find(text) if visit.visitor.is_owner else text
            found[id] = catalog.status(workspace, id)
        except InputError as error:
            notices.append(str(error) if visit.visitor.is_owner else f"{text} has been deleted.")
    return list(found.values())


def _head(visit: Visit, subject: _Subject) -> str:
    selection, status = subject.selection, subject.statuses[0]
    common = {"query": subject.query, "notices": subject.notices}
    if len(subject.statuses) > 1:
        return visit.render("compare", statuses=subject.statuses, **common)
    return visit.render(
        "study",
        status=status,
        stored=selection.stored,
        answers=summary.answers(selection.stored, _best(visit, status, subject.target)),
        target=subject.target,
        tabs=[(view, _tab(subject, view)) for view in (*STUDY_VIEWS, *LIVE_ONLY.values())],
        current=selection.view,
        **common,
    )


def _tab(subject: _Subject, view: View) -> Query:
    kept = own_part(subject.query) if view is ESTIMATE else {}
    return {**_frame(subject), "view": [view.name], **carried(subject.selection, view), **kept}


def _frame(subject: _Subject) -> Query:
    """The part of the query that is not a view's control."""
    return {name: subject.query[name] for name in ("study", "view", "target")}


def _cards(visit: Visit, subject: _Subject) -> Sequence[Card]:
    """Built again only when the query or a study has changed."""
    key = (format_query({**subject.query, "target": ()}), *map(version, subject.statuses))
    if key not in visit.cards:
        visit.cards = {key: build_cards(subject.selection)}
    return visit.cards[key]
