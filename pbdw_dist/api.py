"""Running and opening studies from Python."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.method.estimator import Estimator
from pbdw_dist.results.estimators import chosen_point, estimator_at
from pbdw_dist.runtime.cluster.connection import ClusterChoice, connect
from pbdw_dist.runtime.display import display
from pbdw_dist.runtime.queue.foreground import run_study
from pbdw_dist.store.workspace import Place, Workspace, locate_study
from pbdw_dist.study.load import load_study

if TYPE_CHECKING:
    import xarray


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    *,
    workspace: Place = None,
    client: Any = None,
    store: Place = None,
) -> "xarray.Dataset":
    """Run or resume a study, and return its results. The id is in `.attrs["id"]`.

    `study` is a file, a bundled name, or a mapping with a study file's tables. `client` is a Dask
    client, which stays open; without one, a local cluster runs for as long as the study does.
    """
    home, loaded = Workspace.locate(workspace, store), load_study(study)
    with display() as watcher:
        outcome = run_study(
            home,
            loaded,
            lambda: nullcontext(client) if client else connect(ClusterChoice(), home.logs),
            watcher,
        )
    if outcome.state != "done":
        cause = outcome.cause or f"{outcome.id} was {outcome.state}."
        raise InputError(cause) if outcome.bad_input else PbdwError(cause)
    return home.open(outcome.id).dataset


def open_study(
    id_or_path: str | os.PathLike[str], *, workspace: Place = None, store: Place = None
) -> "xarray.Dataset":
    """A study's results, read lazily, by its id, name, a unique prefix, or its folder or URL."""
    return locate_study(id_or_path, workspace, store).dataset


def load_estimator(
    id_or_path: str | os.PathLike[str],
    *,
    at: Mapping[str, Any] | None = None,
    workspace: Place = None,
    store: Place = None,
) -> Estimator:
    """The estimator that `pbdw best` names, or the best that matches `at`, such as {"M": 40}."""
    stored = locate_study(id_or_path, workspace, store)
    return estimator_at(stored, chosen_point(stored, at or {}))
