"""Prints the fingerprint of a sampler that uses much of Python. Any edit voids the stored one."""

import abc
import collections
import dataclasses
import datetime
import enum
import fractions
import functools
import json
import math
import pathlib
import typing

import numpy as np
from scipy import special, stats

from dmc.checkpoint.fingerprint import fingerprint


class Side(enum.Enum):
    CALL = 1
    PUT = -1


class Leg(typing.NamedTuple):
    side: Side
    strike: float = 100.0


class Model(abc.ABC):
    @abc.abstractmethod
    def __call__(self, rng, n): ...

    @staticmethod
    def discount(rate):
        return math.exp(-rate)


@functools.cache
def weight(name):
    return len(f"{name!r:>{8}} and {name:.2}")


TABLES = {
    "names": {"alpha", "beta", "gamma", "delta"},
    "sides": frozenset(Side),
    "counts": collections.defaultdict(int, a=1),
    "recent": collections.deque([1, 2], 5),
    "when": datetime.date(2030, 1, 2),
    "share": fractions.Fraction(1, 3),
    "file": pathlib.Path("prices.csv"),
    "grid": np.arange(6.0).reshape(2, 3),
    "functions": (np.exp, np.mean, np.linalg.norm, special.ndtr, math.erf, max),
    "pair": (lambda x: x + 1, lambda x: x - 1),
}


@dataclasses.dataclass(frozen=True)
class Basket(Model):
    legs: tuple[Leg, ...]
    law: typing.Any = dataclasses.field(default_factory=lambda: stats.lognorm(0.2, scale=100))

    def __call__(self, rng, n, *, rate=0.05):
        def payoff(leg: Leg, price: np.ndarray) -> np.ndarray:
            return np.maximum(leg.side.value * (price - leg.strike), 0)

        price = self.law.rvs(n, random_state=rng)
        try:
            scale = sum(weight(name) for name in TABLES["names"] if name in {"alpha", "beta"})
        except KeyError:
            scale = 1
        match [payoff(leg, price) for leg in self.legs]:
            case [only]:
                return only[:n]
            case several:
                return scale * super().discount(rate) * sum(several)


sampler = functools.partial(Basket((Leg(Side.CALL), Leg(Side.PUT, 90.0))), rate=0.01)
print(json.dumps(fingerprint(sampler).parts, indent=1))
