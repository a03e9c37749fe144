"""A study's axes as a reader meets them: each value has a key for URLs and a label for people."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pbdw_dist.charts.grammar.moments import moments, spelled
from pbdw_dist.method.rules import RULES
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import AXES
from pbdw_dist.study.model import Parameters, Study

RANDOM = "random"  # all the random layouts together
SYMBOLS = {name: axis.symbol for name, axis in AXES.items() if axis.symbol}
SYMBOLS |= {"mu": "μ", "re": "Re"}
NAMES = {
    "layout": {"sgreedy": "SGreedy", "qr": "pivoted QR", "file": "from file"},
    "rule": {"loo": "leave-one-out", "best": "best (knows the truth)"},
    "norm": {"l2": "L²", "h1": "H¹"},
    "measure": {"triple": "the paper's |||·|||", "h1": "H¹"},
}


def key(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)


def label(axis: str, value: str) -> str:
    if axis in ("xi", "snr", "width") and value not in RULES:
        return f"{float(value):.3g}"
    return NAMES.get("rule" if axis == "xi" else axis, {}).get(value, value)


def caption(axis: str, text: str) -> str:
    """A label that can stand alone, as over a panel."""
    return f"{SYMBOLS[axis]} = {text}" if axis in SYMBOLS else text


def layout_group(layout: str) -> str:
    return RANDOM if layout.startswith(f"{RANDOM}-") else layout


@lru_cache(256)
def positions(stored: StoredStudy, axis: str) -> dict[str, list[int]]:
    """Where each key lies along the axis. Only `random` stands for more than one place."""
    if axis not in stored.dataset.indexes:
        return {}
    keys = [key(value) for value in stored.dataset.indexes[axis]]
    places = {text: [index] for index, text in enumerate(keys)}
    if axis == "norm" and not has_h1(stored):
        places.pop("h1", None)
    if axis != "layout":
        return places
    groups: dict[str, list[int]] = {}
    for index, text in enumerate(keys):
        groups.setdefault(layout_group(text), []).append(index)
    return groups | places if len(groups.get(RANDOM, ())) > 1 else places


def has_h1(stored: StoredStudy) -> bool:
    """A bare point cloud has no gradients. Until the fields are stored, nobody knows."""
    if "truth_norm" not in stored.dataset:
        return True
    norms = stored.dataset["truth_norm"].variable
    return bool(np.isfinite(norms[0, -1].values))


def options(studies: Sequence[StoredStudy], axis: str) -> dict[str, str]:
    """Key → label, for every value that any of the studies has."""
    if axis == "study":
        titles = [title(stored) for stored in studies]
        return {
            stored.id: text if titles.count(text) == 1 else stored.id
            for stored, text in zip(studies, titles, strict=True)
        }
    if axis == "truth":
        return {str(index): text for index, text in enumerate(_truths(studies[0].study))}
    keys = [value for stored in studies for value in positions(stored, axis)]
    if len(studies) > 1 and axis in SYMBOLS:
        keys.sort(key=float)
    return {value: label(axis, value) for value in keys}


def _truths(study: Study) -> list[str]:
    if timed := moments(study):
        return [", ".join([*_values(each.others), spelled(study, each)]) for each in timed]
    return [", ".join(_values(each)) for each in study.truths]


def _values(parameters: Parameters) -> list[str]:
    return [
        f"{SYMBOLS.get(name, name)} = {value:{'.10g' if value == round(value) else '.4g'}}"
        for name, value in parameters.items()
    ]


def title(stored: StoredStudy) -> str:
    return str(stored.attrs.get("title") or stored.attrs["name"])


def usual(axis: str, keys: Sequence[str]) -> str:
    """The value shown until the reader picks one. It depends on the study's settings alone."""
    if axis == "M":
        return max(keys, key=int)
    if axis in ("N", "snr", "xi", "truth"):
        return keys[len(keys) // 2]
    if axis == "rule":
        return min(keys, key=lambda rule: RULES[rule].knows_truth)
    return min(keys, key=lambda value: value == "none")


def match(text: str, keys: Sequence[str]) -> str | None:
    """The key that `text` spells, whatever its letter case, spaces or way of writing a number."""
    plain = text.replace(" ", "").lower()
    if same := [value for value in keys if plain == value.lower()]:
        return text if text in same else same[0]
    wanted = _number(plain)
    gaps = {value: abs(_number(value) - wanted) for value in keys}
    # Labels show three digits, and people type what they see; whole numbers must be exact.
    near = [value for value in keys if gaps[value] <= (0 if value.isdigit() else 5e-3 * wanted)]
    return min(near, key=gaps.__getitem__, default=None)


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        return np.nan
    return number if np.isfinite(number) else np.nan
