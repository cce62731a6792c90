"""The part of dmc that lives on the scheduler."""

import json
import logging
from typing import Any

from distributed import Scheduler, SchedulerPlugin

from dmc.monitor.dashboard import metrics, routes
from dmc.monitor.dashboard.board import Board

OPERATION = "dmc-report"

logger = logging.getLogger("dmc")


class Monitor(SchedulerPlugin):
    name = "dmc-monitor"
    idempotent = True  # A second client must not wipe the first one's runs.

    async def start(self, scheduler: Scheduler) -> None:
        self.board = Board()
        routes.install(scheduler, self.name)
        metrics.publish(self.board)
        scheduler.stream_handlers[OPERATION] = self._receive
        scheduler.handlers["dmc_dashboard_interface"] = lambda: scheduler.http_server.address

    async def close(self) -> None:
        metrics.withdraw(self.board)

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        self.board.lose_client(client)

    def log_event(self, topic: str, msg: Any) -> None:
        """Count a dead worker's tasks, which Dask draws again without telling the client."""
        if topic != "all" or not isinstance(msg, dict) or msg.get("action") != "remove-worker":
            return
        for key in (*msg["processing-tasks"], *msg["lost-computed-tasks"]):
            if isinstance(key, tuple) and str(key[0]).startswith("dmc_"):
                self.board.count_rescheduled(str(key[0]).rpartition("-")[2])

    def _receive(self, client: str, report: str, **_: Any) -> None:
        try:
            self.board.file(client, json.loads(report))
        except Exception:  # Dask would answer an exception by dropping the client and its run.
            logger.exception("The dashboard could not read a report from %s", client)
