"""Carries reports from a client to its scheduler, without ever making the run wait.

Reports ride on the client's own stream of messages. So they arrive in order, the last one arrives
before the news that the client has closed, and the scheduler keeps no log of them, as it would
with `log_event`.
"""

import asyncio
import weakref
from collections import deque
from contextlib import suppress
from urllib.parse import urlsplit

from distributed import Client
from distributed.batched import BatchedSend
from distributed.comm import CommClosedError
from distributed.protocol.pickle import dumps

from dmc.monitor.dashboard.plugin import OPERATION, Monitor

_MOST_WAITING = 1000


class Channel:
    """Each client has one channel, whose state changes only on the client's event loop."""

    def __init__(self, client: Client) -> None:
        self.failure: Exception | None = None
        self.failure_told = False
        self._client = weakref.proxy(client)
        self._waiting: deque[str] = deque(maxlen=_MOST_WAITING)
        self._stream: BatchedSend | None = None  # It is set once its scheduler has the plugin.
        self._installing: asyncio.Future[None] | None = None

    def send(self, report: str) -> None:
        """Queue a report. Raises, once for each client, if the page could not be installed."""
        if self.failure is None:
            if self._client.status == "running":
                self._client.loop.add_callback(self._post, report)
        elif not self.failure_told:
            self.failure_told = True
            raise self.failure

    def link(self, timeout: float) -> str | None:
        """Install the page and return its address."""
        loop = self._client.loop.asyncio_loop
        return asyncio.run_coroutine_threadsafe(self._link(), loop).result(timeout)

    async def _link(self) -> str | None:
        await self._install()
        status_page = self._client.dashboard_link
        if self._stream is None or not status_page:
            return None
        scheduler = self._client.scheduler
        interface = await scheduler.dmc_dashboard_interface()
        port = (await scheduler.identity())["services"].get("dashboard")
        return page_address(status_page, scheduler.address, interface, port)

    def _post(self, report: str) -> None:
        self._waiting.append(report)
        with suppress(ReferenceError):
            # A scheduler drops a client that names an unknown operation. A new stream may lead to
            # a new scheduler, so nothing is sent on it until the plugin is known to be there.
            if self._stream is self._client.scheduler_comm:
                self._flush()
            elif self.failure is None and (self._installing is None or self._installing.done()):
                self._installing = asyncio.ensure_future(self._install())

    async def _install(self) -> None:
        stream = None
        try:
            stream = self._client.scheduler_comm
            await self._client.scheduler.register_scheduler_plugin(
                plugin=dumps(Monitor()), name=Monitor.name, idempotent=True
            )
        except Exception as error:
            # A lost connection is the run's to report, and says nothing about the page.
            if stream is not None and not stream.closed() and _is_running(self._client):
                self.failure = error
        else:
            self._stream = stream
            self._flush()

    def _flush(self) -> None:
        with suppress(CommClosedError):
            while self._waiting and self._stream is not None:
                self._stream.send({"op": OPERATION, "report": self._waiting.popleft()})


def page_address(status_page: str, scheduler: str, interface: str, port: int | None = None) -> str:
    """The address of dmc's page, with a hint if it can be reached only through an SSH tunnel.

    Dask's link names the scheduler's host even if the dashboard listens on loopback alone, at
    `interface` and `port`. A link with another host or port, or with no port, leads to a proxy.
    """
    url, host = urlsplit(status_page), urlsplit(scheduler).hostname
    url = url._replace(path=url.path.rstrip("/").removesuffix("/status") + "/dmc")
    is_proxy = url.hostname != host or url.port is None or port not in (None, url.port)
    if is_proxy or interface != "127.0.0.1" or host in (interface, "localhost"):
        return url.geturl()
    local = f"{interface}:{url.port}"
    tunnel = f"ssh -L {url.port}:{local} {host}"
    return f"{url._replace(netloc=local).geturl()} (on {host}; from elsewhere, first run: {tunnel})"


def _is_running(client: Client) -> bool:
    with suppress(ReferenceError):
        return client.status == "running"
    return False


_channels: weakref.WeakKeyDictionary[Client, Channel] = weakref.WeakKeyDictionary()


def channel_of(client: Client) -> Channel:
    return _channels.get(client) or _channels.setdefault(client, Channel(client))
