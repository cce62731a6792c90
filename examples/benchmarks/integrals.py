"""What low-discrepancy points save, and dmc's lattice beside QMCPy's.

    python examples/benchmarks/integrals.py [--quick]

All figures are counts or errors, so the machine's load does not change them. The comparison of
lattices needs the `peers` extra.
"""

import argparse
import importlib.util

import numpy as np

import dmc
from dmc.problems import AsianGeometricCall, Fooling, Hump, Keister, Step
from dmc.sources.domains.reading import as_domain
from dmc.sources.point_sets import Lattice

PROBLEMS = {
    "step, p = 0.01": Step(0.01),
    "fooling": Fooling(),
    **{f"random hump, d = {d}": Hump.random(d, rng=d) for d in (2, 4, 8)},
    "wide hump, d = 4": Hump([1] * 4, [0.3] * 4, [0.3, 0.4, 0.6, 0.8]),
    **{f"Asian, d = {d}": AsianGeometricCall(0.5, d) for d in (4, 32, 256)},
    **{f"Keister, d = {d}": Keister(d) for d in (3, 6, 12)},
}


def evaluations(tolerance: float) -> None:
    problem, quasi = Keister(6), dmc.QuasiStandardError()
    print(f"Keister, d = 6, abs_tol = {tolerance}: evaluations, and their share of IID's")
    runs = [("iid", None), ("sobol", None), ("lattice", None)]
    counts = []
    for points, method in [*runs, ("sobol", quasi), ("lattice", quasi)]:
        options = {"points": points, "method": method, "abs_tol": tolerance, "rng": 1}
        result = dmc.integrate(problem.integrand, problem.domain, **options)
        counts.append(result.n_samples)
        share, error = result.n_samples / counts[0], abs(result.value - problem.mean)
        print(
            f"  {points:8}{result.method:21}{result.n_samples:>14,}{share:10.5f}  error {error:.1e}"
        )


def errors(lattice: Lattice, problem, levels: range, shifts: int) -> np.ndarray:
    """The root-mean-square error over random shifts, at 2^level points."""
    domain, rng = as_domain(problem.domain), np.random.default_rng(1)
    means = []
    for _ in range(shifts):
        unit = lattice.points(0, 2 ** levels[-1], lattice.shifts(rng, 1))
        values = problem.integrand(domain.from_unit(unit).T)
        means.append([values[: 2**level].mean() for level in levels])
    return np.sqrt(np.mean(np.square(np.array(means) - problem.mean), axis=0))


def lattices(levels: range, shifts: int) -> None:
    import qmcpy

    print(
        f"Error of dmc's lattice over that of QMCPy's default, both shifted and folded alike:\n"
        f"the geometric mean over 2^{levels[0]} to 2^{levels[-1]} points, then the best and worst"
    )
    for name, problem in PROBLEMS.items():
        vector = qmcpy.Lattice(problem.dimension, seed=1).gen_vec.ravel().astype(np.uint64)
        ours = errors(Lattice.of(problem.dimension), problem, levels, shifts)
        ratios = ours / errors(Lattice.from_vector(vector, bits=20), problem, levels, shifts)
        mean = np.exp(np.log(ratios).mean())
        print(f"  {name:20}{mean:6.2f}{ratios.min():7.2f}{ratios.max():7.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="only show that it works")
    quick = parser.parse_args().quick
    with dmc.local_cluster(dashboard_port=None):
        evaluations(0.03 if quick else 0.001)
    if importlib.util.find_spec("qmcpy"):
        lattices(range(8, 11 if quick else 17), 4 if quick else 32)
    else:
        print("QMCPy is not installed, so the lattices were not compared.")
