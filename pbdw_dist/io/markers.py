"""Spot the numbers that solvers and loggers write to mean "no value"."""

import re
from collections.abc import Sequence

import numpy as np

_NINES = re.compile(r"-?9{3,}(\.(0|9+))?")
_CUSTOMARY = (-999.25, -8888.0, -32767.0, -32768.0, 32767.0, 65535.0, -(2.0**31), 2.0**31 - 1)
# No unit makes a uniform field this large; 1e30, 9.97e36 and the largest float are all above it.
_BEYOND_UNITS = 1e29
_GAP = 1e6


def find_marker(
    values: np.ndarray, blanks: bool = False, guess: bool = True, trusted: Sequence[float] = ()
) -> tuple[int, ...] | None:
    """The index of the first infinity, NaN unless `blanks` are allowed, or marker if we `guess`.

    The `trusted` numbers are known to be values, however they look.
    """
    for part in (values.real, values.imag) if np.iscomplexobj(values) else (values,):
        bad = np.isinf(part) if blanks else ~np.isfinite(part)
        if guess and not bad.any() and _has_suspect_end(part):
            known = part[~np.isnan(part)]
            bad = _huge(part, known) | _customary(part, known)
            bad &= ~np.isin(part, trusted)
        if bad.any():
            return tuple(int(i) for i in np.unravel_index(np.argmax(bad), bad.shape))
    return None


def describe_marker(value: complex) -> str:
    """Say why `find_marker` stopped at this value."""
    if np.isnan(value):
        return "has no value (it is blank, NaN or a fill value)"
    if np.isinf(value):
        return "is infinite"
    return f'is {value:.10g}, far outside the other values, which marks "no value"'


def _has_suspect_end(values: np.ndarray) -> bool:
    """A marker is the least or the greatest value, so most fields need no closer look."""
    ends = [float(end.reduce(values, None)) for end in (np.fmin, np.fmax) if values.size]
    return any(abs(end) >= 1e9 or _is_customary(end) for end in ends)


def _huge(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Huge values across an empty gap from the rest. A field in large units has no such gap."""
    sizes = np.abs(known)
    peak = sizes.max()
    if peak < 1e9:
        return np.zeros(values.shape, dtype=bool)
    top = sizes > peak / 1e3
    lowest, rest = sizes[top].min(), sizes[~top].max(initial=0)
    if rest == 0:
        marked = peak >= _BEYOND_UNITS and lowest == peak
    else:
        marked = lowest / _GAP > rest and (peak >= _BEYOND_UNITS or rest < 1e7)
    return np.abs(values) >= lowest if marked else np.zeros(values.shape, dtype=bool)


def _customary(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Values like -9999, if they are further from the rest than the rest are from each other."""
    suspects = [value for value in (known.min(), known.max()) if _is_customary(float(value))]
    if not suspects:
        return np.zeros(values.shape, dtype=bool)
    rest = known[~np.isin(known, suspects)]
    if not rest.size:
        return np.isin(values, [value for value in suspects if value < 0])
    low, high = rest.min(), rest.max()
    far = [v for v in suspects if max(low - v, v - high) > max(high - low, abs(v) / 2)]
    return np.isin(values, far)


def _is_customary(value: float) -> bool:
    # Seven digits undo the rounding of -999.9 to single precision.
    spellings = (repr(value), f"{value:.7g}")
    return value in _CUSTOMARY or any(_NINES.fullmatch(text) for text in spellings)
