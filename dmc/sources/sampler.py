"""Sources: what a worker draws from. The plainest wraps a user's sampler."""

import copy
import inspect
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from dmc.errors import SettingTypeError
from dmc.rules.checks.repeatability import unused_seed
from dmc.rules.driver import drive
from dmc.rules.protocol import Goal, Method, Rule
from dmc.sampling.source import Binding, Drawer
from dmc.sampling.streams import copy_of
from dmc.sources.keywords import Keywords
from dmc.sources.one_by_one import FromSeed, Vectorized
from dmc.sources.sharing import guard
from dmc.sources.sharing.strays import minding_strays
from dmc.sources.unused_seed import may_seed_itself
from dmc.values import some

Sampler = Callable[..., Any]


@dataclass(frozen=True)
class Source:
    """A user's sampler. Subclasses draw from integrands, and apply control variates."""

    function: Sampler

    uses_rng: ClassVar[bool] = True
    range_note: ClassVar[str] = ""  # for a sample outside the method's range

    def bind(self, binding: Binding) -> Drawer:
        function, parameters = self.guarded(binding.stop), binding.parameters
        return minding_strays(lambda rng, n: function(rng, n, **parameters), self, binding.outputs)

    def guarded(self, stop: threading.Event | None = None) -> Callable[..., Any]:
        """The user's function, safe on threads even if it seeds a global generator."""
        function = self.function
        if stop is not None and isinstance(function, Vectorized):
            function = function.until(stop)
        return guard.guarded(function, self)

    def bind_twice(self, binding: Binding) -> Drawer:
        """Two calls on copies of one stream, which agree if all randomness comes from it."""
        draw = self.bind(binding)

        def twice(rng: "np.random.Generator", n: int, position: int) -> tuple[Any, Any]:
            # The first result is copied because a sampler may fill the same array again.
            first = copy.deepcopy(draw(copy_of(rng), n, position))
            return first, draw(rng, n, position)

        return twice

    @property
    def is_called_directly(self) -> bool:
        return type(self) is Source

    def cautions(self, n_samples: int) -> tuple[str, ...]:
        """Warnings that the source has about a finished run of this size."""
        own = self.function.cautions(n_samples) if isinstance(self.function, Vectorized) else ()
        return own + guard.cautions(self)

    def rule(self, method: Method, goal: Goal) -> Rule:
        """The method's rule, inside whatever the source must find out first."""
        return self.minding_the_seed(drive(method, goal))

    def minding_the_seed(self, rule: Rule) -> Rule:
        """`rule`, with a doubt if a function of one sample only ever repeats a run of its own."""
        outcome = yield from rule
        if not isinstance(self.function, Vectorized):
            return outcome
        is_constant = outcome.moments.n > 1 and not some(outcome.moments.spread)
        if is_constant and may_seed_itself(self.function.function):
            return replace(outcome, doubts=(unused_seed(self.function.argument), *outcome.doubts))
        return outcome

    def assumption(self, method: Method, goal: Goal) -> str:
        if isinstance(self.function, FromSeed):
            seeds = f"The law is that over all seeds below 2^{self.function.bits}."
            return f"{method.assumption(goal)} {seeds}"
        return method.assumption(goal)

    def width(self, tuning: Mapping[str, Any]) -> int:
        """The numbers that one evaluation holds in memory, where the stream cannot tell."""
        return 1

    @property
    def batch_size(self) -> int | None:
        return self.function.batch_size if isinstance(self.function, Vectorized) else None

    def keywords(self) -> Keywords:
        if isinstance(self.function, Vectorized):
            return Keywords.of(self.function.function, 1)
        return Keywords.of(self.function, 2)

    def check(self, parameters: Mapping[str, Any]) -> None:
        """Refuse a function that cannot be called with these keywords."""
        if parameters:
            self.keywords().check(parameters)
        if isinstance(self.function, FromSeed):
            self.function.check(self.keywords(), parameters)
        if isinstance(wrapper := self.function, Vectorized):
            check_call(wrapper.function, (wrapper.argument,), parameters, wrapper.hint)
        else:
            hint = (
                " If it makes one sample a call, from rng alone, pass dmc.vectorize(sampler); "
                "from a seed, dmc.from_seed(sampler) or --from-seed. If it is an integrand "
                "f(x), give its domain to dmc.integrate or --domain."
            )
            if "level" in self.keywords().required:
                hint = " If it gives a level's correction, pass method=dmc.Multilevel(finest)."
            check_call(self.function, ("rng", "n"), parameters, "" if parameters else hint)


def check_call(
    function: Any, positional: tuple[str, ...], parameters: Mapping[str, Any], hint: str
) -> None:
    arguments = ", ".join([*positional, *(f"{name}=…" for name in parameters)])
    if not callable(function):
        raise SettingTypeError(
            f"Pass a function of ({arguments}), not a {type(function).__name__}: "
            "dmc calls it to draw as many samples as it needs."
        )
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may have none
        return
    try:
        signature.bind(*positional, **parameters)
    except TypeError as error:
        name = function_name(function)
        raise SettingTypeError(
            f"{name}{signature} cannot be called as {name}({arguments}): {error}.{hint}"
        ) from None


def function_name(function: Any) -> str:
    for inner in ("func", "function"):  # functools.partial, and dmc's own wrappers
        if not hasattr(function, "__name__") and hasattr(function, inner):
            return function_name(getattr(function, inner))
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")
