"""What the Estimate view's address asks for: a configuration, and a file of readings."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.parameters import Query, last
from pbdw_dist.charts.grammar.view import Options, Selection, View
from pbdw_dist.charts.views import fields
from pbdw_dist.results.deployment import Deployment, parse_sigma
from pbdw_dist.results.estimators import GridPoint
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID
from pbdw_dist.study.folder import InputFolder

OWN = ("readings", "follow", "sigma", "row", "point")
SAMPLE = ":sample"  # no upload can have this name
SAMPLES = "sample-readings.csv"
REAL_RULES = ("loo", "likelihood")  # the others need true fields, or sensors to spare


def _options(stored: StoredStudy, query: Query) -> Options:
    rules = {rule: f"by {axes.label('rule', rule)}" for rule in REAL_RULES}
    return {**fields.options(stored, query), "xi": rules | axes.options([stored], "xi")}


_AXES = (*GRID, "snr")
ESTIMATE = View("estimate", "Estimate", (), _AXES, single=_AXES, options=_options, advised=True)


def own_part(query: Query) -> Query:
    return {name: [text] for name in OWN if (text := last(query, name))}


def deployable(selection: Selection) -> Selection:
    """If the advice names a rule that real readings cannot have, with the command's default."""
    xi = selection.controls["xi"]
    if xi.chosen[0] in xi.options:
        return selection
    return selection.with_control(replace(xi, chosen=REAL_RULES[:1]))


@dataclass(frozen=True)
class Request:
    """The arguments of `pbdw estimate`. `readings` and `sigma` are as the reader wrote them."""

    stored: StoredStudy
    point: GridPoint
    xi: float | str
    readings: str
    follow: bool
    sigma: str

    @classmethod
    def of(cls, selection: Selection, query: Query) -> "Request":
        stored, readings = selection.stored, last(query, "readings")

        def value(axis: str) -> Any:
            (position,) = axes.positions(stored, axis)[selection[axis]]
            return stored.dataset.indexes[axis].tolist()[position]

        return cls(
            stored,
            GridPoint(**{axis: value(axis) for axis in _AXES}),
            selection["xi"] if selection["xi"] in REAL_RULES else value("xi"),
            readings,
            last(query, "follow") == "1" and readings != SAMPLE,
            last(query, "sigma").strip(),
        )

    @property
    def has_own_kernel(self) -> bool:
        return self.point.kernel in self.stored.study.kernels

    def deployment(self) -> Deployment:
        sigma = parse_sigma(self.sigma) if self.sigma else None
        return Deployment(self.stored, self.point, self.xi, sigma, viewing=True)

    def file(self, data: Path) -> Path:
        """The readings, if they lie within the data folder."""
        return InputFolder(data, trusted=False).file(self.readings)

    def command(self) -> list[str]:
        """What gives the same fields from the same file."""
        options = ["--at", f"{self.point},snr={self.point.snr}", "--out", "fields.nc"]
        options += ["--xi", str(self.xi)] * (self.xi != "loo")
        options += ["--sigma", self.sigma] * bool(self.sigma) + ["--follow"] * self.follow
        file = SAMPLES if self.readings == SAMPLE else self.readings
        return ["pbdw", "estimate", self.stored.id, file, *options]
