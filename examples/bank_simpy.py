"""A morning at a bank, as a SimPy model that knows nothing of dmc (pip install simpy).

    python examples/bank_simpy.py
    dmc run examples/bank_simpy.py:morning --from-seed --abs-tol 1 --method "Rounds(50)"

The model seeds Python's global generator and returns a dict. Neither needs to change.
"""

import random

import simpy

import dmc

OPEN_MINUTES, MINUTES_BETWEEN_ARRIVALS, SERVICE_MINUTES, PATIENCE_MINUTES = 120, 2.0, 5.0, 5.0


def morning(seed, tellers=3):
    """The bank opens empty, and serves everyone who arrives before it closes."""
    random.seed(seed)
    env = simpy.Environment()
    counter, waits = simpy.Resource(env, tellers), []

    def customer():
        arrived = env.now
        with counter.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(random.expovariate(1 / SERVICE_MINUTES))

    def door():
        while True:
            yield env.timeout(random.expovariate(1 / MINUTES_BETWEEN_ARRIVALS))
            if env.now > OPEN_MINUTES:
                return
            env.process(customer())

    env.process(door())
    env.run()
    return {
        "wait": sum(waits) / max(len(waits), 1),
        "late": sum(wait > PATIENCE_MINUTES for wait in waits),
        "customers": len(waits),
    }


if __name__ == "__main__":
    with dmc.local_cluster():
        result = dmc.estimate(
            dmc.from_seed(morning),
            abs_tol={"wait": 0.25, "late": 1, "customers": 1},
            method=dmc.Rounds(kurtosis=50),
            rng=1,
        )
    print(result)
    print(f"On average at most {result['late'].high:.1f} customers wait over five minutes.")
