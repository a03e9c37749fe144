"""What workers run. A task may run twice, or after it was cancelled: it writes the same bytes."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from distributed import get_worker

from pbdw_dist.compute.block import compute_block
from pbdw_dist.compute.observed import Observed, Values
from pbdw_dist.compute.summary import summed_estimates, tally
from pbdw_dist.compute.synthetic import Truths
from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.runtime.protocol import Failure, Job, ReusableSet, SpaceSummary, Step, TileResult
from pbdw_dist.runtime.worker.offline import OfflineStage
from pbdw_dist.runtime.worker.publishing import publish
from pbdw_dist.runtime.worker.tuning import tune_process
from pbdw_dist.store.chunks import TileFiles
from pbdw_dist.store.files import Files, StoreError
from pbdw_dist.store.opening import open_files
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.checks import check_fit
from pbdw_dist.study.model import Parameters, describe
from pbdw_dist.study.plan import SetIndex, Tile
from pbdw_dist.study.variables import left_out


@dataclass(frozen=True)
class _Run:
    job: Job
    offline: OfflineStage
    tiles: TileFiles
    truths: Callable[[int], Truths]  # by history

    def check_wanted(self) -> None:
        """The runner removes its marker when it stops, which ends the tasks still under way."""
        if self.offline.stored.files.read(self.job.marker) is None:
            raise StoreError(
                "The run's marker has left the store. Either the store was moved or removed, or "
                "a runner of another workspace has taken this study over."
            )


def perform(name: str, job: Job, *arguments: Any) -> Any:
    """Run a task. An error comes back as a value, so that no worker prints a traceback."""
    try:
        tune_process()
        run = _open(job)
        run.check_wanted()
        return TASKS[name](run, *arguments)
    except (Exception, SystemExit) as error:  # an exit in a user's code would end the worker
        return _failure(error)


@lru_cache(1)
def _open(job: Job) -> _Run:
    """Only a store that shows this run's marker is the runner's store."""
    try:
        files = open_files(job.store)
        _await_marker(files, job)
    except PbdwError as error:
        raise StoreError(
            f"The worker {get_worker().address} cannot see the store {job.store}. {error}"
        ) from None
    stored = StoredStudy(files, job.folder)
    return _Run(job, OfflineStage(stored), TileFiles(stored), cache(stored.plan.truths))


def _await_marker(files: Files, job: Job) -> None:
    deadline = time.monotonic() + 3  # a network file system may be slow to show a new file
    while files.read(job.marker) is None:
        if time.monotonic() > deadline:
            raise StoreError(
                "Put the store where all machines find it under one name: --store with a shared "
                "folder, or --store s3://… with the same AWS_* variables on the workers."
            )
        time.sleep(0.5)


def _failure(error: BaseException, where: str = "") -> Failure:
    if isinstance(error, InputError):
        return Failure(str(error.with_key()), fatal=True, bad_input=True)
    if isinstance(error, PbdwError):
        return Failure(str(error), fatal=isinstance(error, StoreError))
    cause = f"{type(error).__name__}: {error}"
    return Failure(
        f"{where} failed with {cause}" if where else cause, details=traceback.format_exc()
    )


def prepare(run: _Run) -> SpaceSummary:
    space = run.offline.space
    notes = check_fit(run.offline.plan, space, run.offline.sites)
    return SpaceSummary(space.axes, space.volume, notes, run.offline.spread_stages())


def solve(run: _Run, chain: list[Parameters]) -> int | Failure:
    """How many of the chain's solves were not in the cache."""
    field, count = None, 0
    for parameters in chain:
        try:
            field, solved = run.offline.solution(parameters, field)
        except (Exception, SystemExit) as error:
            return _failure(error, f"The solve at {describe(parameters)}")
        count += solved
        _step(run, solved)
    return count


def spread(run: _Run, step: Step) -> None:
    getattr(run.offline.spread, step[0])(step[1])


def background(run: _Run) -> int:
    """How many snapshots the weak greedy had to solve for."""
    solves = []

    def stepped(solved: bool) -> None:
        solves.append(solved)
        _step(run, solved)

    publish(run.offline, run.offline.background(stepped).spectrum)
    if run.offline.spread:
        run.offline.spread.discard()
    return sum(solves)


def _step(run: _Run, solved: bool) -> None:
    """A step that stored a new solve names its task, which may then outlive any number of jobs."""
    worker = get_worker()
    worker.log_event(run.job.marker, worker.get_current_task() if solved else "")
    run.check_wanted()


def place(run: _Run, index: SetIndex) -> Values | Failure:
    try:
        sensor_set = run.offline.sensor_set(index)
    except Exception as error:
        return _failure(error, f"The sensor set {run.offline.plan.choice(index)}")
    return {"sensors": sensor_set.rows.points, "switch": np.array(sensor_set.switch)}


def sweep(run: _Run, work: list[tuple[Tile, list[ReusableSet]]]) -> list[TileResult]:
    return [_sweep_tile(run, tile, lenders) for tile, lenders in work]


def _sweep_tile(run: _Run, tile: Tile, lenders: list[ReusableSet]) -> TileResult:
    """Keep the tile's sound blocks, copy those that other studies have, and compute the rest."""
    plan, counts = run.offline.plan, run.offline.plan.sensor_counts(tile)
    prior = plan.prior_of(tile.set)
    values = run.tiles.read(tile) or run.tiles.blank(tile)
    view = run.tiles.trimmed(tile, values)
    kept = int(np.nansum(view["done"]))
    for lender in lenders:
        _borrow(run, tile, view, lender)
    reused, failure = int(np.nansum(view["done"])), None
    for row in np.flatnonzero(view["done"] != 1).tolist():
        run.check_wanted()
        try:
            sensor_set, seeds = run.offline.sensor_set(tile.set), plan.seeds_of(tile.part)
            truths = run.truths(prior.history)
            observed = Observed(plan.settings, prior, sensor_set, counts[row], seeds, truths)
            _fill(run, tile, view, row, compute_block(observed, with_constants=tile.part == 0))
        except Exception as error:
            failure = _failure(error, f"The block {plan.choice(tile.set)}, M={counts[row]}")
    if (done := int(np.nansum(view["done"]))) > kept:
        run.check_wanted()
        run.tiles.write(tile, values)
    return TileResult(tile, tally(plan.settings, prior, view), done - reused, reused, failure)


def _borrow(run: _Run, tile: Tile, view: Values, lender: ReusableSet) -> None:
    wanted = run.offline.plan.sensor_counts(tile)
    missing = {wanted[row]: row for row in np.flatnonzero(view["done"] != 1).tolist()}
    if not missing or (tiles := _tiles_of(run.job, lender.folder)) is None:
        return
    for theirs in (Tile(lender.set, each, tile.part) for each in range(tiles.study.plan.runs)):
        offered = tiles.study.plan.sensor_counts(theirs)
        if missing.keys().isdisjoint(offered) or (values := tiles.read(theirs)) is None:
            continue
        values = tiles.trimmed(theirs, values)
        for row, M in enumerate(offered):
            if M in missing and values["done"][row] == 1:
                block = {name: array[row] for name, array in values.items()}
                _fill(run, tile, view, missing[M], block)


@lru_cache(16)
def _tiles_of(job: Job, folder: str) -> TileFiles | None:
    try:
        return TileFiles(StoredStudy(open_files(job.store), folder))
    except PbdwError:  # removed since the run began
        return None


def _fill(run: _Run, tile: Tile, view: Values, row: int, block: Values) -> None:
    for name in view.keys() & block.keys():
        view[name][row] = block[name]
    if "errors" in view and "errors" not in block:  # the estimates themselves are not kept
        plan, (levels, seeds) = run.offline.plan, view["e_avg"].shape[1:3]
        shape = levels, seeds, len(plan.settings.xi), plan.truth_count
        whole = {name: np.broadcast_to(block.get(name, np.nan), shape) for name in left_out(plan)}
        for name, sums in summed_estimates(plan.settings, plan.prior_of(tile.set), whole).items():
            view[name][row] = sums
    view["done"][row] = 1


TASKS: dict[str, Callable[..., Any]] = {
    task.__name__: task for task in (prepare, solve, spread, background, place, sweep)
}
