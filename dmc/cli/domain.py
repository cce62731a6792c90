"""The options that make the target an integrand."""

from collections.abc import Callable
from typing import Any

from dmc.cli.target import Target


def domain_options(command: Callable[..., Any]) -> Callable[..., Any]:
    return command


def read_domain(target: Target, flags: dict[str, Any]) -> tuple[Any, str]:
    """Take this module's options out of `flags`; return the domain, or None, and the points."""
    return None, "iid"
