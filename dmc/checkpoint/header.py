"""What makes two calls the same run, and how two that differ are told apart.

A call has a *model*, which decides what each block holds, and a *request*: its tolerance, alpha
and budgets, which decide only how many blocks it needs. One file serves any request of one model.
"""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from dmc.checkpoint.fingerprint import Fingerprint, differences, fingerprint
from dmc.checkpoint.inputs import changed_files
from dmc.engine.job import Job
from dmc.version import __version__

Header = dict[str, Any]

_REQUEST = ("abs_tol", "rel_tol", "outputs", "alpha", "max_samples", "max_seconds")
_MOST_SHOWN = 4
_LONGEST_SHOWN = 60


def header_of(
    job: Job, parameters: Mapping[str, Any], inputs: dict[str, str], is_sweep: bool
) -> tuple[Header, Fingerprint]:
    """`parameters` are the keywords that all cells share, and `inputs` the digests of files."""
    sampler = fingerprint(job.source.function if job.source.is_called_directly else job.source)
    for name, value in parameters.items():
        parts, opaque = fingerprint(value, f"the parameter {name}")
        sampler = Fingerprint(sampler.parts | parts, sampler.opaque + opaque)
    header = {
        "seed": str(job.seed),
        "settings": _settings(job, is_sweep),
        "sampler": sampler.parts,
        "inputs": inputs,
        "written_by": {"dmc": __version__, "numpy": np.__version__},
    }
    return header, sampler


def request_of(header: Header) -> str:
    """The key under which the results of this header's request are stored."""
    return json.dumps([header["settings"].get(name) for name in _REQUEST], separators=(",", ":"))


def other_request(saved: Header, current: Header) -> list[str]:
    return _changed_settings(saved, current, request=True)


def other_settings(saved: Header, current: Header, seeded: bool) -> list[str]:
    """The differences that no stored block would survive."""
    phrases = _changed_settings(saved, current, request=False)
    if seeded and saved["seed"] != current["seed"]:
        change = _changed("the seed", saved["seed"], current["seed"])
        phrases.append(f"{change} (give none to go on with the saved one)")
    return phrases


def other_sampler(saved: Header, current: Header) -> list[str]:
    files = changed_files(saved.get("inputs", {}), current["inputs"])
    return differences(saved["sampler"], current["sampler"]) + files


def in_words(phrases: list[str]) -> str:
    more = len(phrases) - _MOST_SHOWN
    return "; ".join(phrases[:_MOST_SHOWN] + [f"and {more} more"] * (more > 0))


def _settings(job: Job, is_sweep: bool) -> dict[str, Any]:
    """Those that are not set are left out, so that a later release can add one."""
    settings = {
        "kind": "sweep" if is_sweep else "estimate",
        "abs_tol": job.goal.tolerance.absolute,
        "rel_tol": job.goal.tolerance.relative,
        "outputs": job.goal.names or None,
        "alpha": job.goal.alpha,
        "max_samples": job.goal.max_samples,
        "max_seconds": job.max_seconds,
        "batch_size": job.batch_size,
        "common_random_numbers": job.common_random_numbers or None,
        **_fields("method", job.method),
    }
    return {name: np.asarray(v).tolist() for name, v in settings.items() if v is not None}


def _fields(name: str, thing: Any) -> dict[str, Any]:
    if not dataclasses.is_dataclass(thing):
        return {name: thing}
    found = {name: type(thing).__name__}
    for field in dataclasses.fields(thing):
        if not np.array_equal(value := getattr(thing, field.name), field.default):  # type: ignore[arg-type]
            found |= _fields(f"{name}.{field.name}", value)
    return found


def _changed_settings(saved: Header, current: Header, *, request: bool) -> list[str]:
    old, new = saved["settings"], current["settings"]
    names = (name for name in new | old if (name in _REQUEST) == request)
    return [_changed(n, old.get(n), new.get(n)) for n in names if old.get(n) != new.get(n)]


def _changed(name: str, old: Any, new: Any) -> str:
    old, new = ("not set" if value is None else str(value) for value in (old, new))
    if max(len(old), len(new)) > _LONGEST_SHOWN:
        return f"{name} has changed"
    return f"{name} was {old} and is now {new}"
