"""Datasets with chosen numbers in them, for the tests of what is done with a sweep's result."""

from types import SimpleNamespace

import numpy as np

from dmc.api.sweep.dataset import to_dataset
from dmc.api.sweep.layout import as_layout
from dmc.api.sweep.outcomes import Outcomes
from dmc.errors import Error
from dmc.rules.protocol import Estimand


def made_sweep(parameters, value=lambda position: position + 1.0, failed=(), doubted=()):
    outcomes = Outcomes(as_layout(parameters), Estimand())
    for position in range(len(outcomes.layout)):
        mean = np.asarray(value(position))
        cell = SimpleNamespace(
            value=mean,
            low=mean * 0.75,
            high=mean * 1.25,
            std=mean * 0 + 2,
            kurtosis=mean * 0 + 3,
            outputs=tuple(range(mean.size)),
            has_outputs=mean.ndim > 0,
            n_samples=2**40 + position,
            status="met",
            seconds=0.5,
            assumption="None.",
            guaranteed=position not in doubted,
            warnings=("The tails are heavy.",) * (position in doubted),
        )
        if position in failed:
            outcomes.add(position, Error("=ValueError: σ < 0\0"))
        else:
            outcomes.add(position, cell)
    settings = {"abs_tol": 0.1, "max_samples": None, "simultaneous": False}
    return to_dataset(outcomes, "made", 2**127 + 1, settings)
