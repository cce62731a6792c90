"""An executor that counts the samples which reach the coordinator, and presses Ctrl-C."""

import math
import signal
import threading

import pytest

import dmc
from dmc.engine.executor import Capacity
from dmc.rules.requests import Role
from dmc.sampling.task import Drawn


class Work:
    overhead = 1e-12

    def __init__(self):
        self.samples, self.pieces_left = 0, math.inf

    def __call__(self, source):
        self._source, self._waiting = source, []
        return self

    def capacity(self):
        return Capacity(1, 2)

    def submit(self, tasks):
        self._waiting.extend(tasks)

    def collect(self, timeout):
        """Now and then a task overtakes another, as on a cluster."""
        task = self._waiting.pop(self.samples % 3 == 0 and len(self._waiting) > 1)
        number, results = task.run(self._source, threading.Event())
        for piece, drawn in zip(task.pieces, results, strict=True):
            if isinstance(drawn, Drawn) and piece.spec.draw.role is not Role.CHECK:
                self.samples += drawn.n_drawn
        self.pieces_left -= 1
        if not self.pieces_left:
            signal.raise_signal(signal.SIGINT)
        return [(number, results)]

    def close(self):
        self._waiting.clear()

    def interrupt(self, call, pieces):
        self.pieces_left = pieces
        with pytest.raises(dmc.Interrupted) as stop:
            call()
        self.pieces_left = math.inf
        return stop.value.result

    def stumble(self, call, attempt=1):
        """Call until it ends, with a Ctrl-C ever later."""
        self.pieces_left = attempt
        try:
            return call(), attempt
        except dmc.Interrupted:
            return self.stumble(call, attempt + 1)
        finally:
            self.pieces_left = math.inf

    def count(self, call):
        """The call's result, and the samples that it drew."""
        self.samples = 0
        return call(), self.samples
