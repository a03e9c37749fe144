"""Checks on the built-in problems' keys and parameters."""

from math import inf, isfinite
from numbers import Integral

from pbdw_dist.errors import InputError

MOST_UNKNOWNS = 5_000_000


def check_count(name: str, value: int, least: int, most: float = inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value <= most:
        span = f"of at least {least}" if most == inf else f"from {least} to {most}"
        key = f"problem.{name}"
        raise InputError(f"{key} must be a whole number {span}, not {value!r}.", key)


def check_size(cells: int, unknowns: int) -> None:
    if unknowns > MOST_UNKNOWNS:
        raise InputError(
            f"problem.cells = {cells} gives about {unknowns:,} unknowns, and the limit is "
            f"{MOST_UNKNOWNS:,}. Use fewer cells.",
            "problem.cells",
        )


def check_parameters(name: str, value: float, bias: float) -> None:
    if not 0 < value < inf:
        raise InputError(f"truth.{name} must be a number above 0, not {value:g}.", f"truth.{name}")
    if not isfinite(bias):
        raise InputError(f"truth.bias must be a finite number, not {bias}.", "truth.bias")
