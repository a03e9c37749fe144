"""Colours that colour-blind readers can tell apart, on a light page or a dark one.

The hues are Okabe and Ito's, followed by some of Paul Tol's. Marker shapes differ too, so
lines can also be told apart in grey.
"""

from collections.abc import Sequence
from zlib import crc32

BLUE, VERMILION, GREEN, PURPLE = "#1f83c4", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, GREY = "#e69f00", "#56b4e9", "#858c96"
INDIGO, OLIVE, WINE, TEAL, ROSE = "#7466d1", "#999933", "#aa4499", "#44aa99", "#ee6677"
CYCLE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INDIGO, OLIVE, WINE, TEAL, ROSE)
MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex", "plus")
DASHES = ("solid", "dashed", "dotted", "dashdot")

NAMED = {
    "update": {
        "variational": BLUE,
        "imq": VERMILION,
        "imq(power=1)": VERMILION,
        "csrbf": GREEN,
        "csrbf(scale=2)": GREEN,
        "matern": OLIVE,
        "gaussian": WINE,
        "none": GREY,
        "riesz(width=0.01)": SKY,
        "riesz(width=0.05)": ORANGE,
        "riesz(width=0.1)": PURPLE,
        "imq(norm=native,scale=auto)": INDIGO,
    },
    "layout": {"sgreedy": INDIGO, "random": ORANGE, "qr": TEAL, "file": ROSE, "optimal": GREEN},
    "rule": {"holdout": SKY, "loo": WINE, "likelihood": OLIVE, "best": GREY},
}
# For other updates: not the hues of the paper's three, beside which they are usually drawn.
SPARE = CYCLE[3:]


def colors(axis: str | None, keys: Sequence[str]) -> dict[str, str]:
    """A colour for each of an axis's keys. An update's follows its label, unless that is taken."""
    named = NAMED.get(axis or "", {})
    if axis != "update":
        return {key: named.get(key, CYCLE[i % len(CYCLE)]) for i, key in enumerate(keys)}
    found = {key: named[key] for key in keys if key in named}
    for key in sorted(set(keys) - found.keys()):
        own = SPARE[crc32(key.encode()) % len(SPARE)]
        found[key] = next((each for each in (own, *CYCLE) if each not in found.values()), own)
    return found


def markers(keys: Sequence[str]) -> dict[str, str]:
    return {key: MARKERS[i % len(MARKERS)] for i, key in enumerate(keys)}
