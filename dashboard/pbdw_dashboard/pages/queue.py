"""What is running, what waits, and what stopped early."""

from pbdw_dashboard.pages.visit import Screen, Visit
from pbdw_dist.charts.grammar.parameters import Query, last
from pbdw_dist.runtime.queue import catalog, manage

RECENT = 3


def screen(visit: Visit) -> Screen:
    statuses = catalog.statuses(visit.site.library.workspace)

    def those(*states: str) -> list[catalog.Status]:
        return [status for status in statuses if status.state in states]

    groups = {
        "Running": those("running"),
        "Waiting": sorted(those("queued", "interrupted"), key=lambda s: (-s.priority, s.created)),
        "Stopped": those("failed", "cancelled"),
        "Finished lately": those("done")[:RECENT],
    }
    return Screen("Queue", {"view": ["queue"]}, {"head": visit.render("queue", groups=groups)})


def cancel(visit: Visit, fields: Query) -> str:
    manage.cancel(visit.site.library.workspace, last(fields, "id"))
    return "Cancelling. What is finished is kept."


def resume(visit: Visit, fields: Query) -> str:
    manage.resume(visit.site.library.workspace, last(fields, "id"))
    return "Queued again. Only unfinished work will be done."
