"""An axis of a study: one value, a list, or `range`, `linspace` or `logspace`."""

import math
from functools import partial
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method.update_labels import label_of
from pbdw_dist.study import limits

FORMS = {
    "range": "[first, last, step]",
    "linspace": "[first, last, count]",
    "logspace": "[first exponent, last exponent, count]",
}


def expand(axis: Any, whole: bool = False) -> list[Any]:
    """The axis's values. A list may mix values and forms. `whole` rounds what a form generates."""
    values: list[Any] = []
    for part in axis if isinstance(axis, list | tuple) else [axis]:
        if not isinstance(part, dict):
            values.append(part)
        elif whole:
            values += dict.fromkeys(round(value) for value in _generate(part))
        else:
            values += map(_tidy, _generate(part))
        limits.at_most(len(values), limits.AXIS_VALUES, "values")
    if not values:
        raise InputError("The axis is empty. Give it at least one value.")
    return values


def distinct(values: list[Any]) -> list[Any]:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{value!r} is given twice. Keep one.")
        seen.add(value)
    return values


def _generate(table: dict[str, Any]) -> list[float]:
    if len(table) != 1:
        raise InputError(f"Give exactly one of {', '.join(FORMS)}, as in {{ range = [1, 9, 2] }}.")
    ((given, numbers),) = table.items()
    if (form := str(given).lower()) not in FORMS:
        raise InputError(f"There is no form {given!r}. {suggest(form, FORMS)}")
    if not (isinstance(numbers, list | tuple) and len(numbers) == 3 and all(map(_finite, numbers))):
        raise InputError(f"{form} takes three numbers: {FORMS[form]}.")
    first, last, third = map(float, numbers)
    if form == "range":
        if third <= 0 or last < first:
            raise InputError(f"range = {numbers} is empty. It is {FORMS[form]}, counting upwards.")
        steps = (last - first) / third
        limits.at_most(steps + 1, limits.AXIS_VALUES, "values")
        return [first + third * step for step in range(math.floor(steps + 1e-9) + 1)]
    if third < 1 or not third.is_integer():
        raise InputError(f"The count in {form} = {FORMS[form]} must be a whole number, 1 or more.")
    limits.at_most(third, limits.AXIS_VALUES, "values")
    if form == "linspace":
        return np.linspace(first, last, int(third)).tolist()
    if max(abs(first), abs(last)) > 99:
        raise InputError(f"logspace takes exponents, as in [-10, 2, 25], not {numbers}.")
    # Python's power is the same on every processor, where NumPy's may differ in the last bit.
    return [10.0**exponent for exponent in np.linspace(first, last, int(third)).tolist()]


def _finite(number: Any) -> bool:
    return isinstance(number, int | float) and not isinstance(number, bool) and abs(number) < 1e300


def _tidy(value: float) -> float:
    """0.3 for 0.30000000000000004, so that a generated value can be selected by typing it."""
    short = float(f"{value:.8g}")
    return short if math.isclose(short, value, rel_tol=1e-14) else value


def among(known: Any) -> AfterValidator:
    def check(word: str) -> str:
        if label_of(word) not in known:
            raise InputError(f"{word!r} is not known. {suggest(word, known)}")
        return label_of(word)

    return AfterValidator(check)


def seeds(given: Any) -> Any:
    """Seeds 0, 1, … n − 1 are kept as their count, however they were written."""
    if isinstance(given, list | tuple | dict):
        values = expand(given, whole=True)
        if not all(type(seed) is int and 0 <= seed < 2**63 for seed in values):
            raise InputError("Each seed must be a whole number, 0 or more.")
        return len(values) if values == list(range(len(values))) else distinct(values)
    if type(given) is not int or given < 1:
        raise InputError(f"Give a count of 1 or more, or a list of seeds, not {given!r}.")
    limits.at_most(given, limits.SEEDS, "seeds")
    return given


T = TypeVar("T")
Axis = Annotated[list[T], BeforeValidator(expand), AfterValidator(distinct)]
WholeAxis = Annotated[
    list[T], BeforeValidator(partial(expand, whole=True)), AfterValidator(distinct)
]
