"""dmc's settings, which live in Dask's configuration under `dmc.`."""

import math
import pkgutil
from collections.abc import Callable
from functools import cache
from typing import Any

from dmc import settings
from dmc.theory.search import UNREACHABLE


def sample_limit() -> int:
    """`dmc.sample-limit`: a run with no budget that needs more samples is refused."""
    limit = _get("sample-limit", 1e12)
    return UNREACHABLE if limit == math.inf else settings.whole("dmc.sample-limit", limit)


def n_threads() -> int:
    """`dmc.threads`: how many draw when there is no cluster."""
    return settings.whole("dmc.threads", _get("threads", _cores()))


def executor() -> Callable[..., Any] | None:
    """`dmc.executor`: makes an `Executor` from a source, in place of threads; or its dotted
    name."""
    make = _get("executor", None)
    return pkgutil.resolve_name(make) if isinstance(make, str) else make


def task_seconds() -> float:
    """`dmc.task-seconds`: a task's usual length on a small cluster."""
    return seconds("task-seconds", 0.8)


def seconds(name: str, default: float) -> float:
    return settings.real(f"dmc.{name}", _get(name, default), above=0)


def tune_allocator() -> bool:
    """`dmc.tune-allocator`: whether processes that draw may keep freed memory."""
    return bool(_get("tune-allocator", True))


def _get(name: str, default: Any) -> Any:
    import dask.config

    value = dask.config.get(f"dmc.{name}", default)
    try:
        return float(value) if isinstance(value, str) else value  # YAML reads 1e12 as text
    except ValueError:
        return value


@cache
def _cores() -> int:
    from dask.system import CPU_COUNT  # heeds affinity and a container's quota

    return CPU_COUNT
