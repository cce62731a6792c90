"""Ratios of means: with r fixed beforehand, E A / E B = r + E(A − r·B) / E B."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from dmc.reductions.kept import Kept, Sample
from dmc.reductions.moments import Moments, moments_of
from dmc.reductions.reduction import Reduction
from dmc.reductions.residuals import Residual, Residuals, Scales, residuals_of
from dmc.rules.checks.bounds import with_slack
from dmc.rules.history import Past
from dmc.rules.outputs import denominator_position, reported, which_outputs
from dmc.rules.protocol import Goal, normal_band
from dmc.rules.requests import Role
from dmc.rules.statistics.sketch import (
    ROUNDING,
    Sketch,
    kept_and_others,
    kurtosis_doubt,
    unlucky_std,
)
from dmc.theory.certificate import least_certified_size, width_factor
from dmc.theory.tolerance import Interval
from dmc.values import Values

_FOR_RESIDUAL, _FOR_DENOMINATOR = 0.9, 0.1  # the shares of a round's risk
_STANDARD_ERRORS = 4  # a denominator that is closer to 0 than this cannot be told from it
# The search for a denominator's sign ends at this many times the kurtosis bound, within limits.
_PATIENCE, _LEAST_PATIENCE, _MOST_PATIENCE = 1000, 1e5, 1e7


class RatioSketch(Sketch):
    def __init__(self, goal: Goal, stages: Sequence[Past], kurtosis: float) -> None:
        super().__init__(goal, stages, np.shape(reported(goal, stages[0].moments.mean)))
        self._bound = kurtosis
        self._position = denominator_position(goal, np.size(self.pooled.mean))
        self._divisor = self._denominator(self.pooled)
        with np.errstate(all="ignore"):
            ratios = np.delete(self.pooled.mean, self._position) / self._divisor.mean
        self._ratios = np.where(np.isfinite(ratios), ratios, 0.0)
        noise = self._divisor.std / math.sqrt(self.n)
        self._sign_unknown = abs(self._divisor.mean) <= _STANDARD_ERRORS * noise

    def band(self) -> Interval:
        residual, divisor = (normal_band(x, self.alpha) for x in (self._residuals, self._divisor))
        return self._quotient(residual, divisor)

    def reduction(self, size: int, role: Role) -> Reduction:
        if size <= self.most_kept:
            return Kept()
        if role is Role.ANSWER:
            return Residuals(self._position, self._ratios)
        divisor = self._divisor.spread or abs(self._divisor.mean) or 1.0
        spreads = self._residuals.spread + self._blur(self._divisor)
        scales = Scales(np.where(spreads > 0, spreads, divisor), divisor, self._divisor.mean)
        return Residuals(self._position, self._ratios, scales)

    def certify(self, stage: Sample | Residual, risk: float) -> Interval:
        residuals, divisor = self._residuals_of(stage), self._denominator(stage.moments)
        blur = self._blur(divisor) + ROUNDING * abs(residuals.mean)
        half_width = self._half_width(residuals.n, _FOR_RESIDUAL * risk, residuals.std) + blur
        margin = self._half_width(divisor.n, _FOR_DENOMINATOR * risk, divisor.std)
        return self._quotient(
            Interval.around(residuals.mean, half_width), Interval.around(divisor.mean, margin)
        )

    def least_pilot(self, risk: float) -> int:
        return max(least_certified_size(_FOR_RESIDUAL * risk, self._bound) // 2, 16)

    def least_round(self, risk: float, n: int) -> int:
        return 3 * least_certified_size(_FOR_DENOMINATOR * risk, self._bound) // 2

    def expected(self, size: int, risk: float, n: int, luck: float) -> tuple[Values, Values]:
        if self._sign_unknown:
            return np.full_like(self._ratios, 0.0 if luck < 0 else np.inf), 0.0
        residuals, divisor, error = (
            self._residuals,
            self._divisor,
            math.sqrt(1 / n + (luck > 0) / size),
        )
        std, divisor_std = (unlucky_std(each, error, luck) for each in (residuals, divisor))
        half_width = self._half_width(size, _FOR_RESIDUAL * risk, std) + 2 * self._blur(divisor)
        margin = self._half_width(size, _FOR_DENOMINATOR * risk, divisor_std)
        mean, offset = abs(divisor.mean) - luck * error * divisor.std, max(luck, 0) * error * std
        if mean <= margin:
            return np.full_like(self._ratios, np.inf), 0.0
        # The second term is the larger if the residual's interval leaves out 0.
        spanned = np.maximum(half_width, (half_width * mean + offset * margin) / (mean + margin))
        return spanned / (mean - margin), abs(self._ratios) - luck * error * residuals.std / mean

    @cached_property
    def stuck(self) -> Values:
        patience = min(max(_PATIENCE * self._bound, _LEAST_PATIENCE), _MOST_PATIENCE)
        if not self._divisor.spread:
            patience = 20 * self._bound  # an event within the bound would have come up by then
        return np.bool_(self._sign_unknown and self.n >= patience and self.goal.tolerance.given)

    def obstacle(self, interval: Interval) -> str | None:
        if not self._sign_unknown or self.n < 30 or np.isfinite(interval.high).all():
            return None
        return (
            f"The mean of the denominator cannot be told from 0: {self.n:,} samples average "
            f"{self._divisor.mean:.3g}, with a standard error of "
            f"{self._divisor.std / math.sqrt(self.n):.2g}. So the ratio may be anything. Check "
            "which output is the denominator. If its mean is only small, give a large max_samples "
            "and no tolerance."
        )

    def kurtosis_seen(self) -> float | None:
        seen = max(self._residuals.kurtosis.max(), self.pooled.kurtosis.max())
        return float(seen) if self._residuals.spread.all() else None

    def review(self, stages: Sequence[Past]) -> tuple[list[str], list[str], list[str]]:
        outputs = reduce(Moments.merge, (stage.moments for stage in stages))
        residuals, limit = self._pooled_residuals(stages), with_slack(self._bound)
        flat = residuals.spread <= 8 * self._blur(self._denominator(outputs))
        doubts, warnings = [], []
        if np.any(above := (residuals.kurtosis > limit) & ~flat):
            what = f"the numerator{self.which(above)} less the ratio times the denominator"
            doubts.append(kurtosis_doubt(what, residuals.kurtosis * ~flat, self._bound))
        elif np.any(above := outputs.kurtosis > limit):
            what = which_outputs(above, self.goal.names).removeprefix(" of ")
            doubts.append(kurtosis_doubt(what, outputs.kurtosis, self._bound))
        if flat.any() and not self._sign_unknown:
            warnings.append(
                f"In all {outputs.n:,} samples the numerator{self.which(flat)} is the same "
                "multiple of the denominator. Unless it always is, a rare event was missed: pass "
                "method=dmc.Rounds(kurtosis=K), with K above 1 over its probability."
            )
        return doubts, warnings, []

    @cached_property
    def _residuals(self) -> Moments:
        return self._pooled_residuals(self.stages)

    def _pooled_residuals(self, stages: Sequence[Past]) -> Moments:
        """At this sketch's ratios, whatever those that the stages were drawn with."""
        kept, others = kept_and_others(stages)
        parts = [self._residuals_of(kept)] if kept.moments.n else []
        for stage in others:
            earlier, mean = stage.draw.reduce, self._denominator(stage.moments).mean
            assert isinstance(earlier, Residuals)
            parts.append(earlier.at(stage.summary.value, self._ratios, mean))
        return reduce(Moments.merge, parts)

    def _residuals_of(self, stage: Sample | Residual) -> Moments:
        if isinstance(stage, Residual):
            return stage.residuals
        return moments_of(residuals_of(stage.columns, self._position, self._ratios)[0].T)

    def _denominator(self, moments: Moments) -> Moments:
        return Moments(moments.n, *(float(each[self._position]) for each in moments[1:]))

    def _blur(self, divisor: Moments) -> np.ndarray:
        """How far rounding may move the mean of A − r·B, where the two nearly cancel."""
        return ROUNDING * abs(self._ratios) * (abs(divisor.mean) + divisor.spread)

    def _half_width(self, n: int, risk: float, std: Values) -> Values:
        factor = width_factor(n, risk, self._bound)
        return std * factor if factor < math.inf else std + factor

    def _quotient(self, residual: Interval, divisor: Interval) -> Interval:
        with np.errstate(all="ignore"):
            value = self._ratios + residual.value / (divisor.value or np.nan)
        if not (divisor.low > 0 or divisor.high < 0):
            return Interval(value, np.full_like(value, -np.inf), np.full_like(value, np.inf))
        corners = [top / bottom for top in residual[1:] for bottom in divisor[1:]]
        low, high = np.min(corners, axis=0), np.max(corners, axis=0)
        return Interval(value, self._ratios + low, self._ratios + high)
