"""Running, opening and charting studies from Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.method.estimator import Estimator
from pbdw_dist.results.estimators import chosen_point, estimator_at
from pbdw_dist.runtime.cluster.connection import ClusterChoice, connect
from pbdw_dist.runtime.display import display
from pbdw_dist.runtime.queue.foreground import run_study
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.store.workspace import Place, Workspace, locate_study
from pbdw_dist.study.load import load_study

if TYPE_CHECKING:
    import xarray

    Studied = str | os.PathLike[str] | xarray.Dataset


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
    return _dataset(home.open(outcome.id))


def open_study(
    id_or_path: str | os.PathLike[str], *, workspace: Place = None, store: Place = None
) -> "xarray.Dataset":
    """A study's results, read lazily, by its id, name, a unique prefix, or its folder or URL."""
    return _dataset(locate_study(id_or_path, workspace, store))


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


def chart(
    study: "Studied | Sequence[Studied]",
    view: str = "convergence",
    chart: str | None = None,
    *,
    workspace: Place = None,
    store: Place = None,
    **controls: Any,
) -> Any:
    """One of the dashboard's charts as a HoloViews object, which composes with `+` and `*`.

    `study` is what `open_study` takes or returns, or a list of those to compare. `view`, `chart`
    and the controls are those of the dashboard's address, such as `norm="h1"` or `N=[4, 8]`.
    """
    from pbdw_dist.charts.grammar.axes import key
    from pbdw_dist.charts.holo import to_holoviews
    from pbdw_dist.charts.queries import exact_selection, named_chart

    given = study if isinstance(study, list | tuple) else [study]
    if not (studies := [_stored(each, workspace, store) for each in given]):
        raise InputError("Name a study to chart.")
    query = {"view": ["compare" if len(studies) > 1 and view == "convergence" else view]}
    for name, value in controls.items():
        several = isinstance(value, Iterable) and not isinstance(value, str)
        values = np.ravel(value if hasattr(value, "shape") else list(value)) if several else [value]
        query[name] = [key(each) for each in values if each is not None]
    selection = exact_selection(studies, query)
    for name, control in selection.controls.items():
        if len(query.get(name, ())) > 1 and not control.multiple:
            raise InputError(
                f"This chart shows one {name} at a time. Give one, or add color={name!r} or "
                f"facet={name!r} where the view has those."
            )
    return to_holoviews(named_chart(selection, chart or ""))


def _dataset(stored: StoredStudy) -> "xarray.Dataset":
    """It remembers where it lies, as a dataset that xarray opens does."""
    stored.dataset.encoding["source"] = stored.path
    return stored.dataset


def _stored(study: Any, workspace: Place, store: Place) -> StoredStudy:
    if hasattr(study, "data_vars"):
        source = study.encoding.get("source", "")
        # A copy that was saved elsewhere still has its id.
        study = source if source.endswith(f"/{study.attrs.get('id')}") else study.attrs.get("id")
    if not isinstance(study, str | os.PathLike):
        raise InputError("Give a study's id or path, or the dataset from `run` or `open_study`.")
    return locate_study(study, workspace, store)
