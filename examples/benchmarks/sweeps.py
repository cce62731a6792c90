"""What a sweep costs beyond its samples, on two workers.

python examples/benchmarks/sweeps.py [--quick]
"""

import time

from measuring import peak_megabytes, report, sized

import dmc

TOLERANCE = 1 / 300


def normal(rng, n, cell=0, scale=1.0):
    return scale * rng.standard_normal(n)


def timed(function, *arguments, **options):
    started = time.perf_counter()
    result = function(normal, *arguments, rng=1, progress=False, **options)
    return result, time.perf_counter() - started


def cheap_cells(n_cells):
    result, seconds = timed(dmc.sweep, {"cell": range(n_cells)}, abs_tol=TOLERANCE)
    n_samples = int(result["n_samples"].sum())
    single, alone = timed(dmc.estimate, max_samples=n_samples)
    ratio = seconds / (alone * n_samples / single.n_samples)
    report(f"{n_cells:,} cheap cells, seconds", seconds)
    report("  over one estimate of as many samples", ratio)

    _, longer = timed(dmc.sweep, {"cell": range(10 * n_cells)}, abs_tol=TOLERANCE)
    report(f"Time for {10 * n_cells:,} cells over {n_cells:,}", longer / seconds)
    report("Peak memory of the coordinator and the scheduler, MB", peak_megabytes()[0])


def one_dear_cell(client):
    from distributed import get_task_stream

    # Samples grow with the square of the scale, but the overhead of the proof shrinks.
    scales = [3 + i / 1000 for i in range(19)] + [37]
    with get_task_stream(client) as stream:
        result, seconds = timed(dmc.sweep, {"scale": scales}, abs_tol=TOLERANCE)
    spans = [span for task in stream.data for span in task["startstops"]]
    busy = sum(span["stop"] - span["start"] for span in spans if span["action"] == "compute")
    share = busy / seconds / sum(client.nthreads().values())
    dearer = float(result["n_samples"][-1] / result["n_samples"][:-1].mean())
    what = f"Workers busy, with one of {len(scales)} cells {dearer:.0f} times dearer"
    report(what, share, form=".0%")


if __name__ == "__main__":
    with dmc.local_cluster(2, dashboard_port=None) as client:
        timed(dmc.sweep, {"cell": range(4)}, abs_tol=TOLERANCE)  # a warm-up
        one_dear_cell(client)
        cheap_cells(sized(1000))
