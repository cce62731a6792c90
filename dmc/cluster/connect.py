"""Connect to a running scheduler, or say within seconds why that cannot work."""

import json
import socket
import ssl
import time
import warnings
from pathlib import Path

from distributed import Client, Security
from distributed.comm.addressing import parse_address, parse_host_port
from distributed.versions import VersionMismatchWarning

from dmc.errors import ClusterError
from dmc.signals import postponed

_SCHEDULER_PORT = 8786
_RETRY_SECONDS = 0.2
_TLS_OPTIONS = "--tls-dir, or --tls-ca-file, --tls-cert and --tls-key"


def connect(address: str, security: Security, seconds: float) -> Client:
    """A client of the scheduler at this address, which has `seconds` to answer."""
    context = _tls_context(security)
    if "://" not in address:
        address = f"{'tls' if context else 'tcp'}://{address}"
    scheme, location = parse_address(address)
    if scheme == "tls" and context is None:
        raise ClusterError(f"{address} needs a certificate. Pass {_TLS_OPTIONS}.")
    if scheme == "tcp" and security.require_encryption:
        raise ClusterError(
            f"TLS is asked for, but {address} is not encrypted. Use tls://{location}, or leave "
            "out the TLS options and Dask's distributed.comm.require-encryption."
        )
    if scheme in ("tcp", "tls"):
        host, port = _host_and_port(location)
        address = f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"
        # Dask retries every failure for half a minute, and then reports only that time ran out.
        with _open_socket(host, port, seconds) as connection:
            _await_greeting(connection, context if scheme == "tls" else None, address)
    try:
        with postponed(), warnings.catch_warnings():
            # dmc compares versions itself, and says which differences matter.
            warnings.simplefilter("ignore", VersionMismatchWarning)
            return Client(address, security=security, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot use {address} as a Dask scheduler: {error}. Pass the address that "
            "`dask scheduler` prints, such as tls://HOST:8786."
        ) from error


def security_from(ca_file: Path | None, cert: Path | None, key: Path | None) -> Security:
    """TLS with the files that are given. Dask fills in the rest from its configuration."""
    files = {"tls_ca_file": ca_file, "tls_client_cert": cert, "tls_client_key": key}
    given = {setting: str(path) for setting, path in files.items() if path}
    return Security(require_encryption=True, **given) if given else Security()


def address_in_file(path: Path, seconds: float) -> str:
    """The address in a scheduler file, which a scheduler that is starting may yet have to write."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (OSError, ValueError, LookupError, TypeError) as error:
            if time.monotonic() > deadline:
                cause = error.strerror if isinstance(error, OSError) else "it holds no address"
                raise ClusterError(
                    f"Cannot read the scheduler file {path}: {cause}. Pass the file that `dask "
                    "scheduler --scheduler-file` writes; --connect-timeout waits longer for it."
                ) from None
        time.sleep(_RETRY_SECONDS)


def _tls_context(security: Security) -> ssl.SSLContext | None:
    try:
        return security.get_connection_args("client")["ssl_context"]
    except OSError as error:
        files = map(security.get_tls_config_for_role("client").get, ("ca_file", "cert", "key"))
        raise ClusterError(
            f"Cannot load the TLS files {', '.join(filter(None, files))}: {error}. They must be "
            "the authority's certificate, the client's certificate and that certificate's key, in "
            "PEM format, as `dmc certs` writes them."
        ) from None


def _host_and_port(location: str) -> tuple[str, int]:
    try:
        host, port = parse_host_port(location.rstrip("/"), _SCHEDULER_PORT)
    except ValueError:
        host, port = "", 0
    if not host or not 0 < port < 65536:
        raise ClusterError(f"{location!r} is no scheduler's address. Write it as tls://HOST:8786.")
    return host, port


def _open_socket(host: str, port: int, seconds: float) -> socket.socket:
    deadline = time.monotonic() + seconds
    while True:
        try:
            return socket.create_connection((host, port), timeout=seconds)
        except (OSError, UnicodeError) as error:
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"No scheduler answers at {host}:{port} ({error}). Check the address, that "
                    "`dask scheduler` runs there, and that no firewall is in the way; "
                    "--connect-timeout waits longer."
                ) from None
        time.sleep(_RETRY_SECONDS)


def _await_greeting(connection: socket.socket, context: ssl.SSLContext | None, at: str) -> None:
    """A Dask server speaks first, once it has accepted the certificate."""
    try:
        with context.wrap_socket(connection) if context else connection as channel:
            greeting = channel.recv(8)
    except ssl.SSLCertVerificationError as error:
        raise ClusterError(
            f"The certificate of {at} is not trusted: {error.verify_message}. Use the files of "
            "the `dmc certs` call that made the scheduler's; if they have expired, make new ones."
        ) from None
    except TimeoutError:
        greeting = None
    except OSError as error:
        # A scheduler with no TLS answers in the clear, which reads as a garbled record.
        greeting = None if "WRONG_VERSION" in str(error) or "RECORD" in str(error) else b""
    if context and greeting == b"":
        raise ClusterError(
            f"{at} refused this client's certificate. Use the certificate and key of the "
            "`dmc certs` call that made the scheduler's; if they have expired, make new ones."
        )
    # The greeting opens with its own length, a small number in eight bytes.
    if not greeting or int.from_bytes(greeting, "little") > 2**20:
        other = "tcp:// and no TLS options" if context else f"tls:// and {_TLS_OPTIONS}"
        raise ClusterError(
            f"Something listens at {at}, but does not answer as a Dask scheduler. Check the port "
            f"(8786 by default; 8787 is the dashboard). If it is right, try {other}."
        )
