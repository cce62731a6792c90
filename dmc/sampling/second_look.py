"""The drawers of a check stage, which compare a function with itself."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from dmc.rules.checks.second_look import GLANCED_ROWS, NUDGED_ROWS
from dmc.rules.requests import NEGLIGIBLE, Look, Role
from dmc.sampling import checks
from dmc.sampling.counting import Sample, halves_draw_more, surplus_of_halves
from dmc.sampling.nudges import nudged
from dmc.sampling.source import Batch, Binding, Drawable, Drawer
from dmc.sampling.streams import stream
from dmc.values import Samples

_STEP = 1 / 64  # This is so short that a smooth function is nearly linear along it.


def drawer_for(source: Drawable, binding: Binding, role: Role) -> Drawer:
    look = binding.tuning.get(Look.KEY) if role is Role.CHECK else None
    if look == Look.TWICE:
        return _differences(source, binding)
    if look not in _TRIALS:
        return source.bind(binding)
    trial = partial(_TRIALS[look], _sample_of(source, binding))
    return lambda rng, n, position: Batch(np.array([trial(rng) for _ in range(n)]))


def _sample_of(source: Drawable, binding: Binding) -> Sample:
    draw = source.bind(binding)

    def sample(rng: Generator, n: int) -> Samples:
        if n <= binding.batch:
            return _table(binding, draw(rng, n, 0), n)
        return np.concatenate([sample(rng, n // 2), sample(rng, n - n // 2)])

    return sample


def _table(binding: Binding, returned: Any, n: int, dtype: type | None = float) -> Samples:
    samples = checks.as_samples(binding.outputs.batch(returned, n).samples, n, None)
    return np.array(samples.reshape(n, -1), dtype=dtype)


def _differences(source: Drawable, binding: Binding) -> Drawer:
    """A sample says whether the function's own comes out otherwise when it is drawn again."""
    twice, first_call = source.bind_twice(binding), binding.tuning.get(Look.FIRST_CALL)

    def compare(rng: Generator, n: int, position: int) -> Batch:
        one, other = (_table(binding, each, n, None) for each in twice(rng, n, position))
        is_coarse = one.dtype.kind == "f" and one.itemsize < 8 and np.isfinite(one).all()
        side = {Look.STEPS: np.spacing(np.abs(one)).astype(float)} if is_coarse else {}
        return Batch(_differ(one, other, binding), side)

    def draw(rng: Generator, n: int, position: int) -> Batch:
        if position or n < 3 or first_call is None or len(first_call[-1]) != 2:
            return compare(rng, n, position)
        # The first call's two samples take the place of one sample that is drawn twice.
        number, tuning, then = first_call
        its_rng = stream(binding.seed, (binding.point, number, 0))
        now = _sample_of(source, binding._replace(tuning=tuning))(its_rng, 2)
        differs, side = compare(rng, n - 1, position)
        if (changed := _differ(then.reshape(2, -1), now, binding)).any():
            side = {**side, Look.FIRST_CALL: changed}
        return Batch(np.append(differs, False), side)

    return draw


def one_at_a_time(evaluate: Callable[[Samples], Samples], x: Samples, usual: Samples) -> Samples:
    """An integrand's values at the columns of `x`, each from a call of its own.

    SciPy squeezes a single point to another shape, so a sound integrand may fail on one. Such a
    point keeps its `usual` value.
    """
    values = usual.copy()
    for i in range(len(values)):
        with contextlib.suppress(Exception):
            values[i] = evaluate(x[:, i : i + 1].copy())[0]
    return values


def _differ(one: Samples, other: Samples, binding: Binding) -> Samples:
    """For each row: do the tables differ by more than rounding?"""
    _check_width(one, other)
    if np.array_equal(one, other):
        return np.zeros(len(one), dtype=bool)
    one = one.astype(float)
    with np.errstate(all="ignore"):
        allowed = np.maximum(_blur(one, 1e-3), binding.tuning[NEGLIGIBLE])
        return (np.abs(one - other) > allowed).any(axis=1)


def _check_width(one: Samples, other: Samples) -> None:
    if one.shape != other.shape:
        raise checks.changed_shape(one[0].squeeze().shape, other[0].squeeze().shape)


def _blur(table: Samples, part_of_spread: float) -> Samples:
    """Matrix products and single precision round otherwise in another call."""
    return np.maximum(part_of_spread * table.std(axis=0), 1e-5 * np.abs(table).max(axis=0))


def _moves(sample: Sample, rng: Generator, n: int, *steps: float) -> tuple[list[Samples], int]:
    """How far each of n samples moves for each size of nudge, and how many numbers were nudged.

    Mere rounding counts as no move.
    """
    calls = [(sample(each, n), each.n_nudged) for each in nudged(rng, (0.0, *steps))]
    (plain, *others), counts = zip(*calls, strict=True)
    for other in others:
        _check_width(plain, other)
    with np.errstate(all="ignore"):
        moves = [other - plain for other in others]
        if np.count_nonzero(moves[0]) <= max(counts):  # This is usual, and needs no more work.
            return moves, max(counts)
        blur = _blur(plain, 3e-5)
        return [move * (np.abs(move) > blur) for move in moves], max(counts)


def _may_share(sample: Sample, rng: Generator) -> bool:
    return bool(surplus_of_halves(sample, rng))


def _glance(sample: Sample, rng: Generator) -> tuple[bool, bool]:
    """Might a call's samples share a random number? Might a nudge spread among them?"""
    may_share = _may_share(sample, rng)
    [move], n_nudged = _moves(sample, rng, GLANCED_ROWS, _STEP)
    return may_share, np.count_nonzero(move, axis=0).max() > n_nudged > 0


def nudge_spreads(sample: Sample, rng: Generator) -> bool:
    """Whether more samples follow a nudge than the numbers that were nudged can belong to.

    They must follow it in proportion. In a sound sampler a nudge can turn a rejection into an
    acceptance, which moves all later samples, but by a jump. One number may make two independent
    samples, as in the method of Box and Muller.
    """
    (whole, half), n_nudged = _moves(sample, rng, NUDGED_ROWS, _STEP, _STEP / 2)
    follows = np.abs(whole - 2 * half) < 0.05 * np.abs(whole)
    return np.count_nonzero(follows, axis=0).max() > 2 * n_nudged + 3


_TRIALS: dict[str | None, Callable[[Sample, Generator], Any]] = {
    Look.GLANCE: _glance,
    Look.HALVES: halves_draw_more,
    Look.NUDGE: nudge_spreads,
    Look.HALVES_ONCE: _may_share,
}
