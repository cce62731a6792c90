"""Runs the real coordinator and the real tasks, with random task sizes and order of arrival."""

import random
import threading

from dmc.api.options import checked_options
from dmc.engine.coordinator import Coordinator
from dmc.engine.executor import Capacity
from dmc.engine.job import Point
from dmc.sources.sampler import Source


class ShuffledExecutor:
    overhead = 1e-6

    def __init__(self, source, seed):
        self.source, self.random, self.waiting = source, random.Random(seed), []

    def capacity(self):
        return Capacity(1, self.random.choice([1, 3, 40]))

    def submit(self, tasks):
        self.waiting.extend(tasks)

    def collect(self, timeout):
        task = self.waiting.pop(self.random.randrange(len(self.waiting)))
        number, results = task.run(self.source, threading.Event())
        # Task sizes follow from measured times, so wild times give wild sizes.
        wild = [d._replace(net_seconds=10 ** self.random.uniform(-6, 0)) for d in results]
        return [(number, wild)]


def estimate_shuffled(sampler, seed, **options):
    job, results = checked_options(**options).job(Source(sampler)), {}
    executor = ShuffledExecutor(job.source, seed)
    Coordinator(job, [Point()], 1, executor, results.__setitem__).run(lambda: None)
    return results[0]


def bits(result):
    """Everything that a seed must fix."""
    record = result.to_dict()
    for stage in record["stages"]:
        del stage["seconds"]
    return {key: value for key, value in record.items() if key not in ("seconds", "n_extra")}
