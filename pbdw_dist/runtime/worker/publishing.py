"""Giving a study what its sensor sets, charts and estimates need once the cache is gone."""

from contextlib import suppress
from typing import Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.method import quantities
from pbdw_dist.method.columns import Columns
from pbdw_dist.method.orthonormal import norms
from pbdw_dist.method.priors.box import Box
from pbdw_dist.method.update_labels import parse_update
from pbdw_dist.runtime.worker.offline import OfflineStage
from pbdw_dist.space.space import Space
from pbdw_dist.store.checksums import pack
from pbdw_dist.store.kernel_tables import KERNELS_FILE, tabulate
from pbdw_dist.store.layout import ArrayLayout, LazyRows
from pbdw_dist.store.learnt import EARLIER_FILE, OVERVIEW_FILE, STATISTICS_FILE, TrainingOverview
from pbdw_dist.store.stored import SPACE_FILE
from pbdw_dist.study.model import Study, describe
from pbdw_dist.study.solved import kernels_of


def publish(offline: OfflineStage, spectrum: np.ndarray) -> None:
    space, stored, plan, (modes, truths) = (
        offline.space,
        offline.stored,
        offline.plan,
        offline.fields,
    )

    def keep(key: str, record: Any) -> None:
        stored.files.write(f"{stored.folder}/{key}", pack(record))

    sizes = np.vstack([_sizes(space, slab) for slab in truths.slabs()])
    if (sizes == 0).any():
        zero = describe(plan.study.truths[int(np.argwhere(sizes == 0)[0, 0])])
        raise InputError(f"A field at {zero} is zero, so it has no relative error.", "truth")
    fields: dict[str, tuple[tuple[str, ...], np.ndarray | LazyRows]] = {
        "nodes": (("node", "axis"), space.nodes),
        "background": (("mode", "node", "component"), _in_own_units(space, Columns.of(modes))),
        "truth_field": (("truth", "node", "component"), _in_own_units(space, truths)),
        "truth_norm": (("truth", "norm"), sizes[:, :2]),
        "spectrum": (("step",), spectrum),
    }
    keep(SPACE_FILE, space.to_arrays())
    if plan.study.kernels:
        keep(KERNELS_FILE, _kernel_tables(plan.study, space))
    unexplained = np.empty(0)
    if plan.needs_statistics:
        keep(STATISTICS_FILE, statistics := offline.statistics())
        unexplained = statistics.unexplained
    if plan.history > 1:
        keep(EARLIER_FILE, offline.columns(plan.earlier(plan.history)))
    if plan.has_all_training and not plan.format_1:
        keep(OVERVIEW_FILE, found := _overview(offline, sizes, unexplained))
        fields["mean_error"] = (("norm",), found.mean_error[:2])
    ArrayLayout(plan, space.axes).write_fields(stored.files, stored.folder, fields)


def _kernel_tables(study: Study, space: Space) -> dict[str, np.ndarray]:
    """By the update's place in the sweep."""
    tables = {}
    for index, label in enumerate(study.sweep.update):
        if label.partition("(")[0] in study.kernels:
            # A kernel that fails is reported by its own sensor sets, and spares the others.
            with suppress(Exception, SystemExit):
                tables[str(index)] = tabulate(parse_update(label, kernels_of(study)), space)
    return tables


def _in_own_units(space: Space, columns: Columns) -> LazyRows:
    shape, scales = (len(space.nodes), space.components), quantities.scales(space.quantities)

    def load(some: slice) -> np.ndarray:
        fields = columns.load(some).T.reshape(-1, *shape)
        return fields if len(space.quantities) == 1 else fields * scales

    return LazyRows((columns.count, *shape), load(slice(1)).dtype, load)


def _sizes(space: Space, columns: np.ndarray) -> np.ndarray:
    """For each column: its norms in L² and H¹, and with several fields each one's in L²."""
    sizes = [norms(columns, space.mass), norms(columns, space.gram)]
    sizes[1] *= 1 if space.has_gradient else np.nan
    if (count := len(space.quantities)) > 1:
        owner = np.tile(quantities.owners(space.quantities), len(space.nodes))
        sizes += [norms(columns * (owner == each)[:, None], space.mass) for each in range(count)]
    return np.column_stack(sizes)


def _overview(
    offline: OfflineStage, sizes: np.ndarray, unexplained: np.ndarray
) -> TrainingOverview:
    """One pass over the training snapshots."""
    space, training, (modes, truths) = (
        offline.space,
        offline.study.training_parameters,
        offline.fields,
    )
    total, ends, coefficients = np.zeros(len(modes), modes.dtype), [], []
    for parameters in training:
        field = offline.snapshot(parameters)[0]
        total += field
        values = (
            field.astype(modes.dtype, copy=False)
            .view(float)
            .reshape(len(space.nodes), space.components, -1)
        )
        ends += [values.min(axis=(0, 2)), values.max(axis=(0, 2))]
        coefficients.append(((space.gram @ field).conj() @ modes).conj())
    mean = total[:, None] / len(training)
    errors = np.vstack([_sizes(space, slab - mean) for slab in truths.slabs()]) / sizes
    limits = np.array([np.min(ends, axis=0), np.max(ends, axis=0)])
    scales, box = quantities.scales(space.quantities), Box.around(np.array(coefficients))
    return TrainingOverview(errors.mean(axis=0), limits * scales, box, unexplained)
