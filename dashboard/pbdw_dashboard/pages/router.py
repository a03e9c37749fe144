"""Which page a query shows, and which actions a visitor may ask for."""

from collections.abc import Callable
from dataclasses import replace

from pbdw_dashboard.estimating.request import ESTIMATE
from pbdw_dashboard.pages import launch, queue, sharing, studies, study
from pbdw_dashboard.pages.visit import Screen, Visit, permits
from pbdw_dashboard.render.markup import render
from pbdw_dist.charts.grammar.parameters import Query, last, parse_query
from pbdw_dist.errors import InputError, PbdwError, suggest

PAGES = {"studies": studies.screen, "launch": launch.screen, "queue": queue.screen}
NO_ENTRY = "This dashboard is private. Open the address that “pbdw serve” printed, with its token."
DEAD_LINK = "This link has expired or was revoked. Ask its owner for a new one."
READ_ONLY = "This link is read-only, and shows only the studies that it was made for."

# An action takes the fields of a form, and may answer with a sentence.
Action = Callable[[Visit, Query], str | None]


def go(visit: Visit, fields: Query) -> None:
    query = parse_query(last(fields, "query"))
    if "from" in query and last(visit.query, "view") != "launch":
        visit.draft = None  # a fresh copy was asked for
    visit.go(query)


READER_ACTIONS: dict[str, Action] = {"go": go, "set": study.set_control, "search": studies.search}
OWNER_ACTIONS: dict[str, Action] = {
    **READER_ACTIONS,
    "cancel": queue.cancel,
    "resume": queue.resume,
    "remove": studies.remove,
    "demo": studies.demo,
    "start-from": launch.start_from,
    "edit": launch.edit,
    "use-files": launch.use_files,
    "launch": launch.submit,
    "estimate": study.set_readings,
    "tap": study.tap,
    "share": sharing.share,
    "revoke": sharing.revoke,
}


def act(visit: Visit, action: str, fields: Query) -> str | None:
    actions = OWNER_ACTIONS if visit.visitor.is_owner else READER_ACTIONS
    if action not in actions or (not permits(visit.visitor, visit.query) and action != "go"):
        raise InputError(READ_ONLY)
    return actions[action](visit, fields)


def screen(visit: Visit, charts: bool = True) -> Screen:
    """Without `charts` it is quick: enough to paint while the browser loads the plotting code."""
    view = last(visit.query, "view")
    link = visit.visitor.link
    if link and not view and not visit.query.get("study"):
        visit.query = {**visit.query, "study": link.studies}
    try:
        page = _page(visit, view, charts)
    except PbdwError as error:
        body = visit.render("message", heading="This cannot be shown", text=str(error))
        page = Screen("Not shown", visit.query, {"head": body})
    shown = last(page.query, "view")
    if shown != ESTIMATE.name:
        visit.bench.clear()
    section = shown if shown in (*PAGES, "compare") else "studies"
    return replace(page, regions={**page.regions, "nav": visit.render("nav", section=section)})


def refusal(reason: str) -> Screen:
    body = render("message", heading="No access", text=reason)
    return Screen("No access", {}, {"head": body})


def _page(visit: Visit, view: str, charts: bool) -> Screen:
    if not permits(visit.visitor, visit.query):
        return replace(refusal(READ_ONLY), query=visit.query)
    if view in PAGES:
        return PAGES[view](visit)
    if visit.query.get("study"):
        return study.screen(visit, charts)
    if view in ("", "compare"):
        return studies.screen(visit)
    hint = "Choose a study." if view in study.VIEW_NAMES else suggest(view, PAGES)
    return studies.screen(visit, [f"There is no view {view[:60]!r} without a study. {hint}"])
