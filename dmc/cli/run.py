"""`dmc run`: one estimate."""

import click

from dmc.api.estimate import estimate_one
from dmc.cli import exits
from dmc.cli.call import (
    Call,
    call_options,
    checkpoint_option,
    json_option,
    on_cluster,
    print_result,
)
from dmc.cli.cluster import ClusterOptions, cluster_options
from dmc.errors import Interrupted


@click.command()
@call_options
@checkpoint_option
@json_option
@cluster_options
def run(call: Call, cluster: ClusterOptions, as_json: bool) -> None:
    """Estimate the mean or another statistic of a sampler, or an integral.

    TARGET is FILE.py:NAME or MODULE:NAME, a function (rng, n) that returns n samples. It runs on
    a new cluster of local processes, unless you name a scheduler.

    \b
    Example:
      dmc run examples/asian_option.py:payoff --abs-tol 0.01 --param volatility=0.3
    """
    call.source.check(call.parameters)
    with on_cluster(call, cluster) as options:
        try:
            result = estimate_one(call.source, options, call.parameters)
        except Interrupted as stop:
            if stop.result is not None:
                print_result(stop.result, as_json)
            raise
        print_result(result, as_json)
    if result.status != "met" and call.options.goal.tolerance.given:
        raise SystemExit(exits.NOT_MET)
