"""What a view is: some charts that share a set of controls, and the controls' values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.drawing import Chart
from pbdw_dist.charts.grammar.parameters import Query
from pbdw_dist.store.stored import StoredStudy

NOTHING = "none"
ROLES = ("color", "facet", "rows")
# Parameter → key → label. The first key is the default.
Options = Mapping[str, Mapping[str, str]]


@dataclass(frozen=True)
class Topic:
    """One chart of a view. `reading` is the plain sentence that says how to read it.

    `absent` says why a study has no use for the chart, which its page then leaves out.
    """

    name: str
    title: str
    reading: str
    chart: Callable[["Selection"], Chart]
    absent: Callable[[StoredStudy], str] = lambda stored: ""


@dataclass(frozen=True)
class View:
    """`colors` and `facets` list the axes to try, in order: the first that varies is the default.

    A view with no `colors` has no colour control. Axes in `single` always take one value. With
    `pools_random`, the random layouts are shown as one band. An `advised` view starts from the
    best configuration that fits the query.
    """

    name: str
    title: str
    topics: tuple[Topic, ...]
    axes: tuple[str, ...]
    colors: tuple[str, ...] = ()
    facets: tuple[str, ...] = ()
    single: tuple[str, ...] = ()
    pools_random: bool = False
    options: Callable[[StoredStudy, Query], Options] = lambda stored, query: {}
    advised: bool = False


@dataclass(frozen=True)
class Control:
    """`options` maps keys to labels. A `multiple` control is an axis shown as colour or panels."""

    name: str
    options: Mapping[str, str]
    default: tuple[str, ...]
    chosen: tuple[str, ...]
    multiple: bool = False


@dataclass(frozen=True)
class Selection:
    view: View
    studies: Sequence[StoredStudy]
    controls: Mapping[str, Control]
    notices: Sequence[str]

    @property
    def stored(self) -> StoredStudy:
        return self.studies[0]

    def __getitem__(self, name: str) -> str:
        return self.controls[name].chosen[0]

    def role(self, name: str) -> str | None:
        """The axis that is shown as `color`, `facet` or `rows`."""
        return self[name] if name in self.controls and self[name] != NOTHING else None

    def single_values(self) -> dict[str, str]:
        return {name: self[name] for name, control in self.controls.items() if not control.multiple}

    def with_control(self, control: Control) -> "Selection":
        return replace(self, controls={**self.controls, control.name: control})

    def with_panels(self, name: str, options: Mapping[str, str]) -> "Selection":
        """With one more axis, all of whose values a chart shows."""
        return self.with_control(Control(name, options, tuple(options), tuple(options), True))

    def split(self, *roles: str) -> list[str]:
        return [axis for role in roles if (axis := self.role(role))]

    def combinations(self, names: Sequence[str]) -> list[dict[str, str]]:
        values = product(*(self.controls[name].chosen for name in names))
        return [dict(zip(names, keys, strict=True)) for keys in values]

    def caption(self, point: Mapping[str, str]) -> str:
        labels = ((axis, self.controls[axis].options[key]) for axis, key in point.items())
        return " · ".join(axes.caption(axis, text) for axis, text in labels)

    def query(self) -> dict[str, list[str]]:
        """The controls that are not at their defaults."""
        return {c.name: list(c.chosen) for c in self.controls.values() if c.chosen != c.default}

    def changed(self, name: str, values: Sequence[str]) -> dict[str, list[str]]:
        """The query after a reader sets one control."""
        query = self.query() | {name: list(values)}
        if name not in ROLES:
            return query
        for role in ROLES:
            if role != name and role in self.controls:
                query[role] = [self[name] if [self.role(role)] == list(values) else self[role]]
        # An axis that gains or loses a role starts again from its default.
        return {key: kept for key, kept in query.items() if key not in (self[name], *values)}
