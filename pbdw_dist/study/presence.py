"""Which places have a value in every snapshot of a study. The others are outside its domain."""

from collections.abc import Sequence

import numpy as np

from pbdw_dist.errors import InputError, counted
from pbdw_dist.io.markers import find_marker
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.sequence import Snapshots
from pbdw_dist.study.folder import about
from pbdw_dist.study.selection import SnapshotSelection

Chosen = Sequence[tuple[Snapshots, int, str]]  # one field's snapshots, each with its study key


class DoubtfulValue(InputError):
    """A number that may mark "no value", in a study that does not say."""

    def __init__(self, place: str, value: float, key: str) -> None:
        self.value = float(_spelled(value))
        super().__init__(
            f'{place} is {_spelled(value)}, far outside the other values. If that marks "no '
            f'value", set problem.missing = {_spelled(value)}; if it is a value, set '
            "problem.missing = false.",
            key,
        )


def keep_present(train: SnapshotSelection, test: SnapshotSelection) -> np.ndarray:
    """Confine the snapshots to the places that always have values, and give these as a mask."""
    _parse_in_order(train, test)
    names = train.snapshots.names
    fields = [
        [(each.snapshots.fields[k], i, each.key) for each in (train, test) for i in each.indices]
        for k in range(len(names))
    ]
    masks = []
    for name, chosen in zip(names, fields, strict=True):
        while (mask := _present(chosen, f"value of {name}" if len(names) > 1 else "value")) is None:
            pass  # a doubt was settled, which bears on the earlier snapshots too
        masks.append(mask)
    present = np.logical_and.reduce(masks)
    for field in {*train.snapshots.fields, *test.snapshots.fields}:
        field.keep(present)
    return present


def _parse_in_order(train: SnapshotSelection, test: SnapshotSelection) -> None:
    """File by file, all fields at once: the readers keep only the file that they parsed last."""
    together = test.snapshots is train.snapshots
    for chosen in (train,) if together else (train, test):
        with about(chosen.key):
            for i in sorted(chosen.indices + test.indices * together):
                for field in chosen.snapshots.fields:
                    field.parse(i)


def _present(chosen: Chosen, value: str) -> np.ndarray | None:
    first = chosen[0][0]
    gaps, counts = np.zeros(first.rows, dtype=int), []
    for snapshots, i, key in chosen:
        with about(key):
            values = snapshots.with_blanks(i)
        if at := find_marker(
            values, blanks=True, guess=snapshots.guesses, trusted=snapshots.trusted
        ):
            _settle(chosen, values[at], snapshots.place(i, *at), key)
            return None
        blank = np.isnan(values).any(axis=1)
        if blank.all():
            raise InputError(
                f"{snapshots.where(i)} has no value anywhere. Leave it out with `select`.", key
            )
        gaps[snapshots.used] += blank
        counts.append(int(blank.sum()))
    places = "node" if first.at == "points" else "cell"
    total, never = len(gaps[first.used]), int((gaps == len(chosen)).sum())
    if never:
        remark(
            f"No snapshot has a {value} at {never:,} of the {counted(total, places)}, so these "
            "are outside the domain, and NaN in estimates."
        )
    if lost := int(np.count_nonzero(gaps)) - never:
        snapshots, i, key = chosen[int(np.argmax(counts))]
        blank = np.isnan(snapshots.with_blanks(i)).any(axis=1) & (gaps < len(chosen))[first.used]
        found = (
            f"Some snapshots have no {value} at {counted(lost, places)} where others have one. "
            f"Snapshot {i} has the most such gaps, as in "
            f"{snapshots.place(i, int(np.argmax(blank)))}."
        )
        if 2 * lost > total - never:
            raise InputError(f"{found} {_way_out(chosen, counts, never, total)}", key)
        remark(
            f"{found} Such {places}s are left out of the domain. To keep them, fill them in, or "
            "leave those snapshots out with `select`."
        )
    return gaps == 0


def _way_out(chosen: Chosen, counts: list[int], never: int, total: int) -> str:
    """Name the worst snapshots, if without them the gaps cannot add up to half of the places."""
    order = np.argsort(counts, kind="stable")
    worst = order[2 * np.cumsum(np.array(counts)[order] - never) > total - never]
    start = "Leaving those places out would lose over half of the domain. Fill them in"
    if len(worst) > min(20, len(chosen) / 2):
        return f"{start}, for example by interpolation."
    numbers = sorted((chosen[k][2].startswith("truth"), chosen[k][1]) for k in worst)
    listed = ", ".join(f"{i}{' of the truths' * is_truth}" for is_truth, i in numbers)
    return f"{start}, or leave out snapshot{'s' * (len(worst) > 1)} {listed} with `select`."


def _settle(chosen: Chosen, found: complex, place: str, key: str) -> None:
    """A marker at the same places in every snapshot is land, or a wall. Any other is in doubt,
    unless the snapshots as a whole show it to be a value."""
    if np.isinf(found):
        raise InputError(
            f"{place} is infinite. Correct it, or leave this snapshot out with `select`.", key
        )
    marker = float(max(np.real(found), np.imag(found), key=abs))
    fields = {snapshots for snapshots, *_ in chosen}
    if 0 < marker < 1e9 and (reason := _reason_to_trust(chosen, marker)):
        remark(
            f'{_spelled(marker)} is taken as a value, since {reason}. If it marks "no value", set '
            f"problem.missing = {_spelled(marker)}."
        )
        for snapshots in fields:
            snapshots.trusted += (marker,)
        return
    marked = (np.real(snapshots.with_blanks(i)) == marker for snapshots, i, _ in chosen)
    first = next(marked)
    if 0 < marker < 1000 or not first.any() or not all((each == first).all() for each in marked):
        raise DoubtfulValue(place, marker, key)
    remark(
        f'{_spelled(marker)} is taken to mark "no value": it is far outside the other values, and '
        "at the same places in every snapshot. If it is a value, set problem.missing = false."
    )
    for snapshots in fields:
        snapshots.markers += (marker,)


def _reason_to_trust(chosen: Chosen, suspect: float) -> str | None:
    """A marker hides a field that varies, and stands apart from it in every snapshot."""
    others: set[float] = set()
    for snapshots, i, key in chosen:
        with about(key):
            values = np.real(snapshots.with_blanks(i))
        rest = values[np.isfinite(values) & (values != suspect)]
        if (np.abs(rest - suspect) < suspect / 2).any() and suspect < 1000:
            return "other snapshots have values near it"
        others.update((rest.min(), rest.max()) if rest.size else ())
    return "the field has just one other, as where two materials meet" if len(others) == 1 else None


def _spelled(value: float) -> str:
    """As briefly as it was typed, though it may have been saved in single precision."""
    with np.errstate(over="ignore"):
        brief = (
            f"{np.float32(value)!s}" if float(np.float32(value)) == value else repr(float(value))
        )
    return brief.removesuffix(".0")
