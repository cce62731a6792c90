"""P(Z > 6), about 10⁻⁹, by importance sampling that adapts within each call.

    python examples/tail_probability.py

Plain sampling would need 10¹⁴ draws for 1 %. Here Z is drawn from a normal law shifted into the
tail, and weighted back. The shift is learnt from the call's own earlier draws. Each sample then
has the right mean given the past, which is all that `RareEvent` needs; the other methods need
independent samples, so they would not do.
"""

import math

import numpy as np

import dmc

LEVEL = 6.0
SHIFTS = (4.0, 8.0)  # the shift stays in this range, which bounds the weights
STEP = 2048  # samples between two updates of the shift

# A weight is exp(shift²/2 − shift·z) with z > LEVEL: largest at z = LEVEL and an end of the range.
LARGEST_WEIGHT = max(math.exp(shift**2 / 2 - shift * LEVEL) for shift in SHIFTS)


def weighted_tail(rng, n):
    # Nothing is kept between calls: a block must be the same whenever and wherever it is drawn.
    shift, weight_sum, weighted_z = SHIFTS[0], 0.0, 0.0
    samples = np.empty(n)
    for start in range(0, n, STEP):
        z = rng.normal(shift, 1, min(STEP, n - start))
        weights = np.where(z > LEVEL, np.exp(shift**2 / 2 - shift * z), 0)
        samples[start : start + STEP] = weights
        # The cross-entropy update: move to the mean of Z in the tail, as seen so far.
        weight_sum += weights.sum()
        weighted_z += (weights * z).sum()
        if weight_sum:
            shift = np.clip(weighted_z / weight_sum, *SHIFTS)
    return samples


def exact():
    return math.erfc(LEVEL / math.sqrt(2)) / 2


if __name__ == "__main__":
    method = dmc.RareEvent(high=LARGEST_WEIGHT)
    print(dmc.estimate(weighted_tail, rel_tol=0.01, method=method, rng=1))
    print(f"exact: {exact():.5g}")
