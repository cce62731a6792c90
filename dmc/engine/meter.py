"""How long a sampler takes, by recent measurements. It sizes tasks, and never changes a sample."""

from dmc.sampling.task import Drawn

CALL_SECONDS = 3e-5  # roughly what dmc adds to a call: seeding, checks and merging
_MEMORY = 0.7  # the weight of the past, so that a slow first call is soon forgotten
_SETTLED_SECONDS = 0.05


class Meter:
    def __init__(self) -> None:
        self._seconds = self._gross_seconds = self._evaluations = 0.0
        self.n_drawn = 0  # evaluations, in this run
        self._all_seconds = 0.0

    def add(self, drawn: Drawn, weight: int) -> None:
        self.n_drawn += drawn.n_drawn * weight
        self._all_seconds += drawn.seconds
        self._seconds = _MEMORY * self._seconds + drawn.net_seconds
        self._gross_seconds = _MEMORY * self._gross_seconds + drawn.seconds
        self._evaluations = _MEMORY * self._evaluations + drawn.n_drawn * weight

    @property
    def cost(self) -> float | None:
        """Seconds of one thread for one evaluation; None until something is measured."""
        return self._seconds / self._evaluations if self._seconds and self._evaluations else None

    @property
    def settled(self) -> bool:
        """Until then the cost may be a hundred times too high, from a few cold calls."""
        return self._all_seconds >= _SETTLED_SECONDS

    @property
    def gross_cost(self) -> float:
        """The same with dmc's own work, once something is measured."""
        return self._gross_seconds / self._evaluations
