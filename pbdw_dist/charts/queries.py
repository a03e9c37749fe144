"""The chart that a query names, for a program. Where a page would fall back, this refuses."""

from collections.abc import Sequence

from pbdw_dist.charts.grammar.drawing import Chart, NothingToShow
from pbdw_dist.charts.grammar.parameters import Query, last
from pbdw_dist.charts.grammar.selection import select
from pbdw_dist.charts.grammar.view import Selection
from pbdw_dist.charts.views.catalog import VIEWS, usual_view
from pbdw_dist.errors import InputError, suggest
from pbdw_dist.store.stored import StoredStudy


def exact_selection(studies: Sequence[StoredStudy], query: Query) -> Selection:
    name = last(query, "view", usual_view(len(studies)).name)
    if name not in VIEWS:
        raise InputError(f"There is no view {name!r}. {suggest(name, VIEWS)}")
    if len(studies) > 1 and "study" not in VIEWS[name].axes:
        raise InputError(f"The view {name!r} shows one study. Name one, or use the view 'compare'.")
    selection = select(VIEWS[name], studies, {**query, "study": ()})
    if selection.notices:
        raise InputError(" ".join(selection.notices))
    known = [*selection.controls, "study", "view", "chart", "format", "share", "target"]
    for key in query:
        if key not in known:
            raise InputError(
                f"The view {name!r} has no {key!r}. {suggest(key, selection.controls)}"
            )
    return selection


def named_chart(selection: Selection, name: str) -> Chart:
    """Without a name, the view's first."""
    topics = {topic.name: topic for topic in selection.view.topics}
    if name and name not in topics:
        raise InputError(f"{selection.view.title} has no chart {name!r}. {suggest(name, topics)}")
    topic = topics.get(name, selection.view.topics[0])
    if reason := topic.absent(selection.stored):
        raise NothingToShow(reason)
    return topic.chart(selection)
