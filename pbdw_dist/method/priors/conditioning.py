"""A mixture of Gaussians, conditioned on readings, for every ξ from one SVD of each component.

Readings come divided by their noise, so under a component they have the covariance
Σ = I + BBᴴ + L_η L_ηᴴ/ρ, where ρ is ξm over the usual noise variance. Only square roots of
covariances are formed, which keeps the digits of noise-free estimates.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pbdw_dist.method.priors.mixture import Gaussians, Spread, weights_of
from pbdw_dist.method.solver import Probe, adjoint, by_sensor, squares, triangle

# An update must raise the log-likelihood by this much before a rule turns it on.
RELUCTANCE = 2.0
FREEDOM = 1.0  # the weight of the expected noise level in the likelihood, in pairs of readings
_VALUES = 100_000  # in one array, for a batch of cases
_SLIGHT = 1e-8  # a component with less weight adds nothing to a variance


class Conditioned:
    """The state's entries `seen` are read with the noise `sigma`, and those `wanted` estimated.

    Coefficients are those of ψ, for updates ψ D η, and then the wanted entries. `L_eta` has the
    readings of ψ, and `ridge` is ρ at ξ = 1.
    """

    def __init__(
        self,
        prior: Gaussians,
        spread: Spread,
        seen: np.ndarray,
        wanted: np.ndarray,
        sigma: np.ndarray,
        L_eta: np.ndarray,
        D: np.ndarray,
        ridge: float,
    ) -> None:
        m, columns = len(seen), np.concatenate([seen, wanted])
        centres, own = prior.moments(columns)
        K, shared = len(centres), prior.shared[:, columns]
        # The array form of conditioning: the R of this matrix's QR is [[Σ^½, gain], [0, C^½]].
        parts = (
            spread.stretch * own,
            spread.blend * shared,
            np.eye(m, len(columns)) * sigma[:, None],
        )
        stacked = np.concatenate([np.broadcast_to(p, (K, *p.shape[-2:])) for p in parts], axis=1)
        stacked[..., :m] /= sigma
        lower = triangle(stacked).swapaxes(1, 2)
        whitening, gain = np.linalg.inv(lower[:, :m, :m]), lower[:, m:, :m]
        self._log_det = 2 * np.log(abs(np.diagonal(lower, axis1=1, axis2=2)[:, :m])).sum(axis=1)
        self._sigma, self._ridge, self._rank = sigma, ridge, len(D)
        self._half = 1.0 if np.iscomplexobj(lower) else 0.5
        self._root, self._centres = lower[:, m:, m:], centres[:, m:]

        L = L_eta @ D / sigma[:, None]
        self._reach = squares(L).sum() / m
        self._s = np.zeros((K, max(L.shape)))
        self._response = np.zeros((K, len(D) + len(wanted), 0))
        if self._reach:
            U, s, Vh = np.linalg.svd(seen_by := whitening @ L)
            self._s[:, : s.shape[1]] = s
            self._response = np.concatenate([D @ adjoint(Vh), -gain @ seen_by @ adjoint(Vh)], 1)
            whitening, gain = adjoint(U) @ whitening, gain @ U
        self._whitening, self._gain = whitening / sigma, gain
        self._offsets = self._whitening @ centres[:, :m, None]

    @property
    def depends_on_xi(self) -> bool:
        return bool(self._reach)

    def coefficients(self, y: np.ndarray, xi: np.ndarray) -> np.ndarray:
        K, size, _ = self._response.shape
        x = np.zeros((len(xi), size, y.shape[1]), np.result_type(y, self._gain))
        gain = self._gain.swapaxes(0, 1).reshape(size - self._rank, -1)
        n = min(len(y), self._response.shape[2])
        response = self._response[..., :n].swapaxes(0, 1).reshape(size, K * n)
        for cases, d in self._innovations(y):
            sizes = squares(d)
            for at, value in zip(x[..., cases], xi, strict=True):
                w = weights_of(self._log_likelihoods(sizes, value))
                weighted = w[:, None] * d
                at[self._rank :] = self._centres.T @ w + gain @ weighted.reshape(-1, d.shape[2])
                if n:
                    at += response @ (self._filter(value, n) * weighted[:, :n]).reshape(K * n, -1)
        return x

    def scores(self, y: np.ndarray, xi: np.ndarray, rule: str) -> np.ndarray:
        """The mean squared misfit of a reading left out, or the readings' inverse density.

        Both have the units of |y|², and are raised where the update is on. Misfits level off as the
        update grows without bound, so they are raised too where it makes the readings less likely.
        """
        scores, count = np.empty((len(xi), y.shape[1])), self._half * len(y)
        for cases, d in self._innovations(y):
            sizes = squares(d)
            off = self._inverse_density(sizes, np.inf) if self._reach else None
            for score, value in zip(scores[:, cases], xi, strict=True):
                if rule == "loo":
                    score[:] = squares(self._misfits(d, sizes, value).T / self._sigma).mean(axis=1)
                    if off is not None:
                        score *= np.maximum(self._inverse_density(sizes, value) / off, 1)
                else:
                    score[:] = self._inverse_density(sizes, value)
                score *= np.exp(RELUCTANCE * self._reach / (self._reach + self._rho(value)) / count)
        return np.exp(2 * np.log(self._sigma).mean()) * scores

    def misfits(self, y: np.ndarray, xi: float) -> np.ndarray:
        misfits = np.empty(y.shape, np.result_type(y, self._gain))
        for cases, d in self._innovations(y):
            misfits[:, cases] = self._misfits(d, squares(d), xi)
        return misfits

    def variance(self, y: np.ndarray, xi: float, probe: Probe) -> np.ndarray:
        """That within the components, plus that between them, plus what no coefficient holds."""
        if self._reach and not xi:  # an update without bound has none
            return np.full((len(probe.basis), y.shape[1]), np.nan)
        K, size, q = self._response.shape
        roots = np.pad(self._root, ((0, 0), (self._rank, 0), (0, 0)))
        loose = self._response / np.sqrt(self._s[:, None, :q] ** 2 + self._rho(xi))
        roots, n = np.concatenate([roots, loose], axis=2), min(len(y), q)
        rest = probe.outside + np.zeros(len(probe.basis))
        if probe.unspanned is not None:
            rest += probe.unspanned / self._rho(xi)
        if K == 1:
            single = squares(probe.basis @ roots[0]).sum(axis=1) + rest
            return np.repeat(single[:, None], y.shape[1], axis=1)
        within = (roots @ adjoint(roots)).reshape(K, -1)
        variance = np.empty((y.shape[1], len(rest)))
        maps = np.pad(self._gain, ((0, 0), (self._rank, 0), (0, 0)))
        maps[..., :n] += self._response[..., :n] * self._filter(xi, n).swapaxes(1, 2)
        centres = np.pad(self._centres, ((0, 0), (self._rank, 0)))
        for cases, d in self._innovations(y):
            weights = weights_of(self._log_likelihoods(squares(d), xi)).T
            case, live = np.nonzero(weights > _SLIGHT)  # few components matter to one case
            w, ends = weights[case, live], np.searchsorted(case, np.arange(len(weights) + 1))
            w /= np.add.reduceat(w, ends[:-1])[case]
            covariances = sparse.csr_array((w, live, ends), weights.shape) @ within
            x = centres[live] + np.einsum("pij,pj->pi", maps[live], d[live, :, case])
            x -= (sparse.csr_array((w, np.arange(len(w)), ends)) @ x)[case]
            x *= np.sqrt(w)[:, None]
            for out, C, own in zip(
                variance[cases], covariances, np.split(x, ends[1:-1]), strict=True
            ):
                C = C.reshape(size, size) + own.T @ own.conj()
                out[:] = np.vecdot(probe.basis, probe.basis @ C).real
        return np.maximum(variance, 0).T + rest[:, None]

    def distances(self, y: np.ndarray) -> np.ndarray:
        """Each case's least Mahalanobis distance, squared, with no update."""
        least = np.empty(y.shape[1])
        for cases, d in self._innovations(y):
            least[cases] = squares(d).sum(axis=1).min(axis=0)
        return least

    def distances_without(self, y: np.ndarray, sensor: np.ndarray) -> np.ndarray:
        """(sensor, case): those distances when each sensor's readings are left out in turn."""
        least = np.full((sensor.max() + 1, y.shape[1]), np.inf)
        for block in by_sensor(sensor):
            # What a sensor's readings can move of the innovation, as orthonormal columns.
            moved = np.linalg.qr(self._whitening[:, :, block].swapaxes(1, 2))[0]
            rows = adjoint(moved).reshape(len(moved), -1, len(y))
            for cases, d in self._innovations(y):
                shares = squares(rows @ d).reshape(len(d), *block.shape, -1).sum(axis=2)
                least[sensor[block[:, 0]], cases] = (squares(d).sum(1)[:, None] - shares).min(0)
        return least

    def _innovations(self, y: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Batches of (component, direction, case): the readings less each mean, made white."""
        K, m, _ = self._whitening.shape
        step = max(1, _VALUES // (K * m))
        for start in range(0, y.shape[1], step):
            cases = slice(start, start + step)
            d = (self._whitening.reshape(K * m, m) @ y[:, cases]).reshape(K, m, -1)
            d -= self._offsets
            yield cases, d

    def _rho(self, xi: float) -> float:
        """ξ = 0 is the limit of an update without bound, which interpolates."""
        return max(xi * self._ridge, 1e-24 * self._reach, 1e-300) if self._reach else np.inf

    def _kept(self, xi: float) -> np.ndarray:
        """The inverse variance of each (component, direction), which the update lowers from 1."""
        return 1 / (1 + self._s[:, : len(self._sigma)] ** 2 / self._rho(xi))

    def _filter(self, xi: float, n: int) -> np.ndarray:
        s = self._s[:, :n, None]
        return s / (s**2 + self._rho(xi))

    def _log_likelihoods(self, sizes: np.ndarray, xi: float) -> np.ndarray:
        kept = self._kept(xi)
        log_det = self._log_det - np.log(kept).sum(axis=1)
        return -self._half * ((kept[:, None] @ sizes)[:, 0] + log_det[:, None])

    def _inverse_density(self, sizes: np.ndarray, xi: float) -> np.ndarray:
        """Per reading. Noise is seldom just as expected, so it is Student's, with a loose scale."""
        kept, count = self._kept(xi), self._half * len(self._sigma)
        logs = -(FREEDOM + count) * np.log1p(self._half / FREEDOM * (kept[:, None] @ sizes)[:, 0])
        logs -= self._half * (self._log_det - np.log(kept).sum(axis=1))[:, None]
        top = logs.max(axis=0)
        return np.exp(-(top + np.log(np.exp(np.maximum(logs - top, -50)).mean(axis=0))) / count)

    def _misfits(self, d: np.ndarray, sizes: np.ndarray, xi: float) -> np.ndarray:
        """Each component's misfit of a reading left out, weighted by how it fits the others."""
        kept = self._kept(xi)[..., None]
        diagonal = (squares(self._whitening) * kept).sum(axis=1)[..., None]
        misfits = adjoint(self._whitening * kept) / diagonal @ d
        logs = squares(misfits) * (self._half * diagonal)
        logs += self._log_likelihoods(sizes, xi)[:, None]
        logs -= self._half * np.log(diagonal)
        return np.einsum("kic,kic->ic", weights_of(logs), misfits)
