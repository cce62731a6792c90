"""What the samples say against a method's assumption, in words for the user."""

import math

import numpy as np

from dmc.reductions.moments import Moments
from dmc.values import Values, some


def which_outputs(flags: Values) -> str:
    """Nothing for a single output, else a phrase such as " of outputs 0, 3"."""
    if not np.ndim(flags):
        return ""
    indices = np.flatnonzero(flags)
    listed = ", ".join(map(str, indices[:5])) + (", …" if len(indices) > 5 else "")
    return f" of output{'s' * (len(indices) > 1)} {listed}"


def kurtosis_doubts(moments: Moments, bound: float, method: str) -> tuple[str, ...]:
    # The slack keeps rounding from counting against a law that lies on the bound.
    above = moments.kurtosis > bound * (1 + 1e-9)
    if not some(above):
        return ()
    seen = float(np.max(moments.kurtosis))
    enough = 10 ** math.ceil(math.log10(2 * seen))
    return (
        f"The sample kurtosis{which_outputs(above)} is {seen:.4g}, above the assumed bound of "
        f"{bound:.4g}, so the interval is not guaranteed. Pass method=dmc.{method}(kurtosis="
        f"{enough}); or dmc.RareEvent() for a small probability, or dmc.Bounded(low, high) for a "
        "known range.",
    )


def constant_warnings(moments: Moments) -> tuple[str, ...]:
    constant = moments.spread == 0
    if moments.n < 2 or not some(constant):
        return ()
    return (
        f"All {moments.n:,} samples{which_outputs(constant)} are identical. Unless that is a true "
        "constant, a rare event was missed: pass method=dmc.RareEvent(). A sampler that seeds "
        "itself can look like this too.",
    )


def clearly_wider(moments: Moments, std_max: Values) -> Values:
    """For each output: is the sample variance over std_max² by more than 4 standard errors?"""
    if moments.n < 30:  # too few to judge the standard error by
        return False
    margin = 1 + 4 * np.sqrt((np.maximum(moments.kurtosis - 1, 0) + 1 / moments.n) / moments.n)
    return moments.spread > std_max * np.sqrt(margin)
