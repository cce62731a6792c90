"""`dmc certs`."""

import os
from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--days",
    type=click.IntRange(1, 36500),
    default=365,
    show_default=True,
    help="How long the certificates are valid.",
)
def certs(folder: Path, days: int) -> None:
    """Make a cluster's TLS certificates in FOLDER, which must be new or empty.

    It writes ca.pem, and a .pem and a .key each for the scheduler, the workers and the client.
    Whoever holds one of the keys can run code on the cluster.
    """
    try:
        from dmc.cluster.certificates import make_certificates
    except ImportError as error:
        raise click.ClickException(
            f"Making certificates needs a package ({error}). Run `pip install cryptography`."
        ) from None
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise click.UsageError(
                f"{folder} is not empty, and a running cluster may depend on it. Name a new folder."
            )
        for name, content in {".gitignore": b"*\n", **make_certificates(days)}.items():
            with open(folder / name, "xb", opener=_for_owner_only) as file:
                file.write(content)
    except OSError as error:
        raise click.ClickException(
            f"Cannot write to {folder}: {error.strerror}. Name another folder."
        ) from None
    click.echo(
        f"Wrote certificates to {folder}, valid for {days} days. Give each machine ca.pem and the "
        f"two files of its role, and connect with --tls-dir {folder}.",
        err=True,
    )


def _for_owner_only(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
