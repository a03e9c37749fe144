"""The Share dialog: make a read-only link to the view on screen, and revoke links."""

from collections.abc import Sequence

from pbdw_dashboard import addresses
from pbdw_dashboard.pages.visit import Visit
from pbdw_dist.charts.grammar.parameters import Query, last
from pbdw_dist.errors import InputError

DAY = 86_400
LIFETIMES = {"Never": None, "In an hour": 3600, "In a day": DAY, "In a week": 7 * DAY}


def dialog(visit: Visit, ids: Sequence[str], query: Query) -> str:
    base = addresses.for_others(visit.base, visit.site.host)
    key = visit.new_link
    return visit.render(
        "share",
        ids=ids,
        lifetimes=LIFETIMES,
        address=key and addresses.with_query(base, {**query, "share": [key]}),
        links=visit.site.access.links(ids),
        warning=addresses.only_here(base) and addresses.ONLY_HERE,
    )


def share(visit: Visit, fields: Query) -> None:
    workspace, lifetime = visit.site.library.workspace, last(fields, "expires")
    if lifetime not in LIFETIMES or not fields.get("id"):
        raise InputError("A link needs a study, and a time when it expires.")
    ids = [workspace.find(id) for id in fields["id"]]
    visit.new_link = visit.site.access.share(ids, LIFETIMES[lifetime])


def revoke(visit: Visit, fields: Query) -> str:
    access = visit.site.access
    for link in access.links(fields.get("id", ())):
        if link.name == last(fields, "link"):
            access.revoke(link)
    visit.new_link = None
    return "Revoked. Pages that are open on that link close within seconds."
