"""What became of each cell of a sweep, and how to sum that up."""

import numpy as np

from dmc.api.sweep.layout import Layout
from dmc.api.sweep.numbers import Numbers
from dmc.api.sweep.values import storable
from dmc.errors import Error
from dmc.result import Estimate
from dmc.rules.protocol import Estimand

_NOT_BEGUN = {
    "interrupted": "The sweep was interrupted before this cell began.",
    "budget": "The time ran out before this cell began. Raise max_seconds.",
}


class Outcomes:
    """Flat arrays over the cells, so that a million of them need no million objects."""

    def __init__(self, layout: Layout, estimand: Estimand) -> None:
        self.layout, self.estimand = layout, estimand
        size = len(layout)
        self.status = np.full(size, "", dtype=object)
        self.message = np.full(size, "", dtype=object)
        self.n_samples = np.zeros(size, dtype=np.int64)
        self.guaranteed = np.zeros(size, dtype=bool)
        self.seconds = np.zeros(size)
        self.numbers = Numbers(size, estimand.quantile)
        self.assumptions: set[str] = set()
        self._first_failure: tuple[int, Error] | None = None

    def add(self, position: int, result: Estimate | Error) -> None:
        if isinstance(result, Error):
            return self._fail(position, result)
        self.numbers.add(position, result)
        self.n_samples[position] = result.n_samples
        self.status[position] = result.status
        self.guaranteed[position] = result.guaranteed
        self.seconds[position] = result.seconds
        self.message[position] = storable(" ".join(result.warnings))
        self.assumptions.add(result.assumption)
        return None

    def close(self, *, interrupted: bool) -> None:
        """Account for the cells that never began, and raise if all failed."""
        status = "interrupted" if interrupted else "budget"
        not_begun = self.status == ""
        self.status[not_begun], self.message[not_begun] = status, _NOT_BEGUN[status]
        if self._first_failure and (self.status == "failed").all():
            position, error = self._first_failure
            raise error.reworded(f"Every cell failed. At {self.layout.describe(position)}: ")

    def warnings(self) -> list[str]:
        """At most two: one for the cells that failed, one for those with warnings of their own."""
        failed = self.status == "failed"
        warned = (self.message != "") & ~failed
        notes = []
        if self._first_failure:
            notes.append(self._summary(failed, "failed", str(self._first_failure[1])))
        if warned.any():
            doubted = np.count_nonzero(warned & ~self.guaranteed)
            what = "gave a warning" + f", {doubted:,} with no guarantee" * bool(doubted)
            notes.append(self._summary(warned, what, self.message[warned.argmax()]))
        return notes

    def _summary(self, chosen: np.ndarray, what: str, example: str) -> str:
        return (
            f"{np.count_nonzero(chosen):,} of {chosen.size:,} cells {what}; the result's `message` "
            f"has each cause. At {self.layout.describe(int(chosen.argmax()))}: {example}"
        )

    def _fail(self, position: int, error: Error) -> None:
        self.status[position] = "failed"
        self.message[position] = storable(error.cause)
        if self._first_failure is None or position < self._first_failure[0]:
            self._first_failure = position, error
