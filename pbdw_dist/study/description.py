"""Say what was read, so that a user can hold it against what they meant to give."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from pbdw_dist.errors import counted
from pbdw_dist.space.space import Space
from pbdw_dist.study.model import ProblemChoice
from pbdw_dist.study.selection import SnapshotSelection
from pbdw_dist.study.source import FieldRange

_MOST_LISTED = 12


def described(
    space: Space,
    problem: ProblemChoice,
    train: SnapshotSelection,
    test: SnapshotSelection,
    ranges: Sequence[FieldRange],
) -> Iterator[tuple[str, str]]:
    """Headings, each with its line."""
    yield "Domain", _domain(space)
    corners = space.domain.points if space.domain and space.at == "cells" else space.nodes
    ends = zip(space.axes, corners.min(axis=0), corners.max(axis=0), strict=True)
    yield "Extent", ", ".join(f"{axis} from {low:g} to {high:g}" for axis, low, high in ends)
    yield "Snapshots", _snapshots(problem, train, test)
    for quantity, field, known in zip(
        space.quantities, train.snapshots.fields, ranges, strict=True
    ):
        parts = f" ({', '.join(quantity.components)})" * bool(quantity.components)
        name = f"{quantity.name}{parts}".strip() + ", " * bool(quantity.name or parts)
        size = "complex, with a modulus " * field.is_complex
        unit = f" {quantity.unit}".rstrip()
        change = "never changes" if known.is_constant else f"fluctuates by {known.fluctuation:.3g}"
        yield "Field", f"{name}{size}from {known.low:g} to {known.high:g}{unit}; it {change}"
    for name, values in problem.parameters.get(train.counter, {}).items():
        trained = [values[index] for index in train.indices]
        yield "Parameter", f"{name}, from {min(trained):g} to {max(trained):g} in training"
    fields = train.snapshots.fields
    others = dict.fromkeys(name for field in fields for name in field.other_fields)
    read = [field.field or "" for field in fields]
    unread = [n for n in others if not any(n == each or fnmatchcase(n, each) for each in read)]
    if unread:
        more = ", …" * (len(unread) > _MOST_LISTED)
        yield "Not read", f"{', '.join(unread[:_MOST_LISTED])}{more}; `field` chooses"


def _domain(space: Space) -> str:
    mesh = space.mesh
    kinds = ", ".join(dict.fromkeys(kind for kind, _ in mesh.cells))
    cells = f"{counted(mesh.cell_count, 'cell')} ({kinds})" if mesh.cells else "no cells"
    grid = f"a grid of {' × '.join(map(str, mesh.grid.shape))}, with " if mesh.grid else ""
    count = len(mesh.points) if space.at == "points" else mesh.cell_count
    some = f"{len(space.nodes):,} of " * (len(space.nodes) != count)
    places = f"at {some}the nodes" if space.at == "points" else f"in {some}the cells"
    merged = int((space.node_of >= 0).sum()) - len(space.nodes)
    places += f", and {merged:,} more coincide with these" * (merged > 0)
    return f"{grid}{counted(len(mesh.points), 'node')} and {cells}; values {places}"


def _snapshots(problem: ProblemChoice, train: SnapshotSelection, test: SnapshotSelection) -> str:
    runs = f" in {len(train.snapshots.starts)} runs" * (len(train.snapshots.starts) > 1)
    own = f", of {len(test.snapshots):,} in their own files" * (test.counter != train.counter)
    text = (
        f"{len(train.snapshots):,}{runs}; {len(train.indices):,} for training and "
        f"{len(test.indices):,} as truth{'s' * (len(test.indices) > 1)}{own}"
    )
    if (timeline := problem.timeline) is None:
        return text
    if timeline.interval is None:
        return f"{text}; in order of time"
    if timeline.in_seconds and timeline.interval >= 86_400:
        return f"{text}; one every {timeline.interval / 86_400:.4g} d"
    return (
        f"{text}; one every {timeline.interval:g} {'s' if timeline.in_seconds else 'units of time'}"
    )
