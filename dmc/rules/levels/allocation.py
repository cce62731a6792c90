"""How many samples each level gets. This sets the cost, and never the confidence."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dmc.rules.levels.ladder import Ladder, Seen, Sizes
from dmc.theory import multilevel
from dmc.theory.search import UNREACHABLE, least_size
from dmc.theory.tolerance import Tolerance
from dmc.values import Values, larger

# Just above its least size, a level's bound would magnify a rare large value without limit.
_FLOOR_OVER_LEAST = 1.25
_MARGIN = 3  # standard errors by which a plan allows for the pilots' luck


class Allocation:
    """The rounds that are cheapest for their width, if the levels are as `seen` shows them.

    They form one family, from the smallest round up, in which a level's share goes with σ/√cost.
    """

    def __init__(
        self,
        ladder: Ladder,
        seen: Seen,
        tolerance: Tolerance,
        risk: float,
        costs: Sequence[float] | None = None,
    ) -> None:
        """`costs` replace the ladder's, where measured times may set the sizes."""
        self._seen, self._tolerance, self._risk = seen, tolerance, risk
        self._kurtosis, self._stds = ladder.kurtosis, seen.table("std")
        self.least = multilevel.least_level_size(len(ladder), risk, ladder.kurtosis)
        self._floor = math.ceil(_FLOOR_OVER_LEAST * self.least)
        self._weights = _weights(self._needs(), np.array(costs or ladder.costs))

    def sizes(self, scale: float) -> Sizes:
        """The round in which the level with the largest share is worth `scale` samples."""
        sizes = multilevel.sizes_worth(scale * self._weights, self.least)
        return tuple(max(n, self._floor) for n in sizes)

    def shares(self, scale: float) -> Sizes:
        """Sizes in the same proportions, for a stage that need not prove anything."""
        return tuple(max(int(n), 2) for n in (scale * self._weights).tolist())

    def half_width(self, sizes: Sizes) -> Values:
        widths = multilevel.half_width(sizes, self._stds, self._risk, self._kurtosis)
        return self._seen.as_values(widths)

    def reaching(self, target: Values) -> Sizes:
        """The least round with that half-width. Some size is UNREACHABLE if there is none."""
        return self.sizes(least_size(lambda n: bool(np.all(self._is_within(n, target)))))

    def likely_and_safe(self) -> tuple[Sizes, Sizes]:
        """The round that the samples call for, and one that passes in spite of their luck."""
        seen, tolerance = self._seen, self._tolerance
        likely = self.reaching(tolerance.at(seen.mean))
        # The round's own samples will be lucky or unlucky too.
        error = np.hypot(seen.error, self.half_width(likely) / _MARGIN)
        low_mean = larger(abs(seen.mean) - _MARGIN * error, 0.0)
        return likely, self.reaching(tolerance.at(low_mean) / self._luck(likely))

    def hopeful(self) -> Sizes:
        """The round that is needed even if the samples have been very unlucky."""
        seen = self._seen
        high_mean = abs(seen.mean) + 2 * _MARGIN * seen.error
        return self.reaching(self._tolerance.at(high_mean) * self._luck(self.sizes(UNREACHABLE)))

    def _is_within(self, scale: int, target: Values) -> Values:
        return self.half_width(self.sizes(scale)) <= target

    def _needs(self) -> np.ndarray:
        """Each level's standard deviation, in tolerances of the output that is most demanding."""
        seen = self._seen
        allowed = self._tolerance.at(larger(abs(seen.mean), seen.error))
        units = np.ravel(allowed) if self._tolerance.given else self._stds.max(axis=0)
        with np.errstate(all="ignore"):
            needs = np.where(self._stds > 0, self._stds / units, 0.0).max(axis=1)
        return np.minimum(needs, 1e100) if needs.any() else np.ones(len(needs))

    def _luck(self, sizes: Sizes) -> Values:
        """The factor by which a round may be wider than planned. The levels' errors average out."""
        n, drawn = (np.array(each, dtype=float)[:, None] for each in (sizes, self._seen.sizes))
        errors = np.sqrt(np.maximum(self._seen.table("kurtosis") - 1, 0) * (1 / n + 1 / drawn))
        largest = self._stds.max(axis=0)
        parts = (self._stds / (largest + (largest == 0))) ** 2 / (n - np.sqrt(n * self.least))
        error = np.linalg.norm(parts * errors, axis=0) / (parts.sum(axis=0) + (largest == 0))
        return self._seen.as_values(np.sqrt(1 + _MARGIN * error))


def _weights(needs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Sizes in proportion to σ/√cost, with which a level has σ·√cost of the sum's variance.

    No level's part of that variance is pressed below a hundredth of the average. That would save
    under 1 % of the work, and a cost that is far too low would ask for samples without end.
    """
    needs = needs / needs.max()
    parts = needs * np.sqrt(costs)
    weights = needs**2 / np.maximum(parts, parts.mean() / 100)
    return weights / weights.max()


def largest(family: Callable[[int], Sizes], fits: Callable[[Sizes], bool]) -> Sizes | None:
    """The largest sizes that fit, of a family that grows from `family(0)`; None if none does."""
    if not fits(family(0)):
        return None
    low, high = 0, least_size(lambda scale: not fits(family(scale)))
    while high - low > max(high >> 20, 1):
        middle = (low + high) // 2
        low, high = (middle, high) if fits(family(middle)) else (low, middle)
    return family(low)
