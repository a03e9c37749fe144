"""The names that may stand in a view's URL. Links rely on them, so they never change."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from urllib.parse import parse_qs, urlencode

from pbdw_dist.study.axes import AXES

Query = Mapping[str, Sequence[str]]


class Parameter(NamedTuple):
    label: str
    hint: str


PARAMETERS = {
    # What is shown
    "study": Parameter("Study", "A study's id; repeat it to compare."),
    "view": Parameter("View", "Which page or view."),
    # The axes of a study
    **{name: Parameter(axis.label, axis.hint) for name, axis in AXES.items()},
    "norm": Parameter("Norm", "L² measures the field's values; H¹ its gradients too."),
    "measure": Parameter("Norm", "The norm that the noise-free bound is stated in."),
    # How the axes are laid out
    "color": Parameter("Colour by", "One line for each value of this axis."),
    "facet": Parameter("Panels by", "One panel for each value of this axis."),
    "rows": Parameter("Rows of panels by", "One row of panels for each value of this axis."),
    # Options of single views
    "count": Parameter("Sensors counted", "Holdout needs half as many again, to choose ξ."),
    "field": Parameter("Field", "Which of the fields that are estimated together."),
    "part": Parameter("Part", "The field is complex."),
    "component": Parameter("Component", "The field is a vector."),
    "cut": Parameter("Look along", "The axis that the picture is perpendicular to."),
    "slice": Parameter("Slice at", "Where the slice lies, as a share of the domain's extent."),
    "target": Parameter("Target error", "Find the fewest sensors that reach this error."),
    "readings": Parameter("Readings", "A file in the data folder, or :sample."),
    "follow": Parameter("Follow as it grows", "Show each row as it is added to the file."),
    "sigma": Parameter("Noise level", "The readings' standard deviation, in their own unit."),
    "row": Parameter("Row", "Which row of the readings is drawn, from 1. Default: the last."),
    "point": Parameter("Point", "The coordinates at which the field is followed over time."),
    # Pages, exports and access
    "search": Parameter("Search", "Words that filter the list of studies."),
    "from": Parameter("Start from", "The bundled or earlier study that Launch starts from."),
    "chart": Parameter("Chart", "Which of a view's charts is exported."),
    "format": Parameter("Format", "The file type of an export."),
    "share": Parameter("Share link", "The key of a read-only link."),
    "token": Parameter("Token", "The owner's key; it becomes a cookie and leaves the address."),
}


def parse_query(text: str) -> dict[str, list[str]]:
    """Every value stays text, and one bad value cannot take the others with it."""
    return parse_qs(text.removeprefix("?"))


def format_query(query: Query) -> str:
    """The shortest spelling, in the order of PARAMETERS, so that one view has one address."""
    pairs = [(name, value) for name in PARAMETERS for value in query.get(name, ())]
    return urlencode(pairs, safe="(),=:")


def last(query: Query, name: str, default: str = "") -> str:
    return query[name][-1] if query.get(name) else default
