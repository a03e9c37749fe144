"""Gaussians over the snapshots: one for all of them, or one around each.

A snapshot is a row of `states`: any numbers that go with it, such as its clean readings, its
coefficients and its parameters. Its row of `places` says which snapshots are its neighbours.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pbdw_dist.method.solver import adjoint, triangle
from pbdw_dist.method.streams import Stream, shuffled

MAIN_DIRECTION = 0.03  # of the neighbours' largest singular value
MOST_CENTRES = 1000
MOST_SAMPLES = 200  # of what snapshots have outside their neighbours' directions


@dataclass(frozen=True)
class Spread:
    """How a mixture's Gaussians are sized. With no `neighbours` it is the single Gaussian."""

    neighbours: int = 0
    stretch: float = 1.0
    blend: float = 0.0


@dataclass(frozen=True)
class Gaussians:
    """Component k has the mean and the covariance of `states[members[k]]`.

    That covariance is multiplied by a stretch squared, and all share that of the factor
    `shared`, times a blend squared.
    """

    states: np.ndarray
    members: np.ndarray
    shared: np.ndarray

    def moments(self, columns: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """For these entries: centres (k, entry), and factors F (k, row, entry) of Fᵀ conj(F)."""
        clouds = self.states[:, columns][self.members]
        centres = clouds.mean(axis=1)
        return centres, (clouds - centres[:, None]) / np.sqrt(self.members.shape[1] - 1)


def gaussians(states: np.ndarray, places: np.ndarray, k: int, most: int) -> Gaussians:
    """Around at most `most` of the snapshots, with k neighbours each; for k = 0, around all."""
    if not k:
        return Gaussians(states, np.arange(len(states))[None], states[:0])
    centres = shuffled(len(states), Stream.CENTRES)[: min(most, MOST_CENTRES)]
    real = np.ascontiguousarray(places).view(float)
    distances = cdist(real[centres], real, "sqeuclidean")
    # Rounded, so that ties between evenly spaced snapshots fall alike in any units.
    distances = (distances / distances.max(initial=1e-300)).astype(np.float32)
    distances[np.arange(len(centres)), centres] = -1
    members = np.argsort(distances, axis=1, kind="stable")[:, : k + 1]
    rest = _beyond_neighbours(states, places, members[:MOST_SAMPLES])
    return Gaussians(states, members, triangle(rest / np.sqrt(len(rest))))


def _beyond_neighbours(states: np.ndarray, places: np.ndarray, members: np.ndarray) -> np.ndarray:
    """What each row's first member has outside the main directions of the others."""
    own, others = members[:, 0], members[:, 1:]
    centres = places[others].mean(axis=1, keepdims=True)
    cloud, offset = places[others] - centres, places[own][:, None] - centres
    # The weights of the neighbours that come closest, by the smaller of the two Gram matrices.
    wide = cloud.shape[1] <= cloud.shape[2]
    values, vectors = np.linalg.eigh(cloud @ adjoint(cloud) if wide else adjoint(cloud) @ cloud)
    main = values > MAIN_DIRECTION**2 * values[:, -1:]
    inverse = (vectors * (main / np.where(main, values, 1))[:, None]) @ adjoint(vectors)
    weights = offset @ adjoint(cloud) @ inverse if wide else offset @ inverse @ adjoint(cloud)
    middle = states[others].mean(axis=1, keepdims=True)
    return states[own] - (middle + weights @ (states[others] - middle))[:, 0]


def weights_of(logs: np.ndarray) -> np.ndarray:
    """The components' weights, along the first axis, from log-likelihoods that it overwrites."""
    logs -= logs.max(axis=0)
    np.exp(np.maximum(logs, -50, out=logs), out=logs)  # underflow is many times slower
    logs /= logs.sum(axis=0)
    return logs
