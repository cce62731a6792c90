"""The target and the options that `run`, `sweep` and `plan` share."""

import contextlib
import functools
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import click

from dmc.api.options import OPTION_NAMES, Options, checked_options
from dmc.api.plan.report import Plan
from dmc.api.sources import source_for
from dmc.api.statistics import fitted_source
from dmc.checkpoint.options import Checkpoint
from dmc.cli import exits
from dmc.cli.cluster import ClusterOptions, open_cluster
from dmc.cli.domain import domain_options, read_domain
from dmc.cli.methods import METHODS, STATISTICS, read_method, read_statistic
from dmc.cli.tables.columns import read_column
from dmc.cli.target import load_target
from dmc.errors import SettingError
from dmc.monitor.observers import page_link
from dmc.result import Estimate
from dmc.sources.keywords import Keywords
from dmc.sources.one_by_one import from_seed
from dmc.sources.sampler import Source


@dataclass(frozen=True)
class Call:
    source: Source
    parameters: dict[str, Any]  # from --param
    options: Options  # checked, and with no client yet
    quiet: bool


def _tolerance(text: str) -> float | list[float] | dict[str, float]:
    parts = [part.rpartition("=") for part in text.split(",")]
    try:
        values = [float(number) for _, _, number in parts]
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is no number. Write 0.01, or 0.01,0.5 or wait=0.01,late=0.5 for two outputs."
        ) from None
    if any(equals for _, equals, _ in parts):
        names = [name.strip() for name, _, _ in parts]
        if not all(names) or len(set(names)) < len(names):
            raise click.BadParameter(
                f"{text!r} must name each output once, as in wait=0.01,late=0.5."
            )
        return dict(zip(names, values, strict=True))
    return values if len(values) > 1 else values[0]


def _count(text: str) -> int | float:
    with contextlib.suppress(ValueError):
        return int(text)
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is no number. Write 1000000 or 1e6.") from None


def _option(*names: str, metavar: str, help: str, type: Any = str, **more: Any) -> Any:
    return click.option(*names, metavar=metavar, help=help, type=type, **more)


_OPTIONS = (
    click.argument("target"),
    _option(
        "--abs-tol",
        type=_tolerance,
        metavar="X[,X…]",
        help="The absolute error allowed; one for all outputs, one each, or NAME=X,….",
    ),
    _option(
        "--rel-tol",
        type=_tolerance,
        metavar="X[,X…]",
        help="The relative error allowed: 0.01 is 1%. The looser of the two applies.",
    ),
    _option("--alpha", type=float, metavar="P", help="The chance of failure. [default: 0.01]"),
    _option(
        "--statistic",
        metavar="NAME[:V,…]",
        help=f"In place of the mean, one of {', '.join(STATISTICS)}, as in Quantile:0.5,0.99 or "
        "Ratio:customers.",
    ),
    _option(
        "--method",
        metavar="NAME[:K=V,…]",
        help=f"One of {', '.join(METHODS)}, with its settings, as in Rounds:kurtosis=100. "
        "[default: Rounds]",
    ),
    click.option(
        "--from-seed", is_flag=True, help="TARGET takes a seed and returns one sample, as f(seed)."
    ),
    _option("--param", multiple=True, metavar="K=V", help="A keyword for the target; repeatable."),
    _option("--seed", "rng", type=int, metavar="N", help="Repeats a run, on any cluster."),
    _option("--max-samples", type=_count, metavar="N", help="A budget of samples, such as 1e9."),
    _option("--max-seconds", type=float, metavar="S", help="A budget of time."),
    _option("--batch-size", type=_count, metavar="N", help="The most samples in one call."),
    _option("--name", metavar="TEXT", help="The run's name in displays and on the dashboard."),
    click.option("--quiet", "-q", is_flag=True, help="No progress display and no dashboard link."),
)
_CHECKPOINT_OPTIONS = (
    _option(
        "--checkpoint",
        metavar="PATH",
        help="Save the work here. The command resumes from it, also with another tolerance, alpha "
        "or budget.",
    ),
    _option(
        "--input",
        "inputs",
        multiple=True,
        metavar="FILE",
        help="A file that the target reads; a resume is refused if it has changed. Repeatable.",
    ),
    click.option(
        "--accept-changes",
        is_flag=True,
        help="Resume although the target or its inputs have changed; the result records it.",
    ),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print strict JSON.")


def checkpoint_option(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_CHECKPOINT_OPTIONS):
        command = option(command)
    return command


def call_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add TARGET and the shared options to a command, which gets them as one keyword, `call`."""

    @functools.wraps(command)
    def with_call(**flags: Any) -> Any:
        call = _read_call(flags)
        return command(call=call, **flags)

    decorated = domain_options(with_call)
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


@contextlib.contextmanager
def on_cluster(call: Call, cluster: ClusterOptions) -> Iterator[Options]:
    """Open the cluster, show its dashboard's link, and give the options that run on it."""
    with open_cluster(cluster) as client:
        if not call.quiet and (link := page_link(client)):
            exits.say(f"Dashboard: {link}")
        yield replace(call.options, client=client)


def print_result(result: Estimate | Plan, as_json: bool) -> None:
    exits.say_warnings(result.warnings)
    if as_json:
        click.echo(json.dumps(result.to_dict(), allow_nan=False))
    else:
        click.echo(replace(result, warnings=()))


def _read_call(flags: dict[str, Any]) -> Call:
    """Take the shared options out of `flags`. Mistakes show here, before a cluster starts."""
    quiet = flags.pop("quiet")
    given = {name: flags.pop(name, None) for name in OPTION_NAMES}
    for name, read in (("method", read_method), ("statistic", read_statistic)):
        given[name] = None if given[name] is None else read(given[name])
    given["progress"] = not quiet
    given["checkpoint"] = _checkpoint(given["checkpoint"], flags)
    options = checked_options(**{name: value for name, value in given.items() if value is not None})
    with contextlib.redirect_stdout(sys.stderr):  # standard output is for the result alone
        target = load_target(flags.pop("target"))
    function = from_seed(target.function) if flags.pop("from_seed") else target.function
    source = fitted_source(
        source_for(function, options, *read_domain(target, flags)), options.method
    )
    parameters = _read_parameters(flags.pop("param"), source.keywords())
    return Call(source, parameters, replace(options, name=options.name or target.name), quiet)


def _checkpoint(path: str | None, flags: dict[str, Any]) -> Checkpoint | None:
    inputs, accept_changes = flags.pop("inputs", ()), flags.pop("accept_changes", False)
    if path is None and (inputs or accept_changes):
        raise SettingError("--input and --accept-changes are for a checkpoint: give --checkpoint.")
    return None if path is None else Checkpoint(path, inputs=inputs, accept_changes=accept_changes)


def _read_parameters(pairs: Sequence[str], keywords: Keywords) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise SettingError(f"--param {pair!r} is not of the form NAME=VALUE.")
        if name in parameters:
            raise SettingError(f"--param sets {name} twice. Keep one.")
        where = f"--param {name}"
        [parameters[name]] = read_column([text], [where].__getitem__, keywords.types.get(name), ".")
    return parameters
