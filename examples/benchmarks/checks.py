"""What the checks catch, how often they doubt a sound run, and what they cost.

python examples/benchmarks/checks.py [--quick] [slips alarms nudges cost]
"""

import contextlib
import sys
import time
import warnings
from unittest import mock

import dask
import numpy as np
import sound
from measuring import QUICK, report, sized
from slips import SLIPS

import dmc
from dmc.engine import cell
from dmc.reductions import evidence
from dmc.sampling import blocks


def slips():
    seeds = range(1 if QUICK else 200)
    print(f"Wrong and guaranteed, of {len(seeds)} seeds")
    for name, slip in SLIPS.items():
        results = [slip.run(rng=seed) for seed in seeds]
        wrong = sum(r.guaranteed and not r.low <= slip.meant <= r.high for r in results)
        doubted = sum(not r.guaranteed for r in results)
        report(f"  {name} ({doubted} doubted)", wrong, form="d")


def alarms():
    rng, chunks, stages = np.random.default_rng(0), sized(30), 10_000
    print(f"False alarms of the test of dependence, in {chunks * stages:,} simulated stages")
    for law in sound.LAWS:
        for length in (4, 65_536) if law != "rare event" else (4, 256, 65_536):
            pairs = (sound.variance_ratios(law, length, stages, rng) for _ in range(chunks))
            found = sum(np.count_nonzero(ratio > limit) for ratio, limit in pairs)
            report(f"  {law}, blocks of {length:,}", found, form="d")
    print("Whole runs on those five kinds of output that lost their guarantee")
    for outputs, batch, runs in ((1, None, 300), (1, 32, 30), (10, None, 100), (1000, None, 2)):
        results = [
            dmc.estimate(
                lambda rng, n, draw=draw, k=outputs: draw(rng, (n, k) if k > 1 else n),
                max_samples=20_000,
                method=dmc.Rounds(400),
                batch_size=batch,
                rng=seed,
            )
            for draw in sound.SAMPLERS.values()
            for seed in range(sized(runs))
        ]
        what = f"  of {len(results):,} with {outputs:,} outputs" + f", batches of {batch}" * bool(
            batch
        )
        report(what, sum(not result.guaranteed for result in results), form="d")


def nudges():
    rng, trials = np.random.Generator(np.random.SFC64(0)), sized(5000)
    print(f"Nudges that seem to spread in a sound sampler, of {trials:,}")
    for name, sampler in sound.ENTANGLED.items():
        report(f"  {name}", sound.spreading_nudges(sampler, trials, rng), form="d")


@contextlib.contextmanager
def without_checks():
    nothing = {"signs_of": lambda _: {}, "marks_of": lambda _: None, "block_mean": lambda _: {}}
    with (
        mock.patch.multiple(evidence, **nothing),
        mock.patch.object(blocks, "twins_of", return_value=None),
        mock.patch.object(cell, "with_second_look", lambda rule, *_: rule),
    ):
        yield


def cost():
    def call(rng, n):
        return np.maximum(100 * np.exp(0.2 * rng.standard_normal(n) - 0.02) - 100, 0)

    times = {contextlib.nullcontext: [], without_checks: []}
    for _ in range(1 if QUICK else 9):
        for setting, seconds in times.items():
            with setting(), dask.config.set({"dmc.threads": 1}):
                started = time.process_time()
                dmc.estimate(call, max_samples=sized(2e8), rng=1, progress=False)
                seconds.append(time.process_time() - started)
    checked, unchecked = map(min, times.values())
    result = dmc.estimate(call, max_samples=sized(2e8), rng=1, progress=False)
    report(f"Time added to a run of {unchecked:.2f} s", checked / unchecked - 1, form=".1%")
    report("Samples added to it", result.n_extra / result.n_samples, form=".2%")


if __name__ == "__main__":
    warnings.simplefilter("ignore", dmc.Warning)
    parts = {"slips": slips, "alarms": alarms, "nudges": nudges, "cost": cost}
    for part in [word for word in sys.argv[1:] if word in parts] or parts:
        parts[part]()
