"""`dmc plan`: what a run would cost."""

import click

from dmc.api.plan.plan import check_plan, make_plan
from dmc.cli.call import Call, call_options, json_option, on_cluster, print_result
from dmc.cli.cluster import ClusterOptions, cluster_options


@click.command()
@call_options
@click.option("--pilot-seconds", default=1.0, metavar="S", help="How long to sample. [default: 1]")
@json_option
@cluster_options
def plan(call: Call, cluster: ClusterOptions, pilot_seconds: float, as_json: bool) -> None:
    """Forecast a run's samples and time from a short pilot.

    Give it what you would give `dmc run`. It also shows what a tighter or a looser tolerance
    would cost, and the published bounds on the cost.
    """
    check_plan(call.options, pilot_seconds)
    call.source.check(call.parameters)
    with on_cluster(call, cluster) as options:
        print_result(make_plan(call.source, options, call.parameters, pilot_seconds), as_json)
