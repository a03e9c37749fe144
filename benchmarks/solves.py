"""One snapshot against SciPy's default sparse LU on the same matrix."""

import numpy as np
from scipy.sparse.linalg import splu

from benchmarks.timing import faster, fastest
from pbdw_dist.problems.helmholtz2d import Helmholtz2d
from pbdw_dist.problems.helmholtz3d import Helmholtz3d


def compare(work, problem, mu, target, repeats):
    operators, loads, weights = problem.affine()
    theta, phi = weights(mu=mu)
    matrix = sum(t * A for t, A in zip(theta, operators, strict=True)).tocsc()
    load = sum(p * f for p, f in zip(phi, loads, strict=True)).astype(complex)
    pair = (lambda: problem.solve(mu=mu, bias=0)), (lambda: splu(matrix).solve(load))
    ours, theirs = (solve() for solve in pair)
    assert np.linalg.norm(ours - theirs) < 1e-9 * np.linalg.norm(theirs)
    return faster(work, *fastest(*pair, repeats=repeats), "default splu", target)


def measure(folder):
    yield compare("A snapshot of the square", Helmholtz2d(), 5.8, 2.5, 10)
    yield compare("A snapshot of the room", Helmholtz3d(), 0.3, 6, 2)
