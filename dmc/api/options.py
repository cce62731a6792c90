"""The arguments that `estimate`, `integrate`, `sweep` and `plan` share, and their checks."""

from __future__ import annotations

import difflib
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from dmc import settings
from dmc.engine import config
from dmc.engine.job import Job
from dmc.errors import SettingError, SettingTypeError
from dmc.methods.rounds import Rounds
from dmc.monitor.snapshot import Snapshot
from dmc.rules.protocol import Goal, Method
from dmc.sampling.streams import seed_from
from dmc.sources.sampler import Source, function_name
from dmc.theory.tolerance import Tolerance
from dmc.values import Values

if TYPE_CHECKING:
    from distributed import Client
    from numpy.typing import ArrayLike

Progress = bool | Callable[[Snapshot], object] | None
PathLike = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Options:
    """As the user gave them; `dmc.estimate` documents each."""

    abs_tol: ArrayLike = 0
    rel_tol: ArrayLike = 0
    alpha: float = 0.01
    method: Method | None = None
    rng: Any = None
    client: Client | None = None
    max_samples: int | None = None
    max_seconds: float | None = None
    batch_size: int | None = None
    checkpoint: PathLike | None = None
    progress: Progress = None
    name: str | None = None

    def job(self, source: Source) -> Job:
        self.check()
        return Job(
            source=source,
            method=self.checked_method(),
            goal=self.goal(),
            name=self.name or function_name(source.function),
            batch_size=self.batch_size and int(self.batch_size),
            max_seconds=self.max_seconds and float(self.max_seconds),
            seed=seed_from(self.rng),
        )

    def check(self) -> None:
        self.checked_method().check(self.goal())
        _optional(settings.whole, "batch_size", self.batch_size)
        _optional(settings.real, "max_seconds", self.max_seconds, above=0, below=1e12)
        self._check_watchers_and_client()

    def goal(self) -> Goal:
        hint = "It is the chance of failure: 0.01 for a confidence of 99 %."
        goal = Goal(
            _tolerance(self.abs_tol, self.rel_tol),
            settings.real("alpha", self.alpha, least=1e-100, below=1, hint=hint),
            _optional(settings.whole, "max_samples", self.max_samples),
            timed=self.max_seconds is not None,
            limit=config.sample_limit(),
        )
        if not goal.tolerance.given and not goal.budgeted:
            raise SettingError(
                "Say when to stop: give a tolerance (abs_tol, rel_tol) or a budget "
                "(max_samples, max_seconds)."
            )
        return goal

    def checked_method(self) -> Method:
        method: Any = Rounds() if self.method is None else self.method
        if isinstance(method, Method):
            return method
        example = method.__name__ if isinstance(method, type) else "Rounds"
        raise SettingTypeError(f"method must be an object such as dmc.{example}(), not {method!r}.")

    def _check_watchers_and_client(self) -> None:
        if not (
            self.progress is None or isinstance(self.progress, bool) or callable(self.progress)
        ):
            raise SettingTypeError(
                f"progress must be None, True, False or a function, not {self.progress!r}."
            )
        if not isinstance(self.name, str | None):
            raise SettingTypeError(f"name must be a string, not {self.name!r}.")
        if self.client is None:
            return
        if not isinstance(self.client, getattr(sys.modules.get("distributed"), "Client", ())):
            raise SettingTypeError(
                f"client must be a distributed.Client, not {self.client!r}. Pass Client(address), "
                "Client(cluster), or the value of `with dmc.local_cluster() as client`."
            )


def options_from(keywords: Mapping[str, Any]) -> Options:
    """For the functions that take `dmc.estimate`'s keywords as ``**options``."""
    known = [field.name for field in fields(Options)]
    for name in keywords:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else f"There are {', '.join(known)}."
            raise SettingTypeError(f"There is no option {name!r}. {advice}")
    return Options(**keywords)


def _optional(check: Callable[..., Any], name: str, value: Any, **limits: float) -> Any:
    return None if value is None else check(name, value, **limits)


def _tolerance(abs_tol: Any, rel_tol: Any) -> Tolerance:
    tolerance = Tolerance(
        _per_output("abs_tol", abs_tol),
        _per_output("rel_tol", rel_tol, below=1, hint="It is a fraction: 0.01 for 1 %."),
    )
    sizes = {np.size(values) for values in tolerance if np.ndim(values)}
    if len(sizes) > 1:
        raise SettingError("abs_tol and rel_tol differ in length. Give one for each output.")
    missing = np.flatnonzero((tolerance.absolute == 0) & (tolerance.relative == 0))
    if tolerance.given and missing.size:
        raise SettingError(
            f"Output {missing[0]} has no tolerance. Give it an abs_tol or a rel_tol."
        )
    return tolerance


def _per_output(name: str, given: Any, **limits: Any) -> Values:
    values = np.asarray(given, dtype=object)
    if values.ndim > 1 or not values.size:
        raise SettingError(f"{name} must be a number, or a list with one for each output.")
    checked = [settings.real(name, value, least=0, **limits) for value in values.flat]
    return np.array(checked) if values.ndim else checked[0]
