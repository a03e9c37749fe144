"""Beside ROSE-pyforce and PySensors, on 10,000 values of a real field, where they can be imported.

pyforce works in L² on cell data. On a point cloud with Gaussian sensors, so does this package.
"""

import time
from importlib.util import find_spec

import numpy as np
from scipy import sparse

from benchmarks.timing import faster, fastest
from pbdw_dist import Estimator
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.method.background import pod
from pbdw_dist.method.placement import pivoted_qr, sgreedy
from pbdw_dist.method.updates import RieszUpdate
from pbdw_dist.space.meshspace import space_from_mesh

WIDTH, M, N = 0.025, 100, 6
TICKS = np.linspace(0, 1, 101)
CENTRES = np.stack(np.meshgrid(*[(TICKS[1:] + TICKS[:-1]) / 2] * 2), -1).reshape(-1, 2)
SNAPSHOTS = np.array(
    [
        np.cos(mu * CENTRES[:, 0] + 1) * np.exp(CENTRES[:, 1] ** 2 * 4 / mu)
        for mu in np.linspace(2, 10, 500)
    ]
)


def cloud():
    return space_from_mesh(Mesh(CENTRES, ()))


def beside_pyforce(modes):
    import pyvista
    from pyforce.offline.sgreedy import SGREEDY
    from pyforce.online.pbdw import PBDW
    from pyforce.tools.functions_list import FunctionsList

    grid = pyvista.RectilinearGrid(TICKS, TICKS, [0.0]).cast_to_unstructured_grid()
    basis, placer = FunctionsList(snap_matrix=modes), SGREEDY(grid, gdim=2)
    start = time.perf_counter()
    placer.fit(basis, M, {"s": WIDTH}, tol=0.2, verbose=False)
    their_seconds, sensors = time.perf_counter() - start, np.array(placer.sensor_centers)[:, :2]

    def place():
        values_at = sparse.eye_array(len(CENTRES), format="csr")
        return sgreedy(
            modes,
            RieszUpdate(),
            cloud(),
            CENTRES,
            values_at,
            np.ones((len(CENTRES), 1), bool),
            width=WIDTH,
            count=M,
            tol=0.2,
        )[0]

    # The stability loops differ, as theirs may end before all modes are in use. So the layouts are
    # not equal, but must be equally good: ours leaves no larger gap, to within a fifth.
    def gap(points):
        return np.linalg.norm(CENTRES[:, None] - points, axis=2).min(axis=1).max()

    assert gap(CENTRES[place()]) <= 1.2 * gap(sensors)
    yield faster("SGreedy to M = 100", *fastest(place), their_seconds, "pyforce", 50)

    theirs = PBDW(grid, gdim=2)
    theirs.set_basis(basis)
    theirs.set_basis_sensors(placer.sensors.library)
    readings = (cloud().functionals(sensors, WIDTH) @ SNAPSHOTS.T).T
    ours = Estimator(modes.T, cloud(), sensors, "variational", width=WIDTH)
    pair = (lambda: ours.estimate(readings, 1e-3)), (lambda: theirs.estimate(readings.T, 1e-3))
    np.testing.assert_allclose(pair[0](), pair[1]().return_matrix().T, atol=1e-4)
    matrix = ours.estimate(np.eye(M), 1e-3)
    mine, peer, bare = (each / 500 for each in fastest(*pair, lambda: readings @ matrix))
    yield faster("A field, of 500", mine, peer, "pyforce", 15)
    yield faster("The same", mine, bare, "one product with a stored matrix")


def fits(snapshots, work):
    """PySensors' fit, our modes, and the times of both."""
    from pysensors import SSPOR
    from pysensors.basis import SVD

    def their_fit():
        basis = SVD(n_basis_modes=N, algorithm="arpack", random_state=0)
        return SSPOR(basis=basis, n_sensors=M).fit(snapshots, seed=0, quiet=True)

    def our_fit():
        modes = pod(snapshots.T.copy("F"), sparse.eye_array(len(CENTRES), format="csr"), N).modes
        return modes, pivoted_qr(modes[:, None])

    theirs, (modes, pivots) = their_fit(), our_fit()
    assert pivots == theirs.get_selected_sensors()[:N].tolist()
    np.testing.assert_allclose(abs(theirs.basis_matrix_.T @ modes), np.eye(N), atol=1e-8)
    return theirs, modes, faster(work, *fastest(our_fit, their_fit), "PySensors", 1)


def beside_pysensors():
    theirs, modes, line = fits(SNAPSHOTS, "Modes and QR sensors")
    yield line
    noise = 0.01 * np.random.default_rng(0).standard_normal(SNAPSHOTS.shape)
    yield fits(SNAPSHOTS + noise, "The same with noise, and so of full rank")[-1]
    yield fits(SNAPSHOTS[::5].copy(), "The same for 100 snapshots")[-1]
    sensors = theirs.get_selected_sensors()
    ours, readings = Estimator(modes.T, CENTRES, sensors, "none"), SNAPSHOTS[:, sensors]
    pair = (
        (lambda: ours.estimate(readings, 0.0)),
        (lambda: theirs.predict(readings, method="unregularized")),
    )
    np.testing.assert_allclose(pair[0](), pair[1](), atol=1e-7)
    yield faster(
        "A least-squares field, of 500", *(each / 500 for each in fastest(*pair)), "PySensors"
    )


def measure(folder):
    if find_spec("pyforce"):
        yield from beside_pyforce(pod(SNAPSHOTS.T.copy("F"), cloud().gram, N).modes)
    else:
        yield "pyforce cannot be imported, so its lines did not run."
    if find_spec("pysensors"):
        yield from beside_pysensors()
    else:
        yield "PySensors cannot be imported, so its lines did not run."
