"""`dmc doctor`: is this cluster fit for a run?"""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from dmc.api.estimate import estimate_one
from dmc.api.options import checked_options
from dmc.cli import exits
from dmc.cli.cluster import ClusterOptions, cluster_options, open_cluster
from dmc.cluster.diagnosis import Finding, examine
from dmc.errors import ClusterError
from dmc.sources.sampler import Source

if TYPE_CHECKING:
    from dmc.cluster.client import Client

_COLOURS = {"ok": "green", "warning": "yellow", "error": "red"}
_TRIAL_SECONDS = 30


@click.command()
@cluster_options
def doctor(cluster: ClusterOptions) -> None:
    """Check a cluster, and say how to mend what is wrong.

    It checks the connection, the workers and their threads, the versions on every node, the
    threads of BLAS and which workers have the compiled loops, and then runs a tiny estimate. With
    no scheduler it checks a local cluster. The exit status is 1 if it finds an error, and 0
    if it finds only warnings.
    """
    failed = False
    for level, text in _findings(cluster):
        failed |= level == "error"
        lines = textwrap.wrap(text, 90, break_long_words=False, break_on_hyphens=False)
        click.echo(click.style(f"{level:9}", fg=_COLOURS[level]) + f"\n{'':9}".join(lines))
    if failed:
        raise SystemExit(exits.FAILED)


def _findings(cluster: ClusterOptions) -> Iterator[Finding]:
    try:
        with open_cluster(cluster) as client:
            findings = list(examine(client))
            yield from findings
            if all(finding.level != "error" for finding in findings):
                yield _trial(client)
    except ClusterError as error:
        yield Finding("error", str(error))


def _trial(client: Client) -> Finding:
    """A lambda travels as a user's sampler does, and this alpha rules out a miss by chance."""
    source = Source(lambda rng, n: rng.random(n))
    options = checked_options(abs_tol=0.002, alpha=1e-9, max_seconds=_TRIAL_SECONDS, progress=False)
    result = estimate_one(source, replace(options, client=client, name="doctor"))
    if result.status != "met":
        return Finding(
            "error",
            f"A tiny estimate did not end within {_TRIAL_SECONDS} s. If the dashboard shows no "
            "other work, look in the workers' logs for a pause or a lost connection.",
        )
    if not result.low <= 0.5 <= result.high:
        return Finding(
            "error",
            f"The mean of uniform numbers came out as {result.value}, not 0.5. Install NumPy and "
            "dmc afresh on the workers.",
        )
    return Finding("ok", f"A tiny estimate is right, and took {result.seconds:.2f} s.")
