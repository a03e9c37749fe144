"""The list of studies, which is also where studies are picked for comparison."""

from collections.abc import Sequence
from contextlib import suppress

from pbdw_dashboard.pages.visit import Screen, Visit
from pbdw_dist.charts.grammar.parameters import Query, last
from pbdw_dist.errors import InputError
from pbdw_dist.runtime.queue import catalog, manage
from pbdw_dist.runtime.queue.catalog import Status
from pbdw_dist.study.load import load_study

MOST_ROWS = 200


def screen(visit: Visit, notices: Sequence[str] = ()) -> Screen:
    text, comparing = last(visit.query, "search"), last(visit.query, "view") == "compare"
    every = visible(visit)
    found = [status for status in every if status.id in visit.ticked or _matches(status, text)]
    body = visit.render(
        "studies",
        statuses=found[:MOST_ROWS],
        found=len(found),
        count=len(every),
        search=text,
        comparing=comparing,
        picked=visit.query.get("study", ()),
        notices=notices,
    )
    query = {"search": [text] if text else []}
    if comparing:
        query |= {"view": ["compare"], "study": list(visit.query.get("study", ()))}
    elif not visit.visitor.is_owner:
        query["view"] = ["studies"]
    return Screen("Compare" if comparing else "Studies", query, {"head": body})


def visible(visit: Visit) -> list[Status]:
    workspace = visit.site.library.workspace
    if visit.visitor.link is None:
        return catalog.statuses(workspace)
    statuses = []
    for id in visit.visitor.link.studies:
        with suppress(InputError):  # removed since the link was made
            statuses.append(catalog.status(workspace, id))
    return statuses


def _matches(status: Status, text: str) -> bool:
    words = f"{status.title} {status.id} {status.problem} {status.state}".casefold()
    return all(word in words for word in text.casefold().split())


def search(visit: Visit, fields: Query) -> None:
    """Ticked studies stay in the list, so that several searches can build one comparison."""
    visit.go({**visit.query, "search": fields.get("search", ())})
    visit.ticked = fields.get("study", ())


def demo(visit: Visit, fields: Query) -> None:
    visit.go({"study": [manage.submit(visit.site.library.workspace, load_study("quickstart"))]})


def remove(visit: Visit, fields: Query) -> str:
    id = last(fields, "id")
    manage.remove(visit.site.library.workspace, id)
    return f"Deleted {id}."
