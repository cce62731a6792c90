"""The source for `Multilevel`: a sampler that is told which level to draw."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dmc.errors import SettingError, SettingTypeError
from dmc.rules.levels.ladder import LEVEL, level_draw
from dmc.rules.outputs import for_outputs
from dmc.rules.protocol import Goal, Method, Rule
from dmc.rules.requests import PROBE_SIZE, Role
from dmc.sampling.source import Binding, Drawer
from dmc.sources.controls import WithControls
from dmc.sources.keywords import Keywords
from dmc.sources.sampler import Sampler, Source, function_name


@dataclass(frozen=True)
class Corrections(Source):
    """Calls ``function(rng, n, level=…)``, with the level that the rule's draw names."""

    def bind(self, binding: Binding) -> Drawer:
        parameters = {LEVEL: int(binding.tuning[LEVEL]), **binding.parameters}
        return super().bind(binding._replace(parameters=parameters))

    @property
    def is_called_directly(self) -> bool:
        return True

    def rule(self, method: Method, goal: Goal) -> Rule:
        """The cheapest level shows the outputs, which share α."""
        probe = yield level_draw(0, PROBE_SIZE, Role.PROBE)
        rule = method.rule((yield from for_outputs(goal, probe.shape)))
        return (yield from self.minding_the_seed(rule))

    def width(self, tuning: Mapping[str, Any]) -> int:
        return int(tuning[LEVEL].width)

    def keywords(self) -> Keywords:
        """Those that are the user's to set."""
        own = super().keywords()
        return replace(
            own,
            types={name: kind for name, kind in own.types.items() if name != LEVEL},
            required=tuple(name for name in own.required if name != LEVEL),
            positional=(*own.positional, LEVEL),
        )

    def check(self, parameters: Mapping[str, Any]) -> None:
        if LEVEL in parameters:
            raise SettingError(
                "Multilevel itself passes 'level' to the sampler, so it can be neither set nor "
                "swept. Choose the levels with Multilevel(finest), and give a parameter of your "
                "own another name."
            )
        plain = Source(self.function)
        if LEVEL not in (own := plain.keywords()).types and not own.takes_any:
            raise SettingTypeError(
                f"Multilevel needs a sampler with a keyword 'level', and "
                f"{function_name(self.function)} has none. Write correction(rng, n, level), which "
                "returns the coarsest approximation at level 0, and else the level's value minus "
                "that of the level below, from the same random numbers. For dmc.from_seed write "
                "f(seed, level), and for dmc.vectorize f(rng, level)."
            )
        if parameters:
            self.keywords().check(parameters)
        plain.check({LEVEL: 0, **parameters})


def corrections(function: Sampler, *, is_integrand: bool) -> Corrections:
    """The source for `Multilevel`, or the reason why there can be none."""
    if is_integrand:
        raise SettingError(
            "Multilevel is for a sampler correction(rng, n, level), and takes no domain, points or "
            "adapt. Draw the points from rng inside the sampler, and pass it to dmc.estimate."
        )
    if isinstance(function, WithControls):
        raise SettingError(
            "Multilevel cannot use with_controls, as each level would need its own controls and "
            "means. Subtract a control from a level's samples inside the sampler, less its mean."
        )
    return Corrections(function)
