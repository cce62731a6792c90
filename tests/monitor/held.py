"""Real runs that crawl until a test has seen enough of them."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


@contextmanager
def held(folder, start):
    """Call `start(sampler)` in a thread. Gives a function that lets it finish, for its result."""
    gate = str(folder / "gate")

    def sampler(rng, n, mean=5.0, scale=1.0):
        if scale < 0:
            raise ValueError("<i>negative</i> scale")
        if scale >= 1 and not os.path.exists(gate):
            time.sleep(0.02)
        return rng.normal(mean, scale, n)

    def finish():
        (folder / "gate").touch()
        return future.result()

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(start, sampler)
        try:
            yield finish
        finally:
            (folder / "gate").touch()


# About 8,000 calls of the sampler: over a minute while it is held, and a second once it is not.
LONG = {"abs_tol": 1e-3, "batch_size": 1000, "rng": 1}
