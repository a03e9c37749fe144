"""Which faces cells share, and which lie on the boundary."""

from dataclasses import dataclass

import numpy as np

from pbdw_dist.space.domain import Domain


@dataclass(frozen=True, eq=False)
class Faces:
    """Every face of every cell, by block, then by cell, then in the element's order."""

    cells: np.ndarray  # (f,)
    corners: np.ndarray  # (f, 4), in order around the face, with repeats
    pairs: np.ndarray  # (p, 2), the two sides of each shared face
    outer: np.ndarray  # (f,), true on the boundary


def faces_of(domain: Domain) -> Faces:
    sides = [block.element.face_corners for block in domain.blocks]
    corners = np.concatenate(
        [
            block.nodes.astype(np.int32)[:, side].reshape(-1, 4)
            for block, side in zip(domain.blocks, sides, strict=True)
        ]
    )
    counts = np.repeat([len(side) for side in sides], [len(block) for block in domain.blocks])
    keys, distinct = fingerprints(corners)
    proper = np.flatnonzero(distinct >= domain.dimension)  # not shrunk to an edge or a point
    order = proper[np.argsort(keys[proper], kind="stable")]
    (same,) = np.nonzero(keys[order[1:]] == keys[order[:-1]])
    pairs = np.column_stack([order[same], order[same + 1]])
    outer = distinct >= domain.dimension
    outer[pairs.ravel()] = False
    return Faces(np.repeat(np.arange(len(counts)), counts), corners, pairs, outer)


def fingerprints(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, a 64-bit hash of its set of nodes, and that set's size.

    Sorting one number per row is several times quicker than sorting rows.
    """
    codes = np.random.default_rng(0).integers(2**64, size=nodes.max() + 1, dtype=np.uint64)
    keys, distinct = np.zeros(len(nodes), dtype=np.uint64), np.zeros(len(nodes), dtype=np.int8)
    previous = np.full(len(nodes), -1)
    for column in np.sort(nodes, axis=1).T:
        new = column != previous
        keys += codes[column] * new
        distinct += new
        previous = column
    return keys, distinct


def area_vectors(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Normals (f, 3) of faces in 3D, as long as the faces are large."""
    a, b, c, d = corners.T
    return np.cross(points[c] - points[a], points[d] - points[b]) / 2


def areas(domain: Domain, corners: np.ndarray) -> np.ndarray:
    if domain.dimension == 3:
        return np.linalg.norm(area_vectors(domain.points, corners), axis=1)
    if domain.dimension == 2:
        return np.linalg.norm(domain.points[corners[:, 1]] - domain.points[corners[:, 0]], axis=1)
    return np.ones(len(corners))
