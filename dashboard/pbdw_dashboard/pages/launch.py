"""Write a study, from a bundled one, an earlier one or uploaded files, and queue it."""

import re
from collections import Counter
from pathlib import Path

from pbdw_dashboard.pages.draft import FIELDS, Draft, check, edited
from pbdw_dashboard.pages.visit import Screen, Visit
from pbdw_dist.charts.grammar.parameters import Query, last
from pbdw_dist.errors import InputError
from pbdw_dist.runtime.queue import catalog, manage
from pbdw_dist.study.bundled import bundled_studies
from pbdw_dist.study.template import data_study

FIRST = "quickstart"
OWN = "own-data"
MOST_LISTED = 200


def screen(visit: Visit) -> Screen:
    workspace, notices = visit.site.library.workspace, []
    try:
        draft = _draft(visit, last(visit.query, "from", FIRST))
    except InputError as error:
        draft, notices = _draft(visit, FIRST), [str(error)]
    earlier = catalog.statuses(workspace)
    body = visit.render(
        "launch",
        draft=draft,
        origin=None if draft.name == OWN else draft.origin,
        fields=FIELDS,
        bundled=list(bundled_studies()),
        earlier=earlier[:MOST_LISTED],
        same=next((s for s in earlier if draft.loaded and s.id == draft.loaded.id), None),
        files=_files(workspace.data)[:MOST_LISTED],
        notices=notices,
    )
    query = {"view": ["launch"], "from": [draft.origin] * (draft.origin != FIRST)}
    return Screen("Launch", query, {"head": body})


def start_from(visit: Visit, fields: Query) -> None:
    visit.draft = None
    visit.go({"view": ["launch"], "from": fields.get("from", ())})


def edit(visit: Visit, fields: Query) -> None:
    data = visit.site.library.workspace.data
    for key, entries in fields.items():
        draft = _current(visit)
        text = edited(draft, key, entries) if key in FIELDS else last(fields, "text", draft.text)
        visit.draft = check(draft.origin, draft.name, text, data)


def use_files(visit: Visit, fields: Query) -> str:
    data = visit.site.library.workspace.data
    mesh, snapshots, cells = (last(fields, name) for name in ("mesh", "snapshots", "connectivity"))
    if not snapshots or not {mesh, snapshots, cells} <= {"", *_files(data)}:
        raise InputError("Upload your files, then choose the one that holds the snapshots.")
    made = data_study(
        data / mesh if mesh else None,
        data / snapshots,
        data,
        connectivity=data / cells if cells else None,
        fields=[name.strip() for name in last(fields, "field").split(",") if name.strip()],
    )
    visit.draft = check(_current(visit).origin, OWN, made.text, data)
    return " ".join(["Wrote a study for these files. Look it over, then launch it.", *made.choices])


def submit(visit: Visit, fields: Query) -> None:
    workspace, draft = visit.site.library.workspace, _current(visit)
    # Checked again, because a file that it names may have been replaced since.
    draft = visit.draft = check(draft.origin, draft.name, draft.text, workspace.data)
    if draft.loaded is None:
        raise InputError(draft.error)
    visit.go({"study": [manage.submit(workspace, draft.loaded)]})
    visit.draft = None


def _current(visit: Visit) -> Draft:
    return visit.draft or _draft(visit, FIRST)


def _draft(visit: Visit, origin: str) -> Draft:
    workspace = visit.site.library.workspace
    if visit.draft is None or visit.draft.origin != origin:
        if bundled := bundled_studies().get(origin):
            name, text = origin, bundled.read_text(encoding="utf-8")
        else:
            attributes = workspace.open(workspace.find(origin)).attrs
            name, text = attributes["name"], attributes["source"]
        visit.draft = check(origin, name, text, workspace.data)
    return visit.draft


def _files(data: Path) -> list[str]:
    """The data folder's files, and a pattern for each numbered series of them."""
    names = sorted(path.name for path in data.glob("[!.]*"))
    series = [re.sub(r"\d+(?=\.\w+$)", "*", name) for name in names]
    return [pattern for pattern, count in Counter(series).items() if count > 1] + names
