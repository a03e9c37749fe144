"""Estimate how finely values were saved, since modes below that level are only rounding."""

import numpy as np

_SAMPLE = 5000
_SINGLE = float(np.finfo(np.float32).eps) / 2
_DOUBLE = float(np.finfo(np.float64).eps)


def relative_rounding(
    values: np.ndarray, dtype: np.dtype, fewest_digits: int | None, step: float
) -> float:
    """The relative error of these values, saved as `dtype`, as text, or in steps of `step`."""
    parts = np.concatenate([values.real.ravel(), values.imag.ravel()])
    sizes = np.abs(parts[np.isfinite(parts) & (parts != 0)])
    if not sizes.size:
        return _DOUBLE
    with np.errstate(over="ignore", under="ignore"):
        is_single = bool((sizes.astype(np.float32) == sizes).all())
    binary = _SINGLE if is_single else _DOUBLE
    if dtype.kind in "fc" and np.finfo(dtype).bits < 64:
        binary = float(np.finfo(dtype).eps) / 2
    decimal = 0.0
    # Whole numbers are more often exact than rounded.
    if fewest_digits is not None and (sizes != np.round(sizes)).any():
        sample = sizes[:: max(1, len(sizes) // _SAMPLE)]
        decimal = _decimal_rounding(sample, fewest_digits, 2 * _SINGLE if is_single else 1e-15)
    return max(binary, decimal, step / 2 / float(sizes.max()))


def _decimal_rounding(sizes: np.ndarray, fewest_digits: int, slack: float) -> float:
    """Half a unit in the last of the significant digits that spell all these values."""
    sizes = sizes[sizes > 1e-290]
    mantissas = sizes / 10.0 ** np.floor(np.log10(sizes))
    for digits in range(fewest_digits, int(-np.log10(slack)) + 1):
        scaled = mantissas * 10.0 ** (digits - 1)
        if (np.abs(scaled - np.round(scaled)) <= slack * scaled).all():
            return 5 / 10**digits
    return 0.0
