"""The training snapshots, reduced to what priors and optimal placement learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from pbdw_dist.errors import InputError
from pbdw_dist.method.background import SOLVE_PRECISION
from pbdw_dist.method.factors import Factors
from pbdw_dist.method.geometry import Geometry
from pbdw_dist.method.solver import squares
from pbdw_dist.method.streams import Stream, shuffled

FOLDS = 5
LEAST_SNAPSHOTS = 3
SAMPLES = 256


@dataclass(frozen=True)
class TrainingSet:
    """Each snapshot as the mean plus N centred modes times its row of `coefficients`.

    `further` has those of the next modes, which no estimate holds but which sensors do see.
    `excess` is the size of what lies beyond these too, over that of what held-out snapshots have
    outside N modes. `metric` maps coefficients to coordinates in L². `parameters` is (snapshot,
    parameter), and `age` counts the snapshots before each in its run.

    At a few random unknowns, `sampled` (snapshot, value) has the centred snapshots, `sampled_modes`
    (value, mode) the modes, and `sampled_outside` the mean square outside them.
    """

    coefficients: np.ndarray
    further: np.ndarray
    excess: np.ndarray
    metric: np.ndarray
    parameters: np.ndarray
    fold: np.ndarray
    age: np.ndarray
    sampled: np.ndarray
    sampled_modes: np.ndarray
    sampled_outside: np.ndarray


@dataclass(frozen=True)
class SnapshotStatistics:
    """`basis` is (unknown, [mean, centred modes]), up to the `reach` of the largest background.

    For each of the background `sizes`, `outside` has the mean square at each unknown of what
    held-out snapshots have outside that many modes, `unexplained` that part's share of their
    fluctuation, and `excess` the training set's. `sample` numbers its random unknowns.
    """

    basis: np.ndarray
    coefficients: np.ndarray
    metric: np.ndarray
    sizes: np.ndarray
    outside: np.ndarray
    unexplained: np.ndarray
    excess: np.ndarray
    parameters: np.ndarray
    fold: np.ndarray
    age: np.ndarray
    sample: np.ndarray
    sampled: np.ndarray

    def at(self, N: int) -> tuple[np.ndarray, np.ndarray, TrainingSet]:
        """The basis, `outside` and the training set for N modes, or for as many as there are."""
        row, basis = self.sizes.tolist().index(N), self.basis[:, : N + 1]
        training = TrainingSet(
            coefficients=self.coefficients[:, :N],
            further=self.coefficients[:, N : reach(N)],
            excess=self.excess[row],
            metric=self.metric[:N, :N],
            parameters=self.parameters,
            fold=self.fold,
            age=self.age,
            sampled=self.sampled,
            sampled_modes=basis[self.sample, 1:],
            sampled_outside=self.outside[row, self.sample],
        )
        return basis, self.outside[row], training

    def further_modes(self, N: int) -> np.ndarray:
        return self.basis[:, N + 1 : reach(N) + 1]


def reach(N: int) -> int:
    """How many modes are kept for a background of N: its own, and the further ones."""
    return N + max(N, 24)


def folds(count: int, age: np.ndarray | None) -> np.ndarray:
    """Each snapshot's fold. In time, neighbours are alike, so folds are whole runs or stretches.

    The first stretch is in no fold, as nobody will estimate what came before the snapshots.
    """
    if age is None:
        return np.arange(count) % FOLDS
    run = np.cumsum(age == 0) - 1
    if run[-1] + 1 >= FOLDS:
        return run * FOLDS // (run[-1] + 1)
    return np.arange(count) * FOLDS // count - 1


def check_history(history: int, age: np.ndarray) -> None:
    if np.sum(age >= history - 1) < LEAST_SNAPSHOTS:
        raise InputError(
            f"history={history} needs runs of training snapshots that are longer than that, "
            f"and the longest has {age.max() + 1}. Use less history.",
            "sweep.update",
        )


def snapshot_statistics(
    snapshots: np.ndarray,
    space: Geometry,
    sizes: Sequence[int],
    parameters: np.ndarray,
    age: np.ndarray | None = None,
    precision: float = 0.0,
) -> SnapshotStatistics:
    """From columns, which it overwrites. `age` is None unless they are ordered in time."""
    rounding = _rounding(snapshots, precision)
    mean = snapshots.mean(axis=1)
    snapshots -= mean[:, None]
    return _of_centred(
        Factors.of(snapshots, space.gram), mean, rounding, space, sizes, parameters, age
    )


def factored_statistics(
    factors: Factors,
    space: Geometry,
    sizes: Sequence[int],
    parameters: np.ndarray,
    age: np.ndarray | None = None,
    precision: float = 0.0,
) -> SnapshotStatistics:
    """The same from the snapshots' factors in X, which also span their mean."""
    rounding, centre = _rounding(factors.R, precision), factors.R.mean(axis=1, keepdims=True)
    mean, centred = factors.fields(factors.C @ centre)[:, 0], replace(factors, R=factors.R - centre)
    return _of_centred(centred, mean, rounding, space, sizes, parameters, age)


def _rounding(snapshots: np.ndarray, precision: float) -> float:
    if (count := snapshots.shape[1]) < LEAST_SNAPSHOTS:
        raise InputError(
            f"A prior is learnt from {LEAST_SNAPSHOTS} snapshots or more, not {count}."
        )
    return max(precision, SOLVE_PRECISION) * float(np.linalg.norm(snapshots))


def _of_centred(
    factors: Factors,
    mean: np.ndarray,
    rounding: float,
    space: Geometry,
    sizes: Sequence[int],
    parameters: np.ndarray,
    age: np.ndarray | None,
) -> SnapshotStatistics:
    C, R, count = factors.C, factors.R, factors.R.shape[1]
    sample = shuffled(len(mean), Stream.PROBE)[:SAMPLES]
    if not (rank := int(np.sum(linalg.svdvals(R) > rounding))):
        raise InputError("The training snapshots are all the same, so there is no prior to learn.")
    X = C @ R  # the snapshots' coordinates in the orthonormal basis Q C⁻¹
    U = linalg.svd(X, full_matrices=False)[0]
    coefficients, kept = X.T @ U.conj(), min(reach(max(sizes)), rank)
    modes = factors.fields(U[:, :kept])
    fold = _apart_from_repeats(coefficients[:, :kept]) if age is None else folds(count, age)
    outside, typical = _held_out(X, fold, sizes, rank, factors)
    beyond = np.array(
        [np.linalg.norm(coefficients[:, min(reach(N), rank) :], axis=1) for N in sizes]
    )
    return SnapshotStatistics(
        basis=np.column_stack([mean, modes]),
        coefficients=coefficients[:, :kept],
        metric=linalg.cholesky(modes.conj().T @ (space.mass @ modes)),
        sizes=np.array(sizes),
        outside=outside,
        unexplained=typical * np.sqrt(count) / np.linalg.norm(X),
        excess=beyond / np.maximum(typical[:, None], np.finfo(float).tiny),
        parameters=parameters,
        fold=fold,
        age=np.zeros(count, int) if age is None else age,
        sample=sample,
        sampled=factors.sampled(sample).T,
    )


def _apart_from_repeats(coefficients: np.ndarray) -> np.ndarray:
    """Folds in which a repeated snapshot goes with its first, or it would never be held out."""
    rounded = np.round(coefficients / abs(coefficients).max(), 7) + 0.0
    _, first, same = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    distinct = np.argsort(np.argsort(first))[same]
    return folds(len(same), None)[distinct if len(first) >= LEAST_SNAPSHOTS else np.s_[:]]


def _held_out(
    X: np.ndarray,
    fold: np.ndarray,
    sizes: Sequence[int],
    rank: int,
    factors: Factors,
) -> tuple[np.ndarray, np.ndarray]:
    """What each fold has outside the others' modes: its mean square by unknown, and its usual norm.

    A stretch of time is measured against the modes of those before it.
    """
    rests: list[list[np.ndarray]] = [[] for _ in sizes]
    norms = np.zeros(len(sizes))
    for each in np.unique(fold[fold >= 0]):
        known = X[:, fold < each if fold[0] < 0 else fold != each]
        centre = known.mean(axis=1, keepdims=True)
        V = linalg.svd(known - centre, full_matrices=False)[0][:, : min(rank, known.shape[1] - 1)]
        for row, N in enumerate(sizes):
            rest = X[:, fold == each] - centre
            rest -= V[:, :N] @ (V[:, :N].conj().T @ rest)
            norms[row] += squares(rest).sum()
            rests[row].append(rest)
    return factors.squares(rests) / np.sum(fold >= 0), np.sqrt(norms / np.sum(fold >= 0))
