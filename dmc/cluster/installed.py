"""Ask the scheduler and the workers what they have installed."""

from __future__ import annotations

import asyncio
import inspect
from collections import defaultdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client

Facts = dict[str, Any]
SCHEDULER = "the scheduler"
_GROUPS = 64


def facts(thorough: bool) -> dict:
    """Describe this process. It is sent as source text, and so uses nothing around it."""
    import importlib
    import sys

    found: dict = {"Python": "{}.{}".format(*sys.version_info)}
    try:
        found["dmc"] = importlib.import_module("dmc.engine.versions").dmc_build()
    except Exception as error:
        found["dmc"], found["dmc error"] = None, f"{type(error).__name__}: {error}"
    if not thorough:
        return found
    for name in ("NumPy", "SciPy", "distributed"):
        try:
            found[name] = importlib.import_module(name.lower()).__version__
        except ImportError:
            found[name] = None
    try:
        pools = importlib.import_module("threadpoolctl").threadpool_info()
        found["BLAS threads"] = max((pool["num_threads"] for pool in pools), default=1)
    except ImportError:
        found["BLAS threads"] = None
    try:
        obstacles = importlib.import_module("dmc.kernels").obstacles()
        found["loops off"] = {loop: tuple(why) for loop, why in obstacles.items()}
    except Exception as error:
        found["loops off"], found["loops error"] = None, str(error)
    return found


def ask_nodes(
    client: Client, workers: list[str], *, seconds: float, thorough: bool = False
) -> dict[str, Facts]:
    """The facts of the scheduler and these workers, less the nodes that do not answer in time."""
    # The question goes as text, since a node may lack dmc, and foreign bytecode can crash it.
    source = inspect.getsource(facts)
    expression = f"(lambda s: exec({source!r}, s) or s['facts']({thorough}))({{}})"

    async def ask(names: list[str]) -> dict[str, Any]:
        if names == [SCHEDULER]:
            return {SCHEDULER: await client.run_on_scheduler(eval, expression, {})}
        return await client.run(eval, expression, {}, workers=names, on_error="ignore")

    async def ask_all() -> dict[str, Facts]:
        # A silent worker holds up only its own group.
        groups = [[SCHEDULER]] + [workers[i::_GROUPS] for i in range(min(len(workers), _GROUPS))]
        questions = (asyncio.wait_for(ask(group), seconds) for group in groups)
        answers = await asyncio.gather(*questions, return_exceptions=True)
        return {k: v for answer in answers if isinstance(answer, dict) for k, v in answer.items()}

    return client.sync(ask_all)


def differing(nodes: dict[str, Facts], name: str, expected: object) -> dict[Any, list[str]]:
    """For each value of this fact but the expected one, the nodes that have it."""
    groups = defaultdict(list)
    for node, found in nodes.items():
        if found[name] != expected:
            groups[found[name]].append(node)
    return dict(groups)


def name_some(nodes: list[str]) -> str:
    rest = f" and {len(nodes) - 3:,} more" if len(nodes) > 3 else ""
    return ", ".join(nodes[:3]) + rest
