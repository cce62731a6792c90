"""What every block keeps for the checks in dmc/rules/checks, whatever its stage's reduction."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dmc.reductions.moments import Moments
from dmc.reductions.reduction import Record
from dmc.theory.alarms import log_chance_of_twins
from dmc.values import Samples

WATCHED = "watched"  # the key in `side` of what a reduction asks to have watched

_MOST_PAIRS, _LEAST_PAIRS, _MOST_SIGNS = 512, 8, 1 << 13
_MOST_MARKED, _LEAST_MARKED, _MOST_MARKS = 1 << 14, 256, 1 << 18
_LEAST_SELECTED = 1 << 11  # a shorter row is quicker to sort


class Evidence(NamedTuple):
    # For each length of block, the moments of those blocks' means.
    block_means: Mapping[int, Moments] = {}
    # For each number of pairs, the sums of what `signs_of` gave for the blocks' first batches.
    signs: Mapping[int, np.ndarray] = {}
    # What `marks_of` gave for a block whose sibling in the tree has not come in yet.
    marks: np.ndarray | None = None
    # For each length of batch, what `_overlap` made of two siblings' marks.
    overlaps: Mapping[int, np.ndarray] = {}
    # The moments of columns that a source gives beside its samples, such as controls.
    side: Mapping[str, Moments] = {}
    ignores_rng: bool = False  # samples varied although their stream was untouched
    unrepeatable: bool = False  # a block that was drawn again came out otherwise
    # What `twins_of` gave for a block whose sibling has not come in yet.
    twins: np.ndarray | None = None
    # For each number of samples compared, what `log_chance_of_twins` made of two siblings.
    twin_chances: Mapping[int, np.ndarray] = {}
    # The samples of a run's very first call, under the number of its stage.
    first_calls: Mapping[int, np.ndarray] = {}

    def merge(self, other: "Evidence") -> "Evidence":
        marks, overlaps = _paired(self.marks, other.marks, self.overlaps, other.overlaps, _overlap)
        twins, twin_chances = _paired(
            self.twins, other.twins, self.twin_chances, other.twin_chances, log_chance_of_twins
        )
        return Evidence(
            merged(self.block_means, other.block_means, Moments.merge),
            merged(self.signs, other.signs, operator.add),
            marks,
            overlaps,
            merged(self.side, other.side, Moments.merge) if other.side else self.side,
            self.ignores_rng or other.ignores_rng,
            self.unrepeatable or other.unrepeatable,
            twins,
            twin_chances,
            self.first_calls or other.first_calls,
        )

    def to_record(self) -> Record:
        kept = {name: v for name, v in self._asdict().items() if v is not None and v is not False}
        return kept | {name: [*map(list, kept[name].items())] for name in _MAPPINGS}

    @classmethod
    def from_record(cls, record: Record) -> "Evidence":
        fields: dict[str, Any] = record | {name: dict(record.get(name, ())) for name in _MAPPINGS}
        for name in ("block_means", "side"):
            fields[name] = {key: Moments(*row) for key, row in fields[name].items()}
        return cls(**fields)


_MAPPINGS = ("block_means", "signs", "overlaps", "side", "twin_chances", "first_calls")
_K = TypeVar("_K")
_V = TypeVar("_V")


def merged(
    left: Mapping[_K, _V], right: Mapping[_K, _V], merge: Callable[[_V, _V], _V]
) -> Mapping[_K, _V]:
    if not (left and right):
        return left or right
    both = dict(left)
    for key, value in right.items():
        both[key] = merge(both[key], value) if key in both else value
    return both


def _paired(
    left: np.ndarray | None,
    right: np.ndarray | None,
    earlier: Mapping[int, np.ndarray],
    later: Mapping[int, np.ndarray],
    compare: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray | None, Mapping[int, np.ndarray]]:
    """Compare two blocks' arrays once both are in.

    It gives the array that still waits, and all the comparisons so far by the arrays' length.
    """
    found = {**later, **earlier} if later else earlier
    if left is None or right is None or left.shape != right.shape:
        return left if right is None else right, found
    return None, {**found, left.shape[1]: compare(left, right)}


def block_mean(moments: Moments) -> Mapping[int, Moments]:
    zero = 0 * moments.spread
    return {moments.n: Moments(1, moments.mean, zero, zero, zero)}


def most_read(marked: bool) -> int:
    """How many of a batch's samples `signs_of` reads, or `marks_of` if the batch is `marked`."""
    return _MOST_MARKED if marked else 2 * _MOST_PAIRS


def signs_of(samples: Samples) -> Mapping[int, np.ndarray]:
    """For m fixed pairs of positions: whether the first is the larger, and whether the smaller.

    Of independent samples either is as likely, whatever their law. The shape is (2, m[, outputs]).
    """
    outputs = samples.size // len(samples)
    most = min(len(samples) // 2, _MOST_PAIRS, max(_MOST_SIGNS // outputs, _LEAST_PAIRS))
    if most < _LEAST_PAIRS:
        return {}
    pairs = 1 << most.bit_length() - 1
    head = samples if samples.ndim == 1 else samples[:, : _MOST_SIGNS // _LEAST_PAIRS]
    first, second = head[:pairs], head[pairs : 2 * pairs]
    return {pairs: np.array((first > second, first < second), dtype=np.int32)}


def marks_of(samples: Samples) -> np.ndarray | None:
    """For each output and position, how extreme the sample is within its batch.

    A mark of j says that it lies above j of the thresholds that `_levels` sets, and a mark of −j
    that it lies below j of those at the other end. Ties with a threshold are not beyond it.
    """
    n = min(len(samples), _MOST_MARKED)
    if n < _LEAST_MARKED:
        return None
    rows = np.ascontiguousarray(samples[:n].reshape(n, -1).T[: _MOST_MARKS // n], dtype=float)
    levels = _levels(n)
    if n < _LEAST_SELECTED:
        ordered = np.sort(rows)
        highs, lows = ordered[:, n - 1 - levels], ordered[:, levels]
    else:
        highs = np.array([_thresholds(row, levels) for row in rows])
        lows = -np.array([_thresholds(-row, levels) for row in rows])
    above, below = rows > highs.T[:, :, None], rows < lows.T[:, :, None]
    return np.add.reduce(above.view(np.int8) - below.view(np.int8), dtype=np.int8)


@lru_cache(maxsize=64)
def _levels(n: int) -> np.ndarray:
    """How many of n samples lie beyond each threshold: an eighth, a 32nd, and so on down to 4."""
    return n >> np.arange(3, n.bit_length() - 2, 2)


def _thresholds(row: np.ndarray, levels: np.ndarray) -> list[float]:
    """What would stand `levels` places before the end of the sorted row, without the sort.

    A few samples tell roughly where the top sixth begins, and nothing below that matters.
    """
    guess = np.sort(row[:: len(row) // 384])[-64]
    top, found = row.compress(row > guess), []
    if (missing := levels[0] + 1 - len(top)) > 0:
        ties = np.count_nonzero(row == guess)
        top = np.append(top, np.full(missing, guess)) if ties >= missing else row.copy()
    for level in levels.tolist():
        top.partition(-1 - level)
        top = top[-1 - level :]
        found.append(top[0])
    return found


def _overlap(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For each threshold and output: the positions marked on the left, on the right and on both."""
    steps = np.arange(1, len(_levels(left.shape[1])) + 1, dtype=np.int8)[:, None, None]
    ours, theirs = (
        np.concatenate(
            [np.packbits(beyond, axis=-1) for beyond in (marks >= steps, -marks >= steps)]
        )
        for marks in (left, right)
    )
    return np.bitwise_count([ours, theirs, ours & theirs]).sum(axis=-1, dtype=np.int32)
