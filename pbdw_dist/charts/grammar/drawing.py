"""A chart as every renderer takes it: its table, and panels of curves, dots and images."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pbdw_dist.errors import InputError


class NothingToShow(InputError):
    """A chart has no content; the message says why."""


@dataclass(frozen=True)
class PlotAxis:
    """`shared` gives all panels one range. `ticks` are (place, text), in place of the usual."""

    label: str
    log: bool = False
    shared: bool = True
    ticks: tuple[tuple[float, str], ...] = ()


@dataclass(frozen=True)
class Curve:
    x: np.ndarray
    y: np.ndarray
    color: str
    dash: str = "solid"
    width: float = 2
    label: str = ""


@dataclass(frozen=True)
class Band:
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    color: str


@dataclass(frozen=True)
class Dots:
    """`tips` is what hovering over each dot says. With no `fill`, the dots are rings."""

    x: np.ndarray
    y: np.ndarray
    tips: Sequence[str] | np.ndarray
    edge: str
    fill: str | None
    marker: str = "circle"
    size: float = 6
    label: str = ""


@dataclass(frozen=True)
class Image:
    """`values` is (y, x), over `extent` = (left, right, bottom, top); `tips` has the same shape."""

    values: np.ndarray
    extent: tuple[float, float, float, float]
    colormap: str
    limits: tuple[float, float]
    log: bool = False
    tips: np.ndarray | None = None


@dataclass(frozen=True)
class Panel:
    title: str
    curves: Sequence[Curve] = ()
    bands: Sequence[Band] = ()
    dots: Sequence[Dots] = ()
    image: Image | None = None


@dataclass(frozen=True)
class Key:
    """An entry of the legend: a line if it has a dash, and a marker if it has one, else a band."""

    label: str
    color: str
    dash: str | None = None
    marker: str | None = None
    hollow: bool = False


@dataclass(frozen=True)
class Chart:
    """`rows` is the table, or makes it if it is too large to keep. `columns` is panels per row.

    For panels drawn to scale, `aspect` is height over width, and `stretch` is the length of a unit
    of y over that of x, which on a map is not 1.
    """

    rows: pd.DataFrame | Callable[[], pd.DataFrame]
    x: PlotAxis
    y: PlotAxis
    panels: Sequence[Panel]
    legend: Sequence[Key] = ()
    notes: Sequence[str] = ()
    aspect: float | None = None
    columns: int | None = None
    stretch: float = 1.0

    @property
    def table(self) -> pd.DataFrame:
        return self.rows if isinstance(self.rows, pd.DataFrame) else self.rows()

    @property
    def to_scale(self) -> bool:
        return self.aspect is not None

    @property
    def grid_columns(self) -> int:
        count = len(self.panels)
        if self.aspect is None:
            most = 2 if count == 4 else 3
        else:
            most = 2 if self.aspect < 0.7 else 4 if count == 4 else 3
        return self.columns or min(count, most)
