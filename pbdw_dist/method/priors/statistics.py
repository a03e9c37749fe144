"""The training snapshots, reduced to what priors and optimal placement learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from pbdw_dist.errors import InputError
from pbdw_dist.method.background import SOLVE_PRECISION
from pbdw_dist.method.geometry import Geometry
from pbdw_dist.method.orthonormal import factor
from pbdw_dist.method.solver import squares
from pbdw_dist.method.streams import Stream, shuffled

FOLDS = 5
LEAST_SNAPSHOTS = 3
SAMPLES = 128


@dataclass(frozen=True)
class TrainingSet:
    """Each snapshot as the mean plus N centred modes times its row of `coefficients`.

    `metric` maps coefficients to coordinates in L². `parameters` is (snapshot, parameter), and
    `age` counts the snapshots before each in its run.

    A snapshot whose fold is held out has something outside the modes. `excess` is its size, over
    the root mean square of those sizes. `sampled_rest` (snapshot, value) has it at a few random
    unknowns, and `sampled_modes` (value, mode) has the modes there.
    """

    coefficients: np.ndarray
    metric: np.ndarray
    parameters: np.ndarray
    fold: np.ndarray
    age: np.ndarray
    excess: np.ndarray
    sampled_rest: np.ndarray
    sampled_modes: np.ndarray


@dataclass(frozen=True)
class SnapshotStatistics:
    """`basis` is (unknown, [mean, centred modes]).

    For each of the background `sizes`, `outside` has the mean square at each unknown of what
    held-out snapshots have outside that many modes, and `unexplained` that part's share of their
    fluctuation. The training set's `excess` and `sampled_rest` are by size too, before `at`.
    """

    basis: np.ndarray
    sizes: np.ndarray
    outside: np.ndarray
    unexplained: np.ndarray
    training: TrainingSet

    def at(self, N: int) -> tuple[np.ndarray, np.ndarray, TrainingSet]:
        """The basis, `outside` and the training set for N modes, or for as many as there are."""
        row, whole = self.sizes.tolist().index(N), self.training
        training = replace(
            whole,
            coefficients=whole.coefficients[:, :N],
            metric=whole.metric[:N, :N],
            excess=whole.excess[row],
            sampled_rest=whole.sampled_rest[row],
            sampled_modes=whole.sampled_modes[:, :N],
        )
        return self.basis[:, : N + 1], self.outside[row], training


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
    count = snapshots.shape[1]
    if count < LEAST_SNAPSHOTS:
        raise InputError(
            f"A prior is learnt from {LEAST_SNAPSHOTS} snapshots or more, not {count}."
        )
    rounding = max(precision, SOLVE_PRECISION) * np.linalg.norm(snapshots)
    mean = snapshots.mean(axis=1)
    snapshots -= mean[:, None]
    Q, C, R = factor(snapshots, space.gram)
    if not (rank := int(np.sum(linalg.svdvals(R) > rounding))):
        raise InputError("The training snapshots are all the same, so there is no prior to learn.")
    X = C @ R  # the snapshots' coordinates in the orthonormal basis Q C⁻¹
    U = linalg.svd(X, full_matrices=False)[0][:, : min(max(sizes), rank)]
    modes = Q @ linalg.solve_triangular(C, U)

    fold = folds(count, age)
    outside, missed = np.zeros((len(sizes), len(Q))), np.zeros((len(sizes), count))
    sample = shuffled(len(Q), Stream.PROBE)[:SAMPLES]
    sampled = np.zeros((len(sizes), count, len(sample)), X.dtype)
    for each in np.unique(fold[fold >= 0]):
        held, kept = fold == each, (fold < each) if fold[0] < 0 else (fold != each)
        centre = X[:, kept].mean(axis=1, keepdims=True)
        V = linalg.svd(X[:, kept] - centre, full_matrices=False)[0][:, : min(rank, kept.sum() - 1)]
        for row, N in enumerate(sizes):
            rest = X[:, held] - centre
            rest -= V[:, :N] @ (V[:, :N].conj().T @ rest)
            missed[row, held] = np.linalg.norm(rest, axis=0)
            fields = Q @ linalg.solve_triangular(C, rest)
            outside[row] += squares(fields).sum(axis=1) / np.sum(fold >= 0)
            sampled[row, held] = fields[sample].T
    typical = np.sqrt(np.mean(missed[:, fold >= 0] ** 2, axis=1, keepdims=True))
    training = TrainingSet(
        coefficients=X.T @ U.conj(),
        metric=linalg.cholesky(modes.conj().T @ (space.mass @ modes)),
        parameters=parameters,
        fold=fold,
        age=np.zeros(count, int) if age is None else age,
        excess=missed / np.maximum(typical, np.finfo(float).tiny),
        sampled_rest=sampled,
        sampled_modes=modes[sample],
    )
    return SnapshotStatistics(
        basis=np.column_stack([mean, modes]),
        sizes=np.array(sizes),
        outside=outside,
        unexplained=typical[:, 0] * np.sqrt(count) / np.linalg.norm(X),
        training=training,
    )
