"""The commands that manage the queue and the cache."""

import time
from dataclasses import asdict
from typing import Annotated

from typer import Argument, Exit, Option

from pbdw_dist.cli import options
from pbdw_dist.cli.output import print_json, print_table, printable, say, size
from pbdw_dist.runtime.progress import Outcome, duration
from pbdw_dist.runtime.queue import catalog, manage, pruning
from pbdw_dist.runtime.queue.database import Queue
from pbdw_dist.store.workspace import Workspace


def submit(
    study: options.StudyArgument,
    priority: options.PriorityOption = None,
    set_: options.SetOption = None,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Queue a study, with a copy of its inputs, and print its id."""
    from pbdw_dist.study.load import load_study

    home, loaded = Workspace.locate(workspace, store), load_study(study, set_ or ())
    notes = loaded.check()
    for note in dict.fromkeys([*loaded.fields.remarks, *notes]):
        say(note)
    print(manage.submit(home, loaded, priority))
    state = catalog.status(home, loaded.id).state
    say(_queued(home) if state == "queued" else f"It is {state} already.")


def _queued(home: Workspace) -> str:
    if Queue(home).is_served():
        return "It is queued, and a runner will take it in its turn."
    return "It is queued, but nothing is running the queue. Start `pbdw work` or `pbdw serve`."


def work(
    until_empty: Annotated[
        bool, Option("--until-empty", help="Stop when nothing is waiting.")
    ] = False,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    cluster: options.ClusterOption = None,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Run the queue's studies, one after another."""
    from pbdw_dist.runtime.display import display
    from pbdw_dist.runtime.queue import service

    home, choice = (
        Workspace.locate(workspace, store),
        options.cluster_choice(workers, scheduler, cluster),
    )
    states = set()

    def finished(outcome: Outcome) -> None:
        states.add(outcome.state)
        print(outcome.id, outcome.state, flush=True)
        if outcome.cause:
            say(outcome.cause)

    for other in Queue(home).waiting_elsewhere():
        say(f"Studies are also queued for another store. Run those with --store {other}")
    if not until_empty:
        say(f"Watching the queue of {home.root}. Ctrl-C stops.")
    with display() as watcher:
        service.work(home, choice, watcher, finished, until_empty)
    raise Exit(1 if "failed" in states else 0)


def status(
    id_: Annotated[str | None, Argument(metavar="[ID]", help="One study. Default: all.")] = None,
    json: options.JsonOption = False,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Show the state and progress of studies, and why any failed or wait."""
    home = Workspace.locate(workspace, store)
    found = [catalog.status(home, home.find(id_))] if id_ else catalog.statuses(home)
    if json:
        print_json([asdict(each) for each in found])
    elif not found:
        say(f"There are no studies in {home.files.url}. Try `pbdw run quickstart`.")
    else:
        rows = [(s.id, s.state, f"{s.done}/{s.total}", _activity(s), s.title) for s in found]
        print_table(["id", "state", "blocks", "progress", "title"], rows)
        for each in found:
            if each.cause:
                print(f"\n{each.id}: {printable(each.cause)}")


def _activity(study: catalog.Status) -> str:
    if study.stage is None:
        return f"{duration(study.seconds)}, {size(study.size)}" if study.seconds else ""
    if not study.workers:
        return "waiting for workers"
    if study.cause:
        return f"{study.stage} {study.stage_done}/{study.stage_total}, waiting: see below"
    left = f", {duration(study.seconds_left)} left" if study.seconds_left is not None else ""
    return f"{study.stage} {study.stage_done}/{study.stage_total} on {study.workers} workers{left}"


def cancel(
    id_: options.IdArgument,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Stop a study, and keep what is finished."""
    home = Workspace.locate(workspace, store)
    manage.cancel(home, study_id := home.find(id_))
    deadline = time.monotonic() + 10
    while (
        state := catalog.status(home, study_id).state
    ) == "running" and time.monotonic() < deadline:
        time.sleep(0.1)
    say(f"{study_id} will stop shortly." if state == "running" else f"{study_id} is {state}.")


def resume(
    id_: options.IdArgument,
    priority: options.PriorityOption = None,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Queue a study again, to compute whatever is unfinished or damaged."""
    home = Workspace.locate(workspace, store)
    manage.resume(home, study_id := home.find(id_), priority)
    print(study_id)
    say(_queued(home) if catalog.status(home, study_id).state == "queued" else "It is running.")


def rm(
    id_: options.IdArgument,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Delete a study and its results. A running study is refused."""
    home = Workspace.locate(workspace, store)
    manage.remove(home, study_id := home.find(id_))
    say(f"Removed {study_id}.")


def cache(
    prune: Annotated[
        bool, Option("--prune", help="Delete what no unfinished study needs.")
    ] = False,
    workspace: options.WorkspaceOption = None,
    store: options.StoreOption = None,
) -> None:
    """Show or prune the cache of snapshots, backgrounds and sensor sets."""
    home = Workspace.locate(workspace, store)
    if prune:
        say(f"Freed {size(sum(each.size for each in pruning.prune(home)))}.")
    if not (kept := pruning.cached(home)):
        say("The cache is empty.")
        return
    rows = [
        (c.key, c.problem, size(c.size), len(c.studies), "yes" if c.needed else "no") for c in kept
    ]
    print_table(["key", "problem", "size", "studies", "needed"], rows)
