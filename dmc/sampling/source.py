"""What a worker needs of whatever it draws from. dmc/sources has the kinds that there are."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from dmc.sampling.outputs import Names, split_names

# draw(rng, n, position) gives n samples, of which the first has this position in its stage: either
# as the user's function returned them, or as a `Batch`.
Drawer = Callable[["np.random.Generator", int, int], Any]


class Abandoned(Exception):
    """The run is over, so nobody wants this block."""


class Batch(NamedTuple):
    """Samples whose columns are in order already."""

    samples: Any
    # Further arrays with a row for each sample. Their moments reach the stage's `Evidence`.
    side: Mapping[str, Any] = {}


class Outputs:
    """The names of the function's outputs. The first batch of a run fixes them and their order."""

    def __init__(self, names: Names | None = None) -> None:
        self.names = names

    def batch(self, returned: Any, n: int) -> Batch:
        if type(returned) is Batch:
            return returned
        samples, self.names = split_names(returned, self.names, n)
        return Batch(samples)


class Binding(NamedTuple):
    """What is the same for all the blocks of one stage."""

    parameters: Mapping[str, Any]  # the cell's keywords for the user's function
    tuning: Mapping[str, Any]  # from the rule's Draw
    seed: int
    point: int
    batch: int  # the most evaluations to ask of the user's function in one call
    outputs: Outputs
    stop: threading.Event  # once it is set, a slow drawer may raise `Abandoned`
    support: tuple[float, float] | None = None  # the range that the method assumes

    def shared_seed(self) -> "np.random.SeedSequence":
        """A seed for what all the stages of a cell share, such as a scramble. No block uses it."""
        return np.random.SeedSequence(self.seed, spawn_key=(self.point,))


class Drawable(Protocol):
    @property
    def uses_rng(self) -> bool:
        """Whether the user's function is given the stream, and so could misuse it."""

    @property
    def range_note(self) -> str:
        """A sentence to add when a sample lies outside the method's range."""

    @property
    def is_called_directly(self) -> bool:
        """Whether a batch is ``sampler(rng, n, **tuning)``, which a user can call again."""

    def bind(self, binding: Binding) -> Drawer: ...

    def bind_twice(self, binding: Binding) -> Drawer:
        """A drawer of two results that a sound function makes equal."""
