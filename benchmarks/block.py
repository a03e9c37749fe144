"""One sweep block against direct solves, and against the matrix product at its heart."""

import numpy as np

from benchmarks.timing import faster, fastest, noisy_square, run, within
from pbdw_dist.compute.block import compute_block
from pbdw_dist.compute.observed import Observed
from pbdw_dist.method.orthonormal import norms, real_times
from pbdw_dist.method.update_basis import update_basis
from pbdw_dist.method.updates import Prior
from pbdw_dist.runtime.worker.offline import OfflineStage
from pbdw_dist.runtime.worker.tuning import tune_process
from pbdw_dist.store.workspace import locate_study


def measure(folder):
    run(noisy_square(), folder)
    tune_process()
    offline = OfflineStage(locate_study("study", folder / "pbdw-workspace", None))
    study, space, (Z, truths) = offline.study, offline.space, offline.fields
    truths = truths.load(slice(None))
    sensor_set, plan = offline.sensor_set((0, 0, 0, 0)), offline.plan
    numbers = plan.truths(1)

    def observed():
        return Observed(plan.settings, Prior(), sensor_set, 100, np.arange(25), numbers)

    psi, _ = update_basis(offline.plan.updates["imq"], space, sensor_set.rows, 0.01)
    L, given = sensor_set.rows.matrix(space, 0.01), observed()
    L_z, L_eta = L @ Z, L @ psi
    gram, spare = (
        L_eta @ L_eta.T,
        np.hstack([sensor_set.updates[0].psi.pool, sensor_set.background.pool]),
    )
    sizes = [norms(truths[:, 0], product) for product in (space.mass, space.gram)]
    y, held = (
        each.clean[0] + 0.05 * each.noise[0, 0] for each in (given.training, given.validation)
    )

    def direct(xi):
        """One saddle solve, one field, both errors and the MSE."""
        system = np.block([[gram + xi * 100 * np.eye(100), L_z], [L_z.conj().T, np.zeros((4, 4))]])
        tilde, z = np.split(np.linalg.solve(system, np.append(y, np.zeros(4))), [100])
        eta = L_eta.T @ tilde
        miss = real_times(psi, eta[:, None])[:, 0] + Z @ z - truths[:, 0]
        mse = np.mean(np.abs(spare @ np.append(eta, z) - held) ** 2)
        return norms(miss, space.mass) / sizes[0], norms(miss, space.gram) / sizes[1], mse

    def all_xi():
        return [direct(xi) for xi in study.sweep.xi]

    values = compute_block(observed())
    ours = [values[name][1, 0, :, 0] for name in ("error_l2", "error_h1", "mse")]
    np.testing.assert_allclose(np.transpose(ours), all_xi(), rtol=1e-6)
    rng = np.random.default_rng(0)
    A, B = (
        rng.normal(size=(rows, 2 * columns)).view(complex)
        for rows, columns in ((280, 96), (96, 6250))
    )
    product = np.empty((280, 6250), complex)
    block, solves, bare = fastest(
        lambda: compute_block(observed()), all_xi, lambda: np.matmul(A, B, out=product), repeats=20
    )
    yield faster(
        "A block, per estimate", block / 18_750, solves / 25, "a saddle solve and a field", 1000
    )
    yield within("The block", block, bare, "one 280×96×6250 complex product", 2)
