"""Every view of a study, in the order of its tabs. A chart is a Topic in one of their modules."""

from pbdw_dist.charts.grammar.view import View
from pbdw_dist.charts.views import (
    bounds,
    compare,
    convergence,
    errormap,
    fields,
    stability,
    uncertainty,
    validation,
)

STUDY_VIEWS = tuple(
    m.VIEW for m in (convergence, uncertainty, validation, stability, bounds, errormap, fields)
)
VIEWS = {view.name: view for view in (*STUDY_VIEWS, compare.VIEW)}


def usual_view(study_count: int) -> View:
    return compare.VIEW if study_count > 1 else convergence.VIEW
