"""One stage of a run, and the time that it has left."""

import time
from dataclasses import dataclass, field


@dataclass
class Stage:
    """Work is in units of cost. What was found done does not count towards the pace."""

    name: str
    total: int
    cost_left: float
    done: int = 0
    cost_computed: float = 0.0
    started: float = field(default_factory=time.monotonic)

    def advance(self, units: int = 1, cost: float = 1.0, computed: bool = True) -> None:
        self.done = min(self.done + units, self.total)
        self.cost_left = max(self.cost_left - cost, 0.0)
        self.cost_computed += cost if computed else 0.0

    @property
    def seconds_left(self) -> float | None:
        if not self.cost_computed:
            return None
        return (time.monotonic() - self.started) * self.cost_left / self.cost_computed
