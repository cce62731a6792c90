"""The command's exit statuses, and its words on standard error."""

from collections.abc import Iterable

import click

from dmc.formatting import printable

MET = 0
FAILED = 1
WRONG_CALL = 2
NOT_MET = 3
FINISHED = (MET, NOT_MET)
SIGNALLED = 128  # The signal's number is added, as a shell does.


def say(text: str) -> None:
    """Messages quote users' files and errors, so control characters in them are spelt out."""
    lines = text.replace("\r\n", "\n").expandtabs().split("\n")
    click.echo("\n".join(map(printable, lines)), err=True)


def say_warnings(warnings: Iterable[str]) -> None:
    for text in warnings:
        say(f"Warning: {text}")
