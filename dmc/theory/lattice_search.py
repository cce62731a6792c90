"""Construct the generating vector of dmc's extensible lattice, component by component.

    python -m dmc.theory.lattice_search > dmc/sources/lattice_vector.txt

The criterion is the squared worst-case error of a randomly shifted lattice rule with n points in a
weighted Sobolev space, e² = mean over the points x of ∏(1 + γ_j·B₂(x_j)) − 1, where B₂ is the
second Bernoulli polynomial. Each component is the odd number whose addition to e² is nearest to the
least possible, at its worst n among the powers of two. The idea of one vector for all those n, and
of scoring all candidates by FFT, is from Cools, Kuo and Nuyens, "Constructing embedded lattice
rules for multivariate integration" (2006).
"""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

DIMENSIONS = 1024
SEARCHED_LEVELS = range(5, 23)  # log₂ of the numbers of points that the search scores
BITS = 32


def weights(dimensions: int) -> list[float]:
    """γ_j: nearly level at first, as a few inputs often matter about equally, then summable."""
    return [min(2 / j**0.5, 32 / j**1.5) for j in range(1, dimensions + 1)]


def bernoulli(x: np.ndarray) -> np.ndarray:
    return x * (x - 1) + 1 / 6


class _Ring:
    """The points k/2^level with k odd, in the order k = 5⁰, 5¹, …

    Odd numbers are ±5^i modulo a power of two, and B₂ ignores the sign. So multiplying by the
    candidate 5^a turns the ring by a places, and one circular correlation scores all candidates.
    """

    def __init__(self, level: int, powers: np.ndarray) -> None:
        n = 2**level
        self.kernel = bernoulli(powers[: max(1, n // 4)] % n / n)
        self.spectrum = np.fft.rfft(self.kernel)
        self.copies = 2 if level >= 2 else 1
        self.excess = np.zeros(len(self.kernel))  # the product so far, less 1

    def scores(self) -> np.ndarray:
        correlation = np.fft.rfft(self.excess).conj() * self.spectrum
        return self.copies * np.fft.irfft(correlation, len(self.kernel))

    def accept(self, exponent: int, weight: float) -> None:
        self.excess += weight * np.roll(self.kernel, -exponent) * (1 + self.excess)


def _powers_of_five(level: int) -> np.ndarray:
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < 2**level // 4:
        powers = np.concatenate([powers, powers * pow(5, len(powers), 2**level) % 2**level])
    return powers


def _regrets(rings: Sequence[_Ring], levels: range) -> np.ndarray:
    """For each candidate, its addition to e² over the least addition, at its worst level."""
    total, regret = np.zeros(1), np.ones(1)
    for level, ring in enumerate(rings):
        size = len(ring.kernel)
        total = np.tile(total, size // len(total)) + ring.scores()
        if level in levels:
            added = total + 1 / (6 * 2**level)  # the last term is B₂ summed over all the points
            regret = np.maximum(np.tile(regret, size // len(regret)), added / added.min())
    return regret


def search(weights: Sequence[float], levels: range) -> Iterator[int]:
    """Yield a component below 2^levels[-1] for each weight."""
    powers = _powers_of_five(levels[-1])
    rings = [_Ring(level, powers) for level in range(levels[-1] + 1)]
    for weight in weights:
        regret = _regrets(rings, levels)
        # Ties are common, and the processor's rounding must not be what breaks them.
        exponent = int(np.argmax(regret <= regret.min() * (1 + 1e-4)))
        for ring in rings:
            ring.accept(exponent, weight)
        yield int(powers[exponent])


def extend(component: int, level: int) -> int:
    """Fill the bits from `level` up with arbitrary, repeatable ones.

    They leave the first 2^level points alone. Later points are shifted copies of those, so the
    variance cannot rise; zeros would put the copies next to each other.
    """
    filler = int.from_bytes(hashlib.sha256(str(component).encode()).digest())
    return (component + (filler << level)) % 2**BITS


if __name__ == "__main__":
    print("# Written by `python -m dmc.theory.lattice_search`. Version 1: a component a line.")
    for found in search(weights(DIMENSIONS), SEARCHED_LEVELS):
        print(extend(found, SEARCHED_LEVELS[-1]))
