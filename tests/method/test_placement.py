import numpy as np
import pytest
from direct import Case, orthonormal, random
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from pbdw_dist.method.geometry import Points
from pbdw_dist.method.placement import farthest_first, pivoted_qr, sgreedy
from pbdw_dist.method.update_labels import parse_update


def slow_sgreedy(nodes, Z, G, J, length, tol):
    """The stability loop, with β and its mode from a dense eigenproblem in ((·,·))."""
    chosen, missed = [], Z[:, 0]
    while True:
        chosen.append(int(np.linalg.norm(missed.reshape(-1, J), axis=1).argmax()))
        kernel = 1 / (1 + (3 * cdist(nodes, nodes[chosen]) / length) ** 2) ** 2
        L = np.kron(np.eye(len(nodes))[chosen], np.eye(J))
        modes = Z[:, : len(L) + 1]
        case = Case(None, G, L, modes, orthonormal(np.kron(kernel, np.eye(J)), G))
        seen = case.interpolation @ modes
        values, vectors = linalg.eigh(
            seen.conj().T @ G @ seen, modes.conj().T @ case.triple @ modes
        )
        if modes.shape == Z.shape and values[0] > tol**2:
            return chosen
        missed = (modes - seen) @ vectors[:, 0]


@pytest.mark.parametrize(("J", "is_complex"), [(1, True), (2, False), (3, True)])
def test_sgreedy_follows_the_papers_algorithm(J, is_complex):
    rng = np.random.default_rng(J)
    space = Points(rng.uniform(size=(60, 2)), J)
    G = space.gram.toarray()
    Z = orthonormal(random(rng, (60 * J, 5), is_complex), G)
    expected = slow_sgreedy(space.nodes, Z, G, J, space.length, 0.6)
    chosen, switch = sgreedy(
        Z,
        parse_update("imq(scale=3)"),
        space,
        space.nodes,
        sparse.eye_array(60 * J),
        np.ones((60, J), bool),
        width=0,
        count=len(expected) + 4,
        tol=0.6,
    )
    assert switch == len(expected) > 5 / J
    assert chosen[:switch] == expected
    for rank in range(switch, switch + 4):
        assert chosen[rank] == cdist(space.nodes, space.nodes[chosen[:rank]]).min(axis=1).argmax()
    assert len(chosen) == switch + 4


def test_round_off_cannot_move_a_sensor():
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 9)] * 2), -1).reshape(-1, 2)
    shaken = grid + 1e-13 * np.random.default_rng(0).normal(size=grid.shape)
    assert farthest_first(grid, [40], 5) == [40, 0, 8, 72, 80]
    assert farthest_first(shaken, [40], 30) == farthest_first(grid, [40], 30)


@pytest.mark.parametrize("is_complex", [False, True])
def test_qr_sensors_are_lapacks_pivots(is_complex):
    rng = np.random.default_rng(0)
    modes = linalg.orth(random(rng, (50, 6), is_complex))
    skewed = modes @ rng.normal(size=(6, 6))
    assert pivoted_qr(skewed[:, None]) == linalg.qr(modes.T, pivoting=True)[2][:6].tolist()
