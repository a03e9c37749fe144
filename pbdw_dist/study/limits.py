"""How large a study may be. Each limit is checked before anything of that size is built."""

from pbdw_dist.errors import InputError

FILE_BYTES = 1_000_000
AXIS_VALUES = 100_000
SEEDS = 1_000_000
M = 5_000
N = 1_000
TRUTHS = 10_000
TRAINING = 100_000
UNKNOWNS = 5_000_000
GRID_POINTS = 10_000_000
ESTIMATES = 10**11
# What one seed of one block holds, and what the summaries of one sensor set hold.
SLICE_VALUES = 5_000_000


def at_most(count: float, limit: int, what: str, key: str | None = None) -> None:
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e30 else "over 10³⁰"
        raise InputError(
            f"That makes {shown} {what}, and the limit is {limit:,}. "
            "Use fewer, or split the study.",
            key,
        )
