"""What the pictures of a domain share: the direction of view, and the outline seen along it."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from pbdw_dist.charts.grammar.drawing import Chart, Curve, NothingToShow, PlotAxis
from pbdw_dist.charts.grammar.palette import GREY
from pbdw_dist.charts.grammar.tables import why_empty
from pbdw_dist.charts.grammar.view import Options
from pbdw_dist.space.raster import Raster, aspect, outline, raster
from pbdw_dist.space.space import Space
from pbdw_dist.store.stored import StoredStudy

T = TypeVar("T")
PIXELS, LINE_PIXELS, MAP_PIXELS = 200, 600, 360
USUAL = "auto"
SLICES = (0.5, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95)
AXIS_LABELS = {"lon": "Longitude (°E)", "lat": "Latitude (°N)"}

_kept: WeakKeyDictionary[Space, dict[Hashable, Any]] = WeakKeyDictionary()
_lock = threading.Lock()


def axis_names(stored: StoredStudy) -> list[str]:
    """Empty until the study has built its background."""
    return [str(name) for name in stored.dataset.indexes.get("axis", ())]


def need_domain(stored: StoredStudy) -> Space:
    if not axis_names(stored):
        raise NothingToShow(why_empty(stored))
    return stored.space


def cut_options(names: Sequence[str]) -> Options:
    """The controls `cut` and `slice`, for a domain with three axes."""
    if len(names) < 3:
        return {}
    return {
        "cut": {USUAL: "automatic"} | {name: name for name in names},
        "slice": {f"{share:g}": f"{share:.0%}" for share in SLICES},
    }


def pixels(space: Space, cut: str = USUAL, share: float = 0.5) -> Raster:
    """In 3D, the slice across the axis `cut`, at this share of the domain's extent."""
    size = LINE_PIXELS if len(space.axes) == 1 else MAP_PIXELS if space.geographic else PIXELS
    if len(space.axes) < 3 or (cut, share) == (USUAL, 0.5):
        return _remembered(space, USUAL, lambda: raster(space, None, size))
    name = hidden_axis(space, cut)
    along = space.nodes[:, space.axes.index(name)]
    plane = name, along.min() + share * np.ptp(along)
    return _remembered(space, plane, lambda: raster(space, plane, size))


def hidden_axis(space: Space, cut: str) -> str:
    """The axis that a 3D domain is seen along."""
    usual = pixels(space).cut if cut == USUAL else None
    return usual[0] if usual else cut


def boundary(space: Space, shown: Sequence[str]) -> list[Curve]:
    """The outline as one curve, with a gap after each segment."""
    points = projected(space, _remembered(space, "outline", lambda: outline(space)), shown)
    if not len(points):
        return []
    x, y = np.pad(points, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    return [Curve(x, y, GREY, width=0.7 if space.geographic else 1.2)]


def projected(space: Space, points: np.ndarray, shown: Sequence[str]) -> np.ndarray:
    """Points (…, d) in the plane of two named axes. In 1D the second is "", and gives 0."""
    names = space.axes
    columns = [points[..., names.index(name)] if name else 0 * points[..., 0] for name in shown]
    return np.stack(columns, axis=-1)


def plot_axis(name: str) -> PlotAxis:
    return PlotAxis(AXIS_LABELS.get(name, name))


def to_scale(chart: Chart, space: Space, shown: Sequence[str]) -> Chart:
    """With the domain's own shape in the plane of these axes, if it has one there."""
    if (shape := aspect(space, shown)) is None:
        return chart
    width, height = np.ptp(projected(space, np.array(space.bounds), shown), axis=0)
    return replace(chart, aspect=shape, stretch=round(float(shape * width / height), 9))


def printable(space: Space, points: np.ndarray) -> np.ndarray:
    """Coordinates without the round-off that makes 0.4625 print as 0.46249999999999997."""
    reach = float(np.abs(space.bounds).max())
    return np.round(points, 13 - int(np.ceil(np.log10(reach)))) + 0.0


def sensor_tips(points: np.ndarray, names: Sequence[str] = ()) -> np.ndarray:
    places = (", ".join(f"{value:.4g}" for value in point) for point in points)
    called = names or range(1, len(points) + 1)
    return np.array([f"Sensor {n} at ({place})" for n, place in zip(called, places, strict=True)])


def _remembered(space: Space, key: Hashable, make: Callable[[], T]) -> T:
    """The last few are kept, and go when their space does."""
    with _lock:
        found = _kept.get(space, {}).get(key)
    found = make() if found is None else found
    with _lock:
        others = [item for item in _kept.get(space, {}).items() if item[0] != key]
        _kept[space] = dict([*others[-5:], (key, found)])
    return found
