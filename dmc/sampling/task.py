"""A task: pieces of one or more stages, which one thread draws in turn."""

import threading
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dmc.errors import Error
from dmc.reductions.summary import Summary
from dmc.rules.requests import DrawUntil
from dmc.sampling.blocks import Blocks, Crossing
from dmc.sampling.outputs import Names
from dmc.sampling.schedule import SMALL_STAGE_BLOCKS, Schedule
from dmc.sampling.source import Drawable
from dmc.sampling.spec import StageSpec
from dmc.sampling.streams import streams
from dmc.sampling.tree import Frontier, Span

_MOST_VALUE_SECONDS = 4e-9  # what dmc spends on one value of a large batch


class Piece(NamedTuple):
    """Consecutive blocks of one stage."""

    spec: StageSpec
    blocks: range
    begun: Mapping[int, Summary | Crossing] = {}  # what is known already of some of them


class Drawn(NamedTuple):
    """What came of a piece."""

    nodes: dict[Span, Summary]
    names: Names
    n_drawn: int
    n_calls: int
    seconds: float
    net_seconds: float  # without dmc's own cost for each call, which swamps small batches


def run_task(
    source: Drawable, pieces: Sequence[Piece], stop: threading.Event
) -> list[Drawn | Error]:
    """Errors come back as values, so that one cell's fault spares the others in its task."""
    results: list[Drawn | Error] = []
    for piece in pieces:
        try:
            results.append(_draw(source, piece, stop))
        except Error as error:
            results.append(error.reworded())  # what it was raised from may not pickle
    return results


def _draw(source: Drawable, piece: Piece, stop: threading.Event) -> Drawn:
    started, spec = time.perf_counter(), piece.spec
    blocks, frontier, apart = Blocks(source, spec, stop), Frontier(spec.draw.reduce), {}
    # A stopping rule must see each block's sum. A last block, which may be short, stays apart so
    # that a larger stage can reuse the others.
    unmerged = spec.keeps_blocks or isinstance(spec.draw, DrawUntil)
    is_whole = not unmerged and _is_whole_small_stage(piece, blocks.schedule)
    generators = streams(spec.seed, (spec.point, spec.number), piece.blocks)
    for index, rng in zip(piece.blocks, generators, strict=True):
        summary = blocks.draw(index, rng, piece.begun.get(index))
        if unmerged or (index == blocks.schedule.n_blocks - 1 and not is_whole):
            apart[index, 1] = summary
        else:
            frontier.add((index, 1), summary)
    nodes = {(0, len(piece.blocks)): frontier.fold()} if is_whole else frontier.nodes | apart
    work, seconds = blocks.batches, time.perf_counter() - started
    net = min(work.sampler_seconds + work.n_values * _MOST_VALUE_SECONDS, seconds)
    names = work.outputs.names or ()
    return Drawn(nodes, names, work.n_drawn, work.n_calls, seconds, net)


def _is_whole_small_stage(piece: Piece, schedule: Schedule) -> bool:
    """Any larger stage would have longer blocks, so this one is sent and saved as a single node."""
    is_cut_by_size = not piece.spec.growing and schedule.length(0) < piece.spec.rows
    return is_cut_by_size and piece.blocks == range(schedule.n_blocks) == range(SMALL_STAGE_BLOCKS)
