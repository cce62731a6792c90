"""A run that spends its time asleep, so that tests can break it at leisure on a busy machine.

As a script, it makes that run with the keywords given as JSON, and prints a line of JSON for each
snapshot and for the end.
"""

import functools
import json
import sys
import time

import dmc

SETTINGS = {"abs_tol": 0.01, "method": dmc.TwoStage(n_sigma=40_000), "batch_size": 500, "rng": 5}


def normal(rng, n, pause=0.0):
    time.sleep(pause)
    return rng.standard_normal(n)


def estimate(pause=0.0, **options):
    return dmc.estimate(functools.partial(normal, pause=pause), **SETTINGS | options)


def bits(result):
    """All of a result but what depends on the clock."""
    fields = result.to_dict() if isinstance(result, dmc.Estimate) else dict(result)
    fields["stages"] = [stage | {"seconds": None} for stage in fields["stages"]]
    return fields | {"seconds": None, "n_extra": None}


class Hazard:
    """A progress callback that runs each action once, in order, when its condition holds."""

    def __init__(self, *steps):
        self.steps = list(steps)

    def __call__(self, snapshot):
        if self.steps and self.steps[0][0](snapshot):
            self.steps.pop(0)[1]()


def in_stage(name):
    return lambda snapshot: snapshot.stage == name


def past(n_samples):
    return lambda snapshot: snapshot.n_samples > n_samples


def start(machines, env=None, **options):
    return machines.python("-m", __name__, json.dumps(options), env=env)


def said(process, key):
    """Each value that the script has printed under `key`."""
    lines = map(json.loads, process.output.split("\n")[:-1])
    return [line[key] for line in lines if key in line]


def _say(**values):
    print(json.dumps(values), flush=True)


def _main(scheduler=None, **options):
    if scheduler:
        from distributed import Client

        options["client"] = Client(scheduler)
    result = estimate(progress=lambda s: _say(n_samples=s.n_samples, seconds=s.seconds), **options)
    _say(result=result.to_dict())


if __name__ == "__main__":
    _main(**json.loads(sys.argv[1]))
