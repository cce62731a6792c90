"""The command's exit statuses, and its words on standard error."""

from collections.abc import Iterable

import click

MET = 0
FAILED = 1
WRONG_CALL = 2
NOT_MET = 3
INTERRUPTED = 130


def say(text: str) -> None:
    click.echo(text, err=True)


def say_warnings(warnings: Iterable[str]) -> None:
    for text in warnings:
        say(f"Warning: {text}")
