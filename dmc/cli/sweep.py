"""`dmc sweep`: an estimate for every cell of a grid or a table."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dmc.api.plots.plot import check_drawable, check_matplotlib
from dmc.api.sweep.layout import Layout
from dmc.api.sweep.sweep import check_keywords, sweep_cells
from dmc.cli import exits, files
from dmc.cli.call import Call, call_options, checkpoint_option, on_cluster
from dmc.cli.cluster import ClusterOptions, cluster_options
from dmc.cli.sweep_text import sweep_text
from dmc.cli.tables.grid import read_grid
from dmc.cli.tables.reader import read_table
from dmc.errors import Error, Interrupted, SettingError
from dmc.signals import postponed

if TYPE_CHECKING:
    import xarray

_ROWS_BESIDE_A_FILE = 40
_MOST_NETCDF_AXES = 31  # A variable has at most 32 dimensions, and the outputs may need one.
_FILE: dict[str, Any] = {"type": click.Path(path_type=Path, readable=False), "metavar": "FILE"}


@click.command()
@click.option(
    "--grid",
    multiple=True,
    metavar="K=V1,V2,…",
    help="A parameter's values; repeatable. START:STOP:STEP is a range that includes STOP.",
)
@click.option("--table", **_FILE, help="Scenarios, one a row, in a CSV, TSV or xlsx file.")
@click.option("--sheet", metavar="NAME", help="The table's sheet, if several may be it.")
@click.option("--encoding", metavar="NAME", help="The table's code page, such as cp1252.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The table's decimal mark.")
@click.option("--output", "-o", **_FILE, help="Write the result as netCDF (.nc) or CSV (.csv).")
@click.option("--plot", **_FILE, help="Draw the result, as .png, .svg or .pdf.")
@click.option("--simultaneous", is_flag=True, help="Guarantee all cells at once.")
@click.option("--common-random-numbers", is_flag=True, help="Share streams, for smooth curves.")
@call_options
@checkpoint_option
@cluster_options
def sweep(
    call: Call,
    cluster: ClusterOptions,
    grid: tuple[str, ...],
    table: Path | None,
    output: Path | None,
    plot: Path | None,
    simultaneous: bool,
    common_random_numbers: bool,
    **reading: str | None,
) -> None:
    """Estimate the mean, or a --statistic, at every cell of a grid or a table.

    TARGET is as for `dmc run`, and gets each cell's parameters as keywords. --max-samples is for
    each cell, --max-seconds for the whole sweep. If some cells fail, the others are still written
    and the exit status is 1. After Ctrl-C, the cells so far go to NAME.partial.nc or .csv.

    \b
    Example:
      dmc sweep examples/option_surface.py:call --grid strike=80:120:10 \\
          --grid volatility=0.1,0.2,0.4 --abs-tol 0.02 --output prices.nc
    """
    layout = _read_layout(call, grid, table, reading)
    check_keywords(call.source, layout, call.parameters, call.options)
    _check_files(layout, output, plot, table, call.options.checkpoint)
    with on_cluster(call, cluster) as options:
        try:
            result, warnings = sweep_cells(
                call.source,
                layout,
                options,
                call.parameters,
                simultaneous=simultaneous,
                common_random_numbers=common_random_numbers,
            )
        except Interrupted as stop:
            if stop.result is not None:  # Another name keeps an earlier, finished result safe.
                _deliver(stop.result, output and output.with_suffix(f".partial{output.suffix}"))
            raise
        exits.say_warnings(warnings)
        _deliver(result, output, plot)
    if (result["status"] == "failed").any():
        raise SystemExit(exits.FAILED)
    if (result["status"] != "met").any() and call.options.goal.tolerance.given:
        raise SystemExit(exits.NOT_MET)


def _read_layout(
    call: Call, grid: tuple[str, ...], table: Path | None, reading: dict[str, str | None]
) -> Layout:
    if bool(grid) == bool(table):
        raise SettingError("Give the parameters either with --grid or with --table.")
    hints = call.source.keywords().types
    if table:
        return read_table(table, hints, **reading)
    if given := [name for name, value in reading.items() if value]:
        raise SettingError(f"--{given[0]} is for --table. Leave it out.")
    return read_grid(grid, hints)


def _check_files(layout: Layout, output: Path | None, plot: Path | None, *inputs: Any) -> None:
    if output:
        files.check_writable(output, "--output", files.RESULT_SUFFIXES)
        if output.suffix.lower() == ".nc" and len(layout.axes) > _MOST_NETCDF_AXES:
            raise SettingError(
                f"netCDF holds a grid of at most {_MOST_NETCDF_AXES} parameters. Write a .csv, or "
                "fix those with one value by --param."
            )
    if plot:
        files.check_writable(plot, "--plot", files.PLOT_SUFFIXES)
        check_matplotlib()
        check_drawable(dict(zip(layout.axes, layout.shape, strict=True)))
    kept = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, (output, plot)):
        if path.resolve() in kept:
            raise SettingError(f"Writing {path} would replace an input. Choose another path.")


def _deliver(result: "xarray.Dataset", output: Path | None, plot: Path | None = None) -> None:
    """Write the files first, as printing may block. Unless a file has them, print every row."""
    most_rows = None
    try:
        if output:
            with postponed():
                _write(files.write_result, result, output)
                most_rows = _ROWS_BESIDE_A_FILE
        if plot:
            _write(files.write_plot, result, plot)
    finally:
        click.echo(sweep_text(result, most_rows))


def _write(writer: Any, result: "xarray.Dataset", path: Path) -> None:
    try:
        writer(result, path)
    except OSError as error:
        raise Error(
            f"{path} could not be written: {error.strerror}. Any earlier file is unharmed, and "
            "the result is on standard output."
        ) from None
    exits.say(f"Wrote {path}")
