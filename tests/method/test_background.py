import numpy as np
import pytest
from direct import cases, make_case, norm, random
from hypothesis import given
from scipy import linalg, sparse

from pbdw_dist.method import factors
from pbdw_dist.method.background import AffineFamily, orthonormalised, pod, weak_greedy
from pbdw_dist.method.orthonormal import GrowingBasis, factor
from pbdw_dist.problems.helmholtz2d import Helmholtz2d


@given(cases())
def test_pod_equals_the_svd_in_the_product(case):
    snapshots, root = case.fields(9), linalg.cholesky(case.G)
    U, values, _ = linalg.svd(root @ snapshots, full_matrices=False)
    found = pod(snapshots.copy(), case.product, 4)
    np.testing.assert_allclose(found.spectrum, values**2, rtol=1e-10)
    np.testing.assert_allclose(np.abs(U[:, :4].conj().T @ root @ found.modes), np.eye(4), atol=1e-8)


@given(cases())
def test_modes_of_one_product_keep_their_nested_spans_when_made_orthonormal_in_another(case):
    snapshots, plain = case.fields(9), sparse.eye_array(len(case.G), format="csr")
    modes = orthonormalised(pod(snapshots.copy(), plain, 4), case.product).modes
    np.testing.assert_allclose(modes.conj().T @ case.G @ modes, np.eye(4), atol=1e-11)
    along = np.linalg.svd(snapshots)[0].conj().T @ modes
    np.testing.assert_allclose(np.tril(along, -1), 0, atol=1e-9 * abs(along).max())


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_pod_makes_up_no_mode_beyond_the_rank(unit, dtype):
    case = make_case(0, False)
    snapshots = (unit * case.fields(2) @ random(case.rng, (2, 10), False)).astype(dtype)
    found = pod(snapshots.astype(float), case.product, 6, np.finfo(dtype).eps / 2)
    assert found.modes.shape[1] == 2


def test_the_weak_greedy_takes_the_largest_true_residual_to_well_below_1e_8():
    problem, mus = Helmholtz2d(cells=6, order=2), np.linspace(2, 10, 30)
    (operators, loads, weights), G = problem.affine(), problem.space.gram.toarray()
    a, f = (np.array(side) for side in zip(*(weights(mu=mu) for mu in mus), strict=True))
    picks = []

    def solve(index):
        picks.append(index)
        return problem.solve(mu=mus[index], bias=0)

    found = weak_greedy(AffineFamily(operators, loads, a, f), solve, problem.space, 18)
    assert found.spectrum[-1] < 1e-9 * found.spectrum[0]
    for step, pick in enumerate(picks):
        Z, sizes = found.modes[:, :step], []
        for theta, phi in zip(a, f, strict=True):
            A, load = theta[0] * operators[0] + theta[1] * operators[1], phi[0] * loads[0]
            residual = load - A @ Z @ np.linalg.solve(Z.conj().T @ (A @ Z), Z.conj().T @ load)
            sizes.append(norm(np.linalg.solve(G, residual), G))
        assert found.spectrum[step] == pytest.approx(max(sizes), rel=1e-3)
        assert sizes[pick] == pytest.approx(max(sizes), rel=1e-3)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_gram_schmidt_stays_orthonormal_on_nearly_dependent_vectors(unit):
    powers = unit * np.vander(np.linspace(0, 1, 200), 16, increasing=True)
    product = sparse.diags_array(np.linspace(1, 3, 200), format="csr")
    basis = GrowingBasis(product, 17)
    coordinates = np.array([basis.add(v) for v in (*powers.T, powers[:, 1] - powers[:, 3])]).T
    assert np.linalg.cond(powers) > 1e10
    assert basis.rank == 16
    np.testing.assert_allclose(basis.vectors.T @ product @ basis.vectors, np.eye(16), atol=1e-14)
    np.testing.assert_allclose(basis.vectors @ coordinates[:16, :16], powers, atol=1e-14 * unit)


def planted(values, size, is_complex, weighted):
    """Snapshots with these singular values in a product, the product, and their modes."""
    rng, count = np.random.default_rng(0), len(values)
    root = sparse.diags_array(np.linspace(1, 3, size), format="csr")
    if not weighted:
        root += sparse.eye_array(size, k=1) * 0.9
    U, V = (np.linalg.qr(random(rng, (rows, count), is_complex))[0] for rows in (size, count))
    modes = linalg.solve_triangular(root.toarray(), U)
    return modes * values @ V.conj().T, sparse.csr_array(root.T @ root), modes


STEPS = np.arange(160.0)
SPECTRA = {  # and whether it takes a QR
    "of low rank": (10**-STEPS, False),
    "of a rank that takes several steps": (10 ** (-STEPS / 3), False),
    "with a floor of noise": (10**-STEPS + 1e-11 * 0.99**STEPS, False),
    "flat": (1 / (1 + STEPS), False),
    "falling steadily to round-off": (10 ** (-STEPS / 10), True),
    "flat, and then nothing": (0.98**STEPS * (STEPS < 150), True),
}


@pytest.mark.parametrize("kind", SPECTRA)
@pytest.mark.parametrize(("is_complex", "weighted"), [(False, True), (True, False)])
def test_many_snapshots_keep_their_small_singular_values(kind, is_complex, weighted, monkeypatch):
    (values, takes_qr), calls = SPECTRA[kind], []
    monkeypatch.setattr(factors, "factor", lambda *given: calls.append(1) or factor(*given))
    snapshots, product, modes = planted(values, 400, is_complex, weighted)
    found = pod(1e-20 * snapshots, product, 10)
    np.testing.assert_allclose(np.sqrt(found.spectrum) * 1e20, values, rtol=0, atol=1e-14)
    weighted = (product @ found.modes).conj().T
    np.testing.assert_allclose(weighted @ found.modes, np.eye(10), atol=1e-13)
    assert (abs(abs(weighted @ modes[:, :10]) - np.eye(10)) < 1e-12 / values[:10, None]).all()
    assert bool(calls) == takes_qr


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("rank", [0, 3, 30])
def test_many_snapshots_give_no_mode_beyond_their_rank(rank, dtype):
    snapshots, product, _ = planted(0.9**STEPS * (rank > STEPS), 400, False, False)
    found = pod(snapshots.astype(dtype).astype(float), product, 35, np.finfo(dtype).eps / 2)
    assert found.modes.shape[1] == rank
