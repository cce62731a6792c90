"""Which Dask client a run is to use. Importing this file does not import Dask."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client as Client


def is_client(thing: object) -> bool:
    return isinstance(thing, getattr(sys.modules.get("distributed"), "Client", ()))


@contextlib.contextmanager
def client_in_use(client: Client | None) -> Iterator[Client | None]:
    """The given client, else the current one. Without `distributed` loaded there can be none."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        yield client
    elif _in_task(distributed):
        # This gives the task's thread back to its worker, which would otherwise wait for itself.
        with distributed.worker_client() as own:
            yield client or own
    else:
        yield client or _current_client(distributed)


def _current_client(distributed: Any) -> Client | None:
    try:
        client = distributed.Client.current()
    except ValueError:
        return None
    return None if client.status == "closed" else client  # it stays current until its block ends


def _in_task(distributed: Any) -> bool:
    try:
        return distributed.get_worker() is not None
    except ValueError:
        return False
