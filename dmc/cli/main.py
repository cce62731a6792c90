"""The `dmc` command: its subcommands, and what becomes of their errors."""

import functools
import importlib
import signal
import warnings
from collections.abc import Callable
from typing import Any

import click

from dmc import errors
from dmc.cli import exits, signals, streams
from dmc.version import __version__

_SUBCOMMANDS = ("run", "sweep", "plan", "doctor", "certs")


class _Commands(click.Group):
    """Imports a subcommand only when it is used, and turns dmc's errors into messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _SUBCOMMANDS:
            return None
        return getattr(importlib.import_module(f"dmc.cli.{cmd_name}"), cmd_name)

    def main(self, *args: Any, **options: Any) -> Any:
        with streams.guarded(), warnings.catch_warnings():
            warnings.showwarning = functools.partial(_show_warning, warnings.showwarning)
            return super().main(*args, **options)

    def invoke(self, ctx: click.Context) -> Any:
        arrived: list[int] = []
        try:
            with signals.interrupting(arrived):
                return super().invoke(ctx)
        except errors.Error as error:
            exits.say(f"Error: {error}")
            wrong_call = isinstance(error, errors.SettingError | errors.SettingTypeError)
            ctx.exit(exits.WRONG_CALL if wrong_call else exits.FAILED)
        except KeyboardInterrupt as stop:
            exits.say(str(stop) or "Interrupted.")
            # Code on the way here may have raised an interruption of its own, without the signal.
            number = arrived[0] if arrived else getattr(stop, "signal", signal.SIGINT)
            ctx.exit(exits.SIGNALLED + number)


def _show_warning(usual: Callable[..., None], message: Any, category: type, *more: Any) -> None:
    """The file and the line of one of dmc's warnings mean nothing to a user of the command."""
    if issubclass(category, errors.Warning):
        exits.say_warnings([str(message)])
    else:
        usual(message, category, *more)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="dmc")
def main() -> None:
    """The mean of a random simulation, within your tolerance, at a proved confidence.

    Results go to standard output, and all else to standard error. Exit status: 0 tolerance met,
    1 failed, 2 wrong call, 3 tolerance not met, 128 + the signal if interrupted (130 for Ctrl-C).
    """
