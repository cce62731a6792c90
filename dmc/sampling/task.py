"""A task: runs of blocks, perhaps of many stages and cells, drawn by one thread."""

import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

from dmc.errors import Error
from dmc.sampling.blocks import BlockDrawer, Crossing, StageSpec
from dmc.sampling.tree import Frontier, Span, Summary
from dmc.sources.sampler import Source

_MOST_VALUE_SECONDS = 4e-9  # what dmc spends on a value of a large batch


class Piece(NamedTuple):
    """Consecutive blocks of one stage."""

    spec: StageSpec
    blocks: range
    crossing: Crossing | None = None  # the one block is being drawn again, to find this


class Drawn(NamedTuple):
    """What came of a piece."""

    nodes: dict[Span, Summary]
    n_drawn: int
    seconds: float
    net_seconds: float  # without the fixed cost of each call, which swamps small batches
    ignores_rng: bool


def run_task(source: Source, pieces: Sequence[Piece], stop: threading.Event) -> list[Drawn | Error]:
    """Errors come back as values, so that one cell's fault spares the others in its task."""
    results: list[Drawn | Error] = []
    for piece in pieces:
        try:
            results.append(_draw(source, piece, stop))
        except Error as error:
            results.append(type(error)(str(error)))  # its causes may not pickle
    return results


def _draw(source: Source, piece: Piece, stop: threading.Event) -> Drawn:
    started = time.perf_counter()
    drawer, frontier = BlockDrawer(source, piece.spec, stop), Frontier()
    for index in piece.blocks:
        summary = drawer.block(index, piece.crossing)
        if piece.spec.summed:  # the coordinator must see each block's sum
            frontier.nodes[index, 1] = summary
        else:
            frontier.add((index, 1), summary)
    seconds = time.perf_counter() - started
    net = min(drawer.sampler_seconds + drawer.n_values * _MOST_VALUE_SECONDS, seconds)
    return Drawn(frontier.nodes, drawer.n_drawn, seconds, net, drawer.ignores_rng)
