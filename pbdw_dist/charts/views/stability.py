"""How well the sensors see the background: β, the Lebesgue constant, and where they are."""

from pbdw_dist.charts.grammar import domains
from pbdw_dist.charts.grammar.drawing import Chart, PlotAxis
from pbdw_dist.charts.grammar.lines import Encoding, lines
from pbdw_dist.charts.grammar.parameters import Query
from pbdw_dist.charts.grammar.tables import flat_only, pool_random, read, tidy
from pbdw_dist.charts.grammar.view import Options, Selection, Topic, View
from pbdw_dist.charts.views import sensor_map
from pbdw_dist.charts.views.convergence import SENSORS
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID

BAND = "10–90% of random layouts"
NEEDS_UPDATE = "This needs at least N readings, and an update other than “none”."


def beta(selection: Selection) -> Chart:
    tol = selection.stored.study.sensors.tol
    table = tidy(beta=read(selection, "beta", over=["M"]), switch=read(selection, "switch"))
    greedy = "sgreedy" in selection.controls["layout"].chosen
    encoding = Encoding(
        "M",
        "beta",
        SENSORS,
        PlotAxis("Inf-sup constant β"),
        band=BAND,
        guides={"switch": "SGreedy turns to spreading sensors out"},
        levels={"tol": f"SGreedy's tol = {tol:g}"} if greedy else {},
        details={"switch": "SGreedy passed tol at M"},
        undefined=flat_only(selection.stored, NEEDS_UPDATE),
    )
    return lines(selection, pool_random(selection, table, "beta").assign(tol=tol), encoding)


def lebesgue(selection: Selection) -> Chart:
    table = tidy(lebesgue=read(selection, "lebesgue", over=["M"]))
    encoding = Encoding(
        "M",
        "lebesgue",
        SENSORS,
        PlotAxis("Lebesgue constant", log=True),
        band=BAND,
        undefined=flat_only(selection.stored, NEEDS_UPDATE),
    )
    return lines(selection, pool_random(selection, table, "lebesgue"), encoding)


def options(stored: StoredStudy, query: Query) -> Options:
    found = domains.cut_options(domains.axis_names(stored))
    return {name: keys for name, keys in found.items() if name == "cut"}


VIEW = View(
    "stability",
    "Stability",
    topics=(
        Topic(
            "beta",
            "Stability against the number of sensors",
            "Higher is better: at β = 1 the sensors see every field of the model, and near 0 some "
            "are almost invisible, so errors grow by up to 1/β.",
            beta,
        ),
        Topic(
            "lebesgue",
            "Lebesgue constant",
            "Lower is better: it is the most by which the update can magnify what the model "
            "misses, and 1 is ideal.",
            lebesgue,
        ),
        Topic(
            "sensors",
            "Where the sensors are",
            "Each dot is one of the first M sensors; SGreedy places the orange ones for "
            "stability, then fills the gaps.",
            sensor_map.chart,
        ),
    ),
    axes=GRID,
    colors=("layout", "update", "N", "width"),
    facets=("update",),
    single=("M",),
    pools_random=True,
    options=options,
)
