"""How often a small network loses its connection, with the exact answer by enumeration.

    dmc run examples/network_reliability.py:disconnected --rel-tol 0.05 --method RareEvent
    python examples/network_reliability.py

Node 0 must reach node 5 over links that each fail on their own:

      1 --- 3
     /|     |\\
    0 |     | 5
     \\|     |/
      2 --- 4
"""

import itertools

import numpy as np

import dmc

LINKS = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 4), (3, 4), (3, 5), (4, 5)]
N_NODES = 6
FAILURE = 0.005


def is_cut(working):
    """For each column of working links: is the last node out of the first one's reach?"""
    reached = np.zeros((N_NODES, working.shape[1]), dtype=bool)
    reached[0] = True
    for _ in range(N_NODES - 1):
        for link, (a, b) in zip(working, LINKS, strict=True):
            joined = link & (reached[a] | reached[b])
            reached[a] |= joined
            reached[b] |= joined
    return ~reached[-1]


def disconnected(rng, n, failure=FAILURE):
    return is_cut(rng.random((len(LINKS), n)) >= failure)


def exact(failure=FAILURE):
    """The sum over all 2⁸ states of the links."""
    states = np.array(list(itertools.product([True, False], repeat=len(LINKS)))).T
    return np.where(states, 1 - failure, failure).prod(axis=0) @ is_cut(states)


if __name__ == "__main__":
    print(dmc.estimate(disconnected, rel_tol=0.05, method=dmc.RareEvent(), rng=1))
    print(f"exact: {exact():.4g}")
