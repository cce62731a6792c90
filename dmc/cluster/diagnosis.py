"""Checks of a cluster's health. Each finding that is not good says how to mend it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple
from urllib.parse import urlsplit

from dmc.cluster.installed import SCHEDULER, Facts, ask_nodes, differing, facts, name_some
from dmc.cluster.preflight import fatal_differences
from dmc.engine.versions import dmc_build
from dmc.kernels import LOOPS

if TYPE_CHECKING:
    from distributed import Client

_PATIENCE_SECONDS = 20  # a node may have to import SciPy from a slow shared disk
_WHY_IT_MATTERS = {
    "NumPy": "a seed may give other bits from run to run",
    "SciPy": "a sampler that uses it may give other bits from run to run",
    "distributed": "Dask may fail in odd ways",
}
_WHY_NO_LOOPS = {
    "setting": "the setting dmc.compiled (DASK_DMC__COMPILED) is false",
    "missing": "the loops were not compiled when dmc was installed, or do not load",
    "stale": "the loops were compiled from another version of their source",
    "differs": "the loops' numbers are not those of the NumPy or SciPy there",
}
_HOW_TO_BUILD = (
    "With a C compiler and Python's headers there, install dmc again or run `python -m "
    "dmc.kernels.build`, and restart."
)


class Finding(NamedTuple):
    level: Literal["ok", "warning", "error"]
    text: str


def examine(client: Client) -> Iterator[Finding]:
    yield connection(client.scheduler.address)
    threads = client.nthreads()
    nodes = ask_nodes(client, sorted(threads), seconds=_PATIENCE_SECONDS, thorough=True)
    yield from workers(threads, nodes)
    yield from versions(nodes)
    yield from blas_threads(nodes)
    yield from compiled_loops(nodes)


def connection(address: str) -> Finding:
    if address.startswith("tls://"):
        return Finding("ok", f"The scheduler answers at {address}, over mutual TLS.")
    if urlsplit(address).hostname in ("127.0.0.1", "::1", "localhost"):
        return Finding("ok", f"The scheduler answers at {address}, on this machine.")
    return Finding(
        "warning",
        f"The scheduler answers at {address} without TLS, so whoever reaches it can run code on "
        "the cluster. Keep it on a private network, or use certificates from `dmc certs`.",
    )


def workers(threads: dict[str, int], nodes: dict[str, Facts]) -> Iterator[Finding]:
    if not threads:
        yield Finding(
            "error",
            "There are no workers. Start some with `dask worker ADDRESS`, and read their logs if "
            "you have; if they are on their way, pass --wait-for-workers 1.",
        )
        return
    yield Finding("ok", f"Workers: {len(threads):,}. Threads in all: {sum(threads.values()):,}.")
    if shared := [worker for worker, count in threads.items() if count > 1]:
        yield Finding(
            "warning",
            f"Several threads share Python's lock on {name_some(shared)}, which slows most "
            "samplers. Start one worker a core: `dask worker --nworkers N --nthreads 1`.",
        )
    if silent := [node for node in (SCHEDULER, *threads) if node not in nodes]:
        yield Finding(
            "warning",
            f"No answer from {name_some(silent)}. Try again when the cluster is idle, and check "
            "that no firewall keeps the scheduler from a worker's port.",
        )


def versions(nodes: dict[str, Facts]) -> Iterator[Finding]:
    here = facts(thorough=True)
    findings = [Finding("error", problem) for problem in fatal_differences(nodes)]
    for name, consequence in _WHY_IT_MATTERS.items():
        for version, names in differing(nodes, name, here[name]).items():
            found = f"{name} is {version or 'missing'} on {name_some(names)}, but {here[name]} here"
            remedy = f"Run `pip install {name.lower()}=={here[name]}` there, and restart."
            level: Literal["warning", "error"] = "warning" if version else "error"
            findings.append(Finding(level, f"{found}, so {consequence}. {remedy}"))
    same = ", ".join(f"{name} {here[name]}" for name in ("Python", "dmc", *_WHY_IT_MATTERS))
    yield from findings or [Finding("ok", f"Versions match: {same}.")]


def blas_threads(nodes: dict[str, Facts]) -> Iterator[Finding]:
    counts = {node: found["BLAS threads"] for node, found in nodes.items() if node != SCHEDULER}
    if threaded := [node for node, count in counts.items() if count != 1]:
        yield Finding(
            "warning",
            f"BLAS is not held to one thread on {name_some(threaded)}, so workers compete for "
            "cores, and a sampler's matrix products may change their last bits. Start the workers "
            "with OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1.",
        )
    elif counts:
        yield Finding("ok", "BLAS uses one thread on each worker.")


def compiled_loops(nodes: dict[str, Facts]) -> Iterator[Finding]:
    """Which workers run the compiled loops, and why each of the others runs NumPy's code."""
    groups: dict[tuple, list[str]] = defaultdict(list)
    for node, found in nodes.items():
        if node == SCHEDULER or found["dmc"] != dmc_build():  # `versions` reports another dmc.
            continue
        if found["loops off"] is None:
            yield Finding("error", f"On {node}: {found['loops error']}")
            continue
        loops_by_reason = defaultdict(list)
        for loop, reason in found["loops off"].items():
            loops_by_reason[tuple(reason)].append(loop)
        for reason, loops in loops_by_reason.items() or [(("", ""), [])]:
            groups[*reason, tuple(loops)].append(node)
    for (cause, detail, off), names in sorted(groups.items()):
        yield _path_taken(name_some(names), cause, detail, off)


def _path_taken(where: str, cause: str, detail: str, off: tuple[str, ...]) -> Finding:
    if not off:
        return Finding("ok", f"The compiled loops run on {where}.")
    rest = ", though the other loops run" if len(off) < len(LOOPS) else ""
    what = f" for {' and '.join(off)}" if rest else ""
    text = (
        f"Plain NumPy runs{what} on {where}{rest}, because {_WHY_NO_LOOPS[cause]}"
        f"{f' ({detail})' if detail else ''}. It is slower, and gives the same results."
    )
    if cause == "setting":
        return Finding("ok", text)
    remedy = "A newer dmc may know those versions." if cause == "differs" else _HOW_TO_BUILD
    return Finding("warning", f"{text} {remedy}")
