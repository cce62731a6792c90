"""The arguments that `estimate`, `integrate`, `sweep` and `plan` share, and their checks."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dmc import config, settings
from dmc.api.tolerances import checked_tolerance
from dmc.checkpoint.options import Checkpoint
from dmc.cluster.client import is_client
from dmc.engine.job import Job
from dmc.errors import SettingError, SettingTypeError
from dmc.methods.rounds import Rounds
from dmc.monitor.snapshot import Snapshot
from dmc.rules.protocol import Goal, Method
from dmc.sampling.streams import seed_from
from dmc.sources.sampler import Source, function_name

if TYPE_CHECKING:
    from dmc.cluster.client import Client

Progress = bool | Callable[[Snapshot], object] | None


@dataclass(frozen=True)
class Options:
    """What `checked_options` made of the user's keywords. Nothing checks them again."""

    goal: Goal
    method: Method
    rng: Any
    client: Client | None
    max_seconds: float | None
    batch_size: int | None
    checkpoint: Checkpoint | None
    progress: Progress
    name: str | None
    adapt: bool

    def job(self, source: Source) -> Job:
        return Job(
            source=self._fitted(source),
            method=self.method,
            goal=self.goal,
            name=self.name or function_name(source.function),
            batch_size=self.batch_size,
            max_seconds=self.max_seconds,
            seed=seed_from(self.rng),
        )

    def _fitted(self, source: Source) -> Source:
        if self.method.estimand.is_mean:
            return source
        from dmc.api.statistics import fitted_source

        return fitted_source(source, self.method)


def checked_options(
    *,
    abs_tol: Any = 0,
    rel_tol: Any = 0,
    alpha: Any = 0.01,
    statistic: Any = None,
    method: Any = None,
    rng: Any = None,
    client: Any = None,
    max_samples: Any = None,
    max_seconds: Any = None,
    batch_size: Any = None,
    checkpoint: Any = None,
    progress: Any = None,
    name: Any = None,
    adapt: Any = False,
    **unknown: Any,
) -> Options:
    """The one place where the library's and the command's options are checked.

    `dmc.estimate` documents each.
    """
    _refuse_unknown(unknown)
    method, goal = _method(method), _goal(abs_tol, rel_tol, alpha, max_samples, max_seconds)
    adapt = settings.flag("adapt", adapt)
    if statistic is not None:
        from dmc.api.statistics import with_statistic

        method, goal = with_statistic(statistic, method, goal, adapt)
    method = method or Rounds()
    method.check(goal)
    _check_progress_and_client(progress, client)
    if not isinstance(name, str | None):
        raise SettingTypeError(f"name must be a string, not {name!r}.")
    if not isinstance(checkpoint, Checkpoint | None):
        checkpoint = Checkpoint(checkpoint)
    max_seconds = _optional(settings.real, "max_seconds", max_seconds, above=0, below=1e12)
    batch_size = _optional(settings.whole, "batch_size", batch_size)
    return Options(
        goal, method, rng, client, max_seconds, batch_size, checkpoint, progress, name, adapt
    )


OPTION_NAMES = tuple(inspect.signature(checked_options).parameters)[:-1]


def _refuse_unknown(keywords: Mapping[str, Any]) -> None:
    for name in keywords:
        close = difflib.get_close_matches(name, OPTION_NAMES, n=1)
        advice = f"Did you mean {close[0]!r}?" if close else f"There are {', '.join(OPTION_NAMES)}."
        raise SettingTypeError(f"There is no option {name!r}. {advice}")


def _method(method: Any) -> Method | None:
    if isinstance(method, Method | None):
        return method
    from dmc.methods.statistic import Statistic

    if isinstance(method, Statistic):
        raise SettingTypeError(f"{method} is not a method. Pass it as statistic=dmc.{method}.")
    example = method.__name__ if isinstance(method, type) else "Rounds"
    raise SettingTypeError(f"method must be an object such as dmc.{example}(), not {method!r}.")


def _goal(abs_tol: Any, rel_tol: Any, alpha: Any, max_samples: Any, max_seconds: Any) -> Goal:
    tolerance, names = checked_tolerance(abs_tol, rel_tol)
    hint = "It is the chance of failure: 0.01 for a confidence of 99 %."
    goal = Goal(
        tolerance,
        settings.real("alpha", alpha, least=1e-100, below=1, hint=hint),
        _optional(settings.whole, "max_samples", max_samples),
        timed=max_seconds is not None,
        limit=config.sample_limit(),
        names=names,
    )
    if not tolerance.given and not goal.budgeted:
        raise SettingError(
            "Say when to stop: give a tolerance (abs_tol, rel_tol) or a budget "
            "(max_samples, max_seconds)."
        )
    return goal


def _check_progress_and_client(progress: Any, client: Any) -> None:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise SettingTypeError(
            f"progress must be None, True, False or a function, not {progress!r}."
        )
    if client is not None and not is_client(client):
        raise SettingTypeError(
            f"client must be a distributed.Client, not {client!r}. Pass Client(address), "
            "Client(cluster), or what dmc.local_cluster() gives."
        )


def _optional(check: Callable[..., Any], name: str, value: Any, **limits: float) -> Any:
    return None if value is None else check(name, value, **limits)
