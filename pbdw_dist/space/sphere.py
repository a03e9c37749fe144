"""Longitude and latitude on a sphere whose unit of length is a degree of arc."""

import numpy as np

RADIUS = 180 / np.pi


def on_sphere(points: np.ndarray, per_level: float = 1.0) -> np.ndarray:
    """Cartesian coordinates (…, 3) of (…, lon and lat). A level follows as a fourth."""
    lon, lat = np.radians(points[..., 0] % 360), np.radians(points[..., 1])
    ring = RADIUS * np.cos(lat)
    surface = np.stack([ring * np.cos(lon), ring * np.sin(lon), RADIUS * np.sin(lat)], axis=-1)
    return np.concatenate([surface, per_level * points[..., 2:]], axis=-1)


def span(points: np.ndarray) -> float:
    """How far across the points reach, whichever way the globe is turned."""
    places = on_sphere(points[:, :2])
    furthest = np.linalg.norm(places - places.mean(axis=0), axis=1).max()
    return float(min(2 * furthest, 2 * RADIUS)) or 1.0


def level_scale(nodes: np.ndarray, length: float) -> float:
    """Levels have a unit of their own, so their whole range counts as the domain's length."""
    return length / float(np.ptp(nodes[:, 2])) if nodes.shape[1] > 2 else 1.0
