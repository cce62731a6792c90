"""What the checks of dependence see of samples whose own variance may be infinite."""

from dataclasses import dataclass

import numpy as np

from dmc.values import Samples

_MOST_MARKS = 3


@dataclass(frozen=True, eq=False)
class Watch:
    """Each array has a column for each output.

    Whether a sample passes a mark is what a quantile's interval rests on. In a small stage few do,
    so it is watched in two more ways: clipped to the `bulk`, which shows a shift that a call's
    samples share, and as inside or outside the `quartiles`, which shows a scale that they share.
    """

    marks: np.ndarray
    bulk: np.ndarray | None = None
    quartiles: np.ndarray | None = None

    @classmethod
    def at(cls, marks: np.ndarray, pilot: np.ndarray | None) -> "Watch":
        """With the columns of a `pilot`, it watches in all three ways."""
        chosen = np.linspace(0, len(marks) - 1, min(len(marks), _MOST_MARKS)).astype(int)
        marks = np.sort(marks, axis=0)[chosen]
        if pilot is None:
            return cls(marks)
        ordered, n = np.sort(pilot, axis=0), len(pilot)
        outer = max(n // 20, 1)
        bulk = ordered[[outer, -1 - outer]]
        # A bulk of one value would hide everything.
        bulk = np.where(bulk[0] < bulk[1], bulk, [[-np.inf], [np.inf]])
        return cls(marks, bulk, ordered[[n // 4, -1 - n // 4]])

    def __call__(self, samples: Samples) -> Samples:
        if self.bulk is None and self.marks.size == 1:
            return samples > self.marks[0, 0]
        rows = np.asarray(samples, dtype=float).reshape(len(samples), -1).T
        views = [rows > mark[:, None] for mark in self.marks]
        if self.bulk is not None and self.quartiles is not None:
            low, high = self.quartiles[:, :, None]
            views += [np.clip(rows, *self.bulk[:, :, None]), (rows < low) | (rows > high)]
        return np.stack(views, axis=1).reshape(-1, len(samples)).T
