"""What makes two calls the same run, and how two that differ are told apart."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from dmc.checkpoint.fingerprint import Fingerprint, differences, fingerprint
from dmc.engine.job import Job
from dmc.sources.sampler import Source
from dmc.version import __version__

_MOST_SHOWN = 4
_LONGEST_SHOWN = 60


def header_of(
    job: Job, parameters: Mapping[str, Any], is_sweep: bool
) -> tuple[dict[str, Any], Fingerprint]:
    """`parameters` are the keywords that all cells share."""
    sampler = fingerprint(job.source.function if type(job.source) is Source else job.source)
    for name, value in parameters.items():
        parts, opaque = fingerprint(value, f"the parameter {name}")
        sampler = Fingerprint(sampler.parts | parts, sampler.opaque + opaque)
    header = {
        "seed": str(job.seed),
        "settings": _settings(job, is_sweep),
        "sampler": sampler.parts,
        "written_by": {"dmc": __version__, "numpy": np.__version__},
    }
    return header, sampler


def mismatch(saved: dict[str, Any], current: dict[str, Any], seeded: bool) -> str:
    """How the calls differ, in words; empty if they do not."""
    old, new = saved["settings"], current["settings"]
    phrases = [
        _changed(name, old.get(name), new.get(name))
        for name in new | old
        if old.get(name) != new.get(name)
    ]
    if old["alpha"] != new["alpha"] and new["kind"] == "sweep":
        phrases.append("a simultaneous sweep divides alpha by its number of cells")
    if seeded and saved["seed"] != current["seed"]:
        change = _changed("the seed", saved["seed"], current["seed"])
        phrases.append(f"{change} (give none to go on with the saved one)")
    phrases += differences(saved["sampler"], current["sampler"])
    if len(phrases) > _MOST_SHOWN:
        phrases[_MOST_SHOWN:] = [f"and {len(phrases) - _MOST_SHOWN} more"]
    return "; ".join(phrases)


def _settings(job: Job, is_sweep: bool) -> dict[str, Any]:
    """Those that are not set are left out, so that a later release can add one."""
    method = job.method
    settings = {
        "kind": "sweep" if is_sweep else "estimate",
        "abs_tol": job.goal.tolerance.absolute,
        "rel_tol": job.goal.tolerance.relative,
        "alpha": job.goal.alpha,
        "max_samples": job.goal.max_samples,
        "max_seconds": job.max_seconds,
        "batch_size": job.batch_size,
        "common_random_numbers": job.common_random_numbers or None,
        "method": type(method).__name__,
    }
    for field in dataclasses.fields(method):
        if not np.array_equal(value := getattr(method, field.name), field.default):  # type: ignore[arg-type]
            settings[f"method.{field.name}"] = value
    return {name: np.asarray(v).tolist() for name, v in settings.items() if v is not None}


def _changed(name: str, old: Any, new: Any) -> str:
    old, new = ("not set" if value is None else str(value) for value in (old, new))
    if max(len(old), len(new)) > _LONGEST_SHOWN:
        return f"{name} has changed"
    return f"{name} was {old} and is now {new}"
