"""What the pictures of a domain share: the direction of view, and the outline seen along it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pbdw_dist.charts.grammar.drawing import Curve, NothingToShow
from pbdw_dist.charts.grammar.palette import GREY
from pbdw_dist.charts.grammar.tables import why_empty
from pbdw_dist.charts.grammar.view import Options
from pbdw_dist.space.raster import Raster, outline, raster
from pbdw_dist.store.stored import StoredStudy

PIXELS = 200
USUAL = "auto"


def axis_names(stored: StoredStudy) -> list[str]:
    """Empty until the study has built its background."""
    return [str(name) for name in stored.dataset.indexes.get("axis", ())]


def need_domain(stored: StoredStudy) -> list[str]:
    if not (names := axis_names(stored)):
        raise NothingToShow(why_empty(stored))
    return names


def cut_options(stored: StoredStudy) -> Options:
    names = axis_names(stored)
    if len(names) < 3:
        return {}
    return {"cut": {USUAL: "automatic"} | {name: name for name in names}}


@lru_cache(8)
def pixels(stored: StoredStudy, cut: str = USUAL, share: float = 0.5) -> Raster:
    """In 3D, the slice across the axis `cut`, at this share of the domain's extent."""
    space = stored.space
    if len(space.axes) < 3 or (cut, share) == (USUAL, 0.5):
        return raster(space, None, PIXELS)
    if cut == USUAL:
        cut = hidden_axis(stored, cut)
    along = space.nodes[:, space.axes.index(cut)]
    return raster(space, (cut, along.min() + share * np.ptp(along)), PIXELS)


def hidden_axis(stored: StoredStudy, cut: str) -> str:
    """The axis that a 3D domain is seen along."""
    usual = pixels(stored).cut if cut == USUAL else None
    return usual[0] if usual else cut


@lru_cache(8)
def _segments(stored: StoredStudy) -> np.ndarray:
    return outline(stored.space)


def boundary(stored: StoredStudy, shown: Sequence[str]) -> list[Curve]:
    """The outline as one curve, with a gap after each segment."""
    points = projected(stored, _segments(stored), shown)
    if not len(points):
        return []
    x, y = np.pad(points, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    return [Curve(x, y, GREY, width=1.2)]


def projected(stored: StoredStudy, points: np.ndarray, shown: Sequence[str]) -> np.ndarray:
    """Points (…, d) in the plane of two named axes. In 1D the second is "", and gives 0."""
    names = axis_names(stored)
    columns = [points[..., names.index(name)] if name else 0 * points[..., 0] for name in shown]
    return np.stack(columns, axis=-1)


def aspect(stored: StoredStudy, shown: Sequence[str]) -> float | None:
    """The domain's height over its width in that plane, unless it has no height."""
    width, height = np.ptp(projected(stored, stored.space.nodes, shown), axis=0)
    return float(height / width) if width and height else None


def sensor_tips(points: np.ndarray) -> np.ndarray:
    places = (", ".join(f"{value:.4g}" for value in point) for point in points)
    return np.array([f"Sensor {rank} at ({place})" for rank, place in enumerate(places, 1)])
