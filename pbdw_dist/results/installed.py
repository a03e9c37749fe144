"""A configuration's sensors, as those who install and log them need them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.readings.rig import Rig
from pbdw_dist.io.tables.table import inert
from pbdw_dist.method.headings import Channels
from pbdw_dist.method.quantities import labels, owners
from pbdw_dist.results.estimators import GridPoint, sensors_at
from pbdw_dist.space.space import Space
from pbdw_dist.store.learnt import overview
from pbdw_dist.store.stored import StoredStudy


def rig_at(stored: StoredStudy, point: GridPoint) -> Rig:
    """With the layout's further sensors, which may well be installed and logged too.

    Where the study lacks the snapshots' range, the truths stand in for them.
    """
    space, sensors = stored.space, sensors_at(stored, point)
    with suppress(InputError):  # the study may still be placing them
        sensors = sensors_at(stored, replace(point, M=stored.study.sweep.M[-1]))
    if (own := stored.sites.installed(point.layout)) and len(own.points) > len(sensors.points):
        sensors = stored.sites.describe(space, point.layout, own.points)
    channels = Channels(sensors.names.tolist(), labels(space.quantities), sensors.reads)
    limits = found.limits if (found := overview(stored)) else _range_of_truths(stored)
    return Rig(channels, space.quantities, sensors.points, space.axes, limits, point.M)


def sensor_rows(stored: StoredStudy, point: GridPoint) -> list[list[str]]:
    """A header and a row for each sensor, which a study can take as its file of sensors.

    There is a column `reads` unless every sensor reads the whole of the only field.
    """
    space, sensors = stored.space, sensors_at(stored, point)
    # Twelve digits drop the round-off of the mesh's arithmetic, which is no part of a place.
    digits = 12 - int(np.ceil(np.log10(np.abs(space.nodes).max() or 1)))
    rows = [["name", *space.axes]]
    for name, place in zip(sensors.names.tolist(), sensors.points.tolist(), strict=True):
        rows.append([inert(name), *(repr(round(value, digits) + 0.0) for value in place)])
    if len(space.quantities) > 1 or not sensors.reads.all():
        for row, text in zip(
            rows, ["reads", *(_reads(space, r) for r in sensors.reads)], strict=True
        ):
            row.append(inert(text))
    return rows


def _range_of_truths(stored: StoredStudy) -> np.ndarray:
    ends = []
    for truth in stored.dataset["truth_field"]:
        values = truth.values
        for part in (values.real, values.imag) if np.iscomplexobj(values) else (values,):
            ends += [part.min(axis=0), part.max(axis=0)]
    return np.array([np.min(ends, axis=0), np.max(ends, axis=0)])


def _reads(space: Space, reads: np.ndarray) -> str:
    parts, owner = np.array(labels(space.quantities)), owners(space.quantities)
    names: list[str] = []
    for index, each in enumerate(space.quantities):
        whole = each.name and reads[owner == index].all()
        names += [each.name] if whole else parts[reads & (owner == index)].tolist()
    return " ".join(names)
