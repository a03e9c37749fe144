"""The one table of a study's axes. The study file, the store, `--at` and the charts follow it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from pbdw_dist.compute.layouts import LAYOUTS
from pbdw_dist.method.flat import LARGEST_XI
from pbdw_dist.method.rules import RULES
from pbdw_dist.method.update_labels import label_of
from pbdw_dist.study import limits
from pbdw_dist.study.ranges import Axis, WholeAxis, among, seeds

_NonNegative = Annotated[float, Field(ge=0), AfterValidator(abs)]
_Ascending = AfterValidator(sorted)


@dataclass(frozen=True)
class SweepAxis:
    """`key` is where a study file gives it, as a type that `parser` validates, or not at all.

    `place` says what one value selects in the store: a sensor `set`, a `block` of it, or estimates
    `inside` a block. `symbol` goes before a value that could not stand alone.
    """

    key: str | None
    parser: Any
    default: Any
    place: Literal["set", "block", "inside"]
    label: str
    hint: str
    symbol: str = ""


AXES: Mapping[str, SweepAxis] = {
    "update": SweepAxis(
        "sweep.update",
        Axis[Annotated[str, AfterValidator(label_of)]],
        ["variational", "imq"],
        "set",
        "Update space",
        "The functions that correct the model from the readings.",
    ),
    "N": SweepAxis(
        "sweep.N",
        Annotated[WholeAxis[Annotated[int, Field(ge=1, le=limits.N)]], _Ascending],
        [6],
        "set",
        "Background size N",
        "How many modes of the model are kept.",
        "N",
    ),
    "width": SweepAxis(
        "sweep.width",
        Axis[_NonNegative],
        [0.0],
        "set",
        "Sensor width",
        "The radius that a sensor averages over; 0 reads a point.",
        "width",
    ),
    "layout": SweepAxis(
        "sensors.layout",
        Axis[Annotated[str, among(LAYOUTS)]],
        ["sgreedy"],
        "set",
        "Sensor layout",
        "How the sensors' places were chosen.",
    ),
    "M": SweepAxis(
        "sweep.M",
        Annotated[WholeAxis[Annotated[int, Field(ge=1, le=limits.M)]], _Ascending],
        list(range(10, 101, 10)),
        "block",
        "Sensors M",
        "How many sensor locations feed the estimate.",
        "M",
    ),
    "snr": SweepAxis(
        "sweep.snr",
        Axis[_NonNegative],
        [0.0],
        "inside",
        "Noise (SNR)",
        "Noise over signal, as in the paper: 0.05 is 5% noise.",
        "SNR",
    ),
    "seed": SweepAxis(
        "sweep.seeds",
        Annotated[int | list[int], BeforeValidator(seeds)],
        1,
        "inside",
        "Noise draw",
        "Which random draw of the noise.",
        "draw",
    ),
    "xi": SweepAxis(
        "sweep.xi",
        Annotated[Axis[Annotated[_NonNegative, Field(le=LARGEST_XI)]], _Ascending],
        [0.0],
        "inside",
        "Regularisation ξ",
        "0 fits the readings exactly; more trusts the model more.",
        "ξ",
    ),
    "truth": SweepAxis(
        None, None, None, "inside", "True field", "Which of the known fields is estimated."
    ),
    "rule": SweepAxis(
        "sweep.rules",
        Axis[Annotated[str, among(RULES)]],
        ["holdout", "best"],
        "inside",
        "Rule for ξ",
        "How the regularisation ξ is chosen.",
    ),
}
# The axes of a sensor set, and with M those of the grid G, in the order of the store's dimensions.
SET = tuple(name for name, axis in AXES.items() if axis.place == "set")
GRID = tuple(name for name, axis in AXES.items() if axis.place != "inside")
