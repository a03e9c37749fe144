"""Cut polygons into triangles, and polyhedra into tetrahedra and pyramids, convex or not."""

import numpy as np

from pbdw_dist.io.meshes.pieces import loop_ends
from pbdw_dist.io.remarks import remark
from pbdw_dist.space.faces import area_vectors

_BATCH = 2_000_000  # pairs of corners compared at once
_FLAT = 1e-9


def triangulate(points: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Triangles (c, k − 2, 3) of polygons (c, k), each turning as its polygon does.

    The cuts do not depend on where a polygon starts or which way it runs, so the two cells on
    either side of a warped face agree on it.
    """
    count, size = polygons.shape
    rows = np.arange(count)[:, None]
    first = polygons.argmin(axis=1)[:, None]
    backwards = polygons[rows, first - 1] < polygons[rows, (first + 1) % size]
    ordered = polygons[rows, (first + np.where(backwards, -1, 1) * np.arange(size)) % size]
    step = max(1, _BATCH // size**2)
    cut = np.concatenate([_ears(points, ordered[at : at + step]) for at in range(0, count, step)])
    return np.where(backwards[..., None], cut[..., ::-1], cut)


def _ears(points: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Clip the best-shaped corner that has no other corner in it, until a triangle is left."""
    rows, triangles = np.arange(len(polygons))[:, None], []
    places = _flattened(points[polygons])
    while (size := polygons.shape[1]) > 3:
        before, after = np.roll(places, 1, axis=1), np.roll(places, -1, axis=1)
        sides = (places - before, after - places, before - after)
        twice_area = _cross(sides[0], sides[1])
        quality = twice_area / np.maximum(sum(abs(side) ** 2 for side in sides), 1e-300)
        inside = np.ones((len(polygons), size, size), bool)
        for start, side in zip((before, places, after), sides, strict=True):
            heights = _cross(side[..., None], places[:, None] - start[..., None])
            inside &= heights >= -_FLAT * abs(twice_area)[..., None]
        others = (np.arange(size) - np.arange(size)[:, None] + 1) % size > 2
        ear = np.round(quality - (inside & others).any(axis=2), 9).argmax(axis=1)[:, None]
        triangles.append(polygons[rows, (ear + np.arange(-1, 2)) % size])
        left = np.arange(size - 1) + (np.arange(size - 1) >= ear)
        polygons, places = polygons[rows, left], places[rows, left]
    return np.stack([*triangles, polygons], axis=1)


def _flattened(corners: np.ndarray) -> np.ndarray:
    """Polygons (c, k, d) as complex numbers (c, k) in their own planes, running anticlockwise."""
    corners = np.pad(corners - corners[:, :1], ((0, 0), (0, 0), (0, 3 - corners.shape[2])))
    normals = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1)
    along = corners[np.arange(len(corners)), (corners**2).sum(axis=2).argmax(axis=1)]
    axes = np.stack([along, np.cross(normals, along)], axis=2)
    plane = corners @ (axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-300))
    return plane[..., 0] + 1j * plane[..., 1]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a.real * b.imag - a.imag * b.real


def cut_polyhedra(
    points: np.ndarray, polyhedra: np.ndarray, add_points: bool
) -> tuple[np.ndarray, list[tuple[str, np.ndarray, np.ndarray]]]:
    """The points with any new ones, and blocks of cones as their type, nodes and polyhedra.

    Finite volumes need a cone on every face, and so a new point inside each cell. Values at the
    nodes allow no new points, and the apex is then a node.
    """
    points, facets, cells = _facets(points, polyhedra, add_points)
    places, apexes = _best_apexes(points, polyhedra, facets, cells, add_points)
    if add_points:
        points, apexes = np.vstack([points, places]), len(points) + np.arange(len(places))
    cones, pointed = np.column_stack([facets, apexes[cells]]), facets[:, 2] == facets[:, 3]
    # A warped face that the apex is on still has a sliver, which its two halves measure.
    touching = ~pointed & (facets == cones[:, 4:]).any(axis=1)
    return points, [
        (kind, cones[chosen][:, columns], cells[chosen])
        for kind, chosen, columns in (
            ("tetra", pointed | touching, [0, 1, 2, 4]),
            ("tetra", touching, [0, 2, 3, 4]),
            ("pyramid", ~pointed & ~touching, [0, 1, 2, 3, 4]),
        )
    ]


def _hubs(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres of faces (f, k, 3) as OpenFOAM has them, and which are warped fans about them."""
    middles = corners.mean(axis=1, keepdims=True)
    spokes = corners - middles
    following = np.roll(spokes, -1, axis=1)
    areas = np.linalg.norm(np.cross(spokes, following), axis=2, keepdims=True)
    shifts = (areas * (spokes + following)).sum(axis=1) / np.maximum(3 * areas.sum(axis=1), 1e-300)
    turns = np.cross(spokes - shifts[:, None], following - shifts[:, None])
    normals = turns.sum(axis=1)[..., None]
    size = np.linalg.norm(normals[..., 0], axis=1)
    warped = abs(spokes @ normals).max(axis=(1, 2)) > 1e-6 * size**1.5
    return middles[:, 0] + shifts, warped & (turns @ normals > 0).all(axis=(1, 2))


def _facets(points: np.ndarray, polyhedra: np.ndarray, add_points: bool) -> tuple[np.ndarray, ...]:
    """The points, the faces as convex quadrilaterals or triangles (f, 4), and each one's cell.

    A triangle repeats its last corner. A quadrilateral stays whole, to match a hexahedron's.
    """
    ends = np.flatnonzero(loop_ends(polyhedra))
    sizes = np.diff(ends, prepend=-1) - 1
    facets, cells = [], []
    for size in np.unique(sizes[sizes > 2]):
        chosen = ends[sizes == size]
        faces = polyhedra.ravel()[chosen[:, None] - np.arange(size, 0, -1)]
        owners = chosen // polyhedra.shape[1]
        if size == 4:
            places = _flattened(points[faces])
            sides = places - np.roll(places, 1, axis=1)
            turns = _cross(sides, np.roll(sides, -1, axis=1))
            convex = turns.min(axis=1) >= -_FLAT * turns.max(axis=1)
            facets.append(faces[convex])
            cells.append(owners[convex])
            faces, owners = faces[~convex], owners[~convex]
        elif size > 4 and add_points:
            hubs, fanned = _hubs(points[faces])
            rims, numbers = faces[fanned], len(points) + np.arange(fanned.sum()).repeat(size)
            points = np.vstack([points, hubs[fanned]])
            following = np.roll(rims, -1, axis=1).ravel()
            facets.append(np.column_stack([rims.ravel(), following, numbers, numbers]))
            cells.append(owners[fanned].repeat(size))
            faces, owners = faces[~fanned], owners[~fanned]
        if len(faces):
            facets.append(triangulate(points, faces).reshape(-1, 3)[:, [0, 1, 2, 2]])
            cells.append(owners.repeat(size - 2))
    return points, np.concatenate(facets), np.concatenate(cells)


def _best_apexes(
    points: np.ndarray, polyhedra: np.ndarray, facets: np.ndarray, cells: np.ndarray, inner: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each cell a place from which its cones overlap least, and that node if it is one."""
    normals, middles = area_vectors(points, facets), points[facets].mean(axis=1)
    total = len(polyhedra)

    def cones(apexes: np.ndarray, chosen: np.ndarray | slice) -> np.ndarray:
        return ((middles[chosen] - apexes[cells[chosen]]) * normals[chosen]).sum(axis=1) / 3

    weights = np.linalg.norm(normals, axis=1)
    sums = [np.bincount(cells, weights * column, total) for column in (*middles.T, 1)]
    centres = np.column_stack(sums[:3]) / np.maximum(sums[3], 1e-300)[:, None]
    nodes = polyhedra[:, 0].copy()
    apexes = centres.copy() if inner else points[nodes]
    signed = cones(apexes, slice(None))
    least, true = np.bincount(cells, abs(signed), total), abs(np.bincount(cells, signed, total))
    for share in (0.5, 0.9, 0.999) if inner else (1.0,):
        chosen = np.flatnonzero((least > true * (1 + _FLAT))[cells])
        for column in polyhedra.T if len(chosen) else ():
            tried = centres + share * (points[column] - centres)
            volumes = np.bincount(cells[chosen], abs(cones(tried, chosen)), total)
            better = (volumes > 0) & (volumes < least * (1 - _FLAT))
            apexes[better], nodes[better] = tried[better], column[better]
            least[better] = volumes[better]
    # The signed sum is the volume only if all faces turn the same way, and then they cancel.
    gaps = sum(abs(np.bincount(cells, column, total)) for column in normals.T)
    excess = np.where(gaps < 1e-6 * sums[3], least - true, 0)
    if excess.sum() > 1e-4 * least.sum() or (excess > 0.05 * true).any():
        remark(
            "Some polyhedra are so far from convex that their volumes, which weigh the errors, "
            f"come out up to {(excess / np.maximum(true, 1e-300)).max():.1%} too large."
        )
    return apexes, nodes
