"""What a study needs from a problem. The built-in problems and users' own share this."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    import numpy as np

    from pbdw_dist.space.space import Space

STEP = "step"


class Problem(Protocol):
    """A parametrised model. Any class with these members is one; it need not inherit.

    The constructor's keyword arguments, annotated and with defaults, are the keys of `[problem]`.
    It should be cheap, and leave assembly until `space` or `solve` is used.

    A problem may also have:

    - `defaults`: a mapping from dotted study keys, such as "sweep.N", to their default values.
    - `solve_from(start, *, bias, **parameters)`: `solve`, given the solution at nearby parameters.
    - `affine()`: the three parts of an `Affine`, in a tuple, which the weak greedy needs.
    - `snapshot_times`: evenly spaced times. `solve` then returns a run, (step, n·J), with the field
      at each of them, and a snapshot has the further parameter `step`, which counts from 0.
    """

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        """Each parameter's name and training interval."""

    @property
    def space(self) -> "Space":
        """The space of the solutions. An attribute or a cached property will do."""

    @property
    def solve(self) -> Callable[..., "np.ndarray"]:
        """A method, called as `solve(mu=3.0, bias=1.0)`, that returns the field (n·J,).

        `bias` scales the model error: 0 gives the best-knowledge model. The result must depend
        on the arguments alone.
        """


class Affine(NamedTuple):
    """The model without bias, as Σ θ_q A_q u = Σ φ_q f_q."""

    operators: Sequence[Any]  # the sparse matrices A_q
    loads: Sequence["np.ndarray"]  # the vectors f_q
    weights: Callable[..., tuple[Sequence[complex], Sequence[complex]]]  # parameters -> (θ, φ)
