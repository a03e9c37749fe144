"""What a view is: some charts that share a set of controls."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pbdw_dist.results.charts.drawing import Chart
from pbdw_dist.store.stored import StoredStudy

if TYPE_CHECKING:
    from pbdw_dist.results.charts.selection import Selection

# Parameter → key → label. The first key is the default.
Options = Mapping[str, Mapping[str, str]]


@dataclass(frozen=True)
class Topic:
    """One chart of a view. `reading` is the plain sentence that says how to read it."""

    name: str
    title: str
    reading: str
    chart: Callable[["Selection"], Chart]


@dataclass(frozen=True)
class View:
    """`colors` and `facets` list the axes to try, in order: the first that varies is the default.

    A view with no `colors` has no colour control. Axes in `single` always take one value. With
    `pools_random`, the random layouts are shown as one band.
    """

    name: str
    title: str
    topics: tuple[Topic, ...]
    axes: tuple[str, ...]
    colors: tuple[str, ...] = ()
    facets: tuple[str, ...] = ()
    single: tuple[str, ...] = ()
    pools_random: bool = False
    options: Callable[[StoredStudy], Options] = lambda stored: {}
