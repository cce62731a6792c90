"""A knock-out option, compiled with Numba (in the `peers` extra).

    python examples/barrier_numba.py

Most paths hit the barrier early. NumPy must still simulate them to the end; a compiled loop stops
at once. Numba takes NumPy's Generator as an argument, so dmc's streams work unchanged.
"""

import numba
import numpy as np

import dmc

SPOT, STRIKE, BARRIER, VOLATILITY, STEPS = 100.0, 100.0, 98.0, 0.3, 252
STEP_STD = VOLATILITY / np.sqrt(STEPS)
STEP_MEAN = -(STEP_STD**2) / 2
FLOOR = np.log(BARRIER / SPOT)


def with_numpy(rng, n):
    paths = rng.normal(STEP_MEAN, STEP_STD, (n, STEPS)).cumsum(axis=1)
    return np.maximum(SPOT * np.exp(paths[:, -1]) - STRIKE, 0) * (paths.min(axis=1) > FLOOR)


@numba.njit(nogil=True)
def with_numba(rng, n):
    payoffs = np.zeros(n)
    for i in range(n):
        log_price = 0.0
        for _ in range(STEPS):
            log_price += STEP_MEAN + STEP_STD * rng.standard_normal()
            if log_price <= FLOOR:
                break
        else:
            payoffs[i] = max(SPOT * np.exp(log_price) - STRIKE, 0.0)
    return payoffs


if __name__ == "__main__":
    with dmc.local_cluster():
        dmc.estimate(with_numba, abs_tol=1)  # each worker compiles it once
        for sampler in (with_numpy, with_numba):
            print(dmc.estimate(sampler, abs_tol=0.04, rng=1))
