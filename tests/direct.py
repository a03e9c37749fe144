"""PBDW the slow way, straight from the paper's formulas, on small dense problems."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies
from scipy import linalg, sparse


def random(rng, shape, is_complex):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)


def orthonormal(vectors, G):
    return vectors @ np.linalg.inv(linalg.cholesky(vectors.conj().T @ G @ vectors))


def norm(vectors, G):
    return np.sqrt(np.einsum("i...,ij,j...->...", vectors.conj(), G, vectors).real)


@dataclass
class Case:
    """A product G, sensors L, and orthonormal bases Z of the background and psi of the update."""

    rng: np.random.Generator
    G: np.ndarray
    L: np.ndarray
    Z: np.ndarray
    psi: np.ndarray

    @property
    def product(self):
        return sparse.csr_array(self.G)

    @property
    def L_z(self):
        return self.L @ self.Z

    @property
    def L_eta(self):
        return self.L @ self.psi

    @property
    def interpolation(self):
        return self.psi @ np.linalg.solve(self.L_eta, self.L)

    @property
    def triple(self):
        """The matrix of ((u, v)) = (u − Iu, v − Iv) + (Iu, Iv)."""
        rest = np.eye(len(self.G)) - self.interpolation
        return rest.T @ self.G @ rest + self.interpolation.T @ self.G @ self.interpolation

    def fields(self, count):
        return random(self.rng, (len(self.G), count), np.iscomplexobj(self.Z))

    def estimate(self, y, xi):
        eta, z = saddle(self.L_z, self.L_eta, y, xi)
        return self.psi @ (self.L_eta.T @ eta) + self.Z @ z


def make_case(seed, is_complex, m=12, N=3, variational=False, n=40):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n, n))
    G, L = root @ root.T / n + 0.2 * np.eye(n), rng.normal(size=(m, n))
    functions = np.linalg.solve(G, L.T) + (0 if variational else rng.normal(size=(n, m)))
    return Case(
        rng, G, L, orthonormal(random(rng, (n, N), is_complex), G), orthonormal(functions, G)
    )


def cases(**fixed):
    sizes = {"m": strategies.integers(6, 14), "N": strategies.integers(1, 4)}
    return strategies.builds(
        make_case,
        strategies.integers(0, 10**6),
        strategies.booleans(),
        **sizes | {key: strategies.just(value) for key, value in fixed.items()},
    )


def saddle_matrix(L_z, L_eta, xi, count=None):
    m, N = L_z.shape
    top = xi * (count or m) * np.eye(m) + L_eta @ L_eta.conj().T
    return np.block([[top, L_z], [L_z.conj().T, np.zeros((N, N))]])


def saddle(L_z, L_eta, y, xi, count=None):
    """η̃ and z of the paper's saddle system."""
    right = np.concatenate([y, np.zeros((L_z.shape[1], *y.shape[1:]))])
    return np.split(np.linalg.solve(saddle_matrix(L_z, L_eta, xi, count), right), [len(y)])


def least_squares(L_z, L_eta, y, ridge):
    """η and z that minimise ridge‖η‖² + ‖L_η η + L_z z − y‖², of least norm if several do."""
    r, N = L_eta.shape[1], L_z.shape[1]
    if ridge == 0 and r + N > len(y):
        eta, z = saddle(L_z, L_eta, y, 0.0)
        return L_eta.conj().T @ eta, z
    matrix = np.block([[L_eta, L_z], [np.sqrt(ridge) * np.eye(r), np.zeros((r, N))]])
    return np.split(np.linalg.lstsq(matrix, np.concatenate([y, np.zeros(r)]))[0], [r])
