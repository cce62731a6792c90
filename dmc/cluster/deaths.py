"""Counts the workers that die during a run, and finds out what killed them where it can."""

import logging
import signal
import time
from collections import Counter
from collections.abc import Iterable
from typing import Any

from distributed import Client, LocalCluster

from dmc.cluster import local_process
from dmc.cluster.local_process import Ending
from dmc.errors import ClusterError

_REPORT_SECONDS = 1.0  # A local worker's guard takes a moment to say how the worker ended.
_SHORT_RUN_SECONDS = 30.0


class Deaths:
    def __init__(self, client: Client) -> None:
        self._cluster = client.cluster
        self._addresses: set[str] = set()
        self._nannied: set[Any] = set()  # It holds the processes of a `LocalCluster`'s workers.
        self._started, self._next_logged = time.monotonic(), 1
        self.note([])

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def note(self, addresses: Iterable[str]) -> None:
        self._addresses = self._addresses.union(addresses)
        if isinstance(self._cluster, LocalCluster):
            for nanny in list(self._cluster.workers.values()):
                process = getattr(getattr(nanny, "process", None), "process", None)
                self._nannied = self._nannied | ({process} if process else set())

    def log_if_due(self) -> None:
        """A long run speaks of its 1st, 10th and 100th death as they happen."""
        if len(self._addresses) >= self._next_logged and self.seconds > _SHORT_RUN_SECONDS:
            self._next_logged = 10 * len(self._addresses)
            if account := self.account():
                logging.getLogger("dmc").warning("The run goes on. %s", account)

    def account(self) -> ClusterError | None:
        """How many have died and of what, with the last crash's stack, or None if none has."""
        endings = self._endings()
        causes = Counter(_cause(each) for each in endings if each.status != 0 or each.was_stuck)
        if not causes:
            return None
        total = causes.total()
        words = f"{total:,} workers have died" if total > 1 else "1 worker has died"
        listed = "; ".join(f"{count:,} {cause}" for cause, count in causes.most_common())
        stacks = [ending.stack for ending in endings if ending.stack]
        where = f" The sampler was then at:\n{stacks[-1]}" if stacks else ""
        cause = f"{words} in this run ({listed})."
        return ClusterError(cause + where, cause=cause)

    def _endings(self) -> list[Ending]:
        addresses, deadline = self._addresses, time.monotonic() + _REPORT_SECONDS
        while addresses & local_process.serving.keys() and time.monotonic() < deadline:
            time.sleep(0.01)
        known = [local_process.endings[each] for each in addresses & local_process.endings.keys()]
        known += [Ending(each.exitcode) for each in self._nannied if each.exitcode]
        return (known + [Ending(None)] * len(addresses))[: len(addresses)]


def _cause(ending: Ending) -> str:
    if ending.was_stuck:
        return "ended by dmc, as it was stuck"
    if ending.status is None:
        return "stopped or crashed: the workers' logs say which, and by what signal"
    if ending.status > 0:
        return f"exited with status {ending.status}"
    number = -ending.status
    name = signal.Signals(number).name if number in list(signal.Signals) else f"signal {number}"
    hint = ", which the system also sends when memory runs out" if name == "SIGKILL" else ""
    return f"killed by {name}{hint}"
