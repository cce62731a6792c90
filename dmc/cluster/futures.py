"""Waiting for Dask's futures and withdrawing them, in the client's event loop."""

import asyncio
from collections.abc import Callable
from typing import Any

from distributed import Client, Future

_POLLS = (0.001,) * 12 + (0.005,) * 8 + (0.05,) * 20 + (1.0,) * 30


async def deliver(future: Future, put: Callable[[Any], None]) -> None:
    """Pass on the future's result, or whatever it raises."""
    try:
        put(await future)
    except BaseException as error:
        put(error)


async def deliver_alone(client: Client, future: Future, put: Callable[[Any], None]) -> None:
    """Dask fetches results in groups, so one on a silent worker holds up those of the others."""
    reply = await client.scheduler.gather(keys=[future.key])
    if reply["status"] == "OK":
        put(reply["data"][future.key])


async def withdraw(client: Client, futures: list[Future], released: list[Any]) -> None:
    """Cancel the futures, and wait until the scheduler has forgotten them and the released keys."""
    keys = [future.key for future in futures if not future.cancelled()]
    try:
        # The scheduler builds tasks in the background, so a cancellation could overtake them.
        await _until_known(client, keys, True)
    finally:
        await client.cancel(futures, asynchronous=True)
    await _until_known(client, keys + released, False)


async def _until_known(client: Client, keys: list[Any], known: bool) -> None:
    for pause in _POLLS:
        if not keys:
            return
        states = await client.scheduler.get_task_status(keys=keys)
        keys = [key for key in keys if (states[key] is not None) != known]
        await asyncio.sleep(pause if keys else 0)
