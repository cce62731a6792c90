"""What a run says of the density that it learned, in words and as `details["density"]`."""

import math
from typing import Any

import numpy as np

from dmc.formatting import format_count
from dmc.rules.floor import floor_size
from dmc.rules.learning import Learned, Space
from dmc.rules.planning import finest_precision
from dmc.rules.protocol import Goal
from dmc.rules.trials import Choice
from dmc.theory.density import DEFENSIVE, Density, Map

_MOST_LISTED, _MOST_LOCATED = 6, 12  # coordinates
_LONG = 2 * 10**7  # evaluations, which take a few seconds at least
_WHY_LONG = (
    "The tolerance takes about {} evaluations: the integrand lives in a tiny part of the domain{}, "
    "and the guarantee needs a long search of the rest for a second such part. To finish sooner, "
    "narrow the domain to a box several times that part's width, or shift the laws there and "
    "weight the integrand; loosen the tolerance; or pass method=dmc.CLT() (--method CLT), which "
    "skips that search and has no guarantee."
)


def described(choice: Choice, space: Space, evaluations: int) -> dict[str, Any]:
    density = choice.density
    maps = zip(density.maps, density.shares, strict=True) if density else ()
    return {
        "kept": density is not None,
        "gain": choice.gain,
        "evaluations": evaluations,
        "dimension": space.dimension,
        "normal": space.normal,
        "maps": [_described(each, share * (1 - DEFENSIVE), space) for each, share in maps],
    }


def _described(each: Map, share: float, space: Space) -> dict[str, Any]:
    """A map's own axis 0 points away from the mass, and users expect it to point towards it."""
    edges, direction = dict(each.edges), each.direction
    if direction is not None and 0 in edges:
        edges[0] = 1 - edges[0][::-1]
    return {
        "share": share,
        "axes": list(edges),
        "edges": [row.tolist() for row in edges.values()],
        "direction": None if direction is None else (-direction).tolist(),
        "bulk": _bulk(each, space),
    }


def _bulk(each: Map, space: Space) -> list[list[float]] | None:
    """For each of the user's coordinates, the range that holds four fifths of a map's points."""
    if space.dimension > _MOST_LOCATED:
        return None
    points = space.locate(Density(space.normal).typical(each, space.dimension))
    return np.quantile(points, [0.1, 0.9], axis=1, method="nearest").T.tolist()


def range_in_words(low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    size = max(abs(low), abs(high))
    digits = 2 + math.ceil(math.log10(size / (high - low))) if high > low else 6
    low, high = (float(f"{end:.{max(digits, 2)}g}") for end in (low, high))
    return f"{low:.15g} to {high:.15g}"


def report(choice: Choice, evaluations: int, restarts: int) -> str:
    spent = f"{format_count(evaluations)} evaluations"
    if choice.density is None:
        return f"Learning found no gain in {spent}, so the points are plain."
    maps = choice.density.maps
    what = _in_words(maps[0]) if len(maps) == 1 else f"a mixture of {len(maps)} maps"
    gain = _about(choice.gain)
    again = " It learned again after a stage met mass that it had starved." * (restarts > 0)
    return (
        f"In {spent} the run learned {what}, which cuts the variance about {gain}-fold.{again} A "
        "peak that no point touched stays unseen, and this shorter run is less likely to meet one."
    )


def why_long(goal: Goal, learned: Learned, space: Space) -> str:
    """Why the run will be long though the density is good, if the floor makes it so."""
    pilot = learned.lesson.moments
    if not goal.tolerance.given:
        return ""
    allowed = goal.tolerance.at(pilot.mean)
    size = floor_size(goal, allowed)
    # The spread alone asks for about 10·(σ/ε)² points.
    if size < _LONG or size * finest_precision(allowed, pilot.std) ** 2 < 30:
        return ""
    maps = [each for each in learned.density.maps if each.edges]
    if space.dimension > _MOST_LISTED or not 0 < len(maps) <= 2:
        return _WHY_LONG.format(_about(size), "")
    boxes = (" by ".join(range_in_words(*ends) for ends in _bulk(m, space) or ()) for m in maps)
    return _WHY_LONG.format(_about(size), f" (mostly {', and '.join(boxes)})")


def _about(number: float) -> str:
    rounded = float(f"{min(number, 1e300):.2g}")
    return format_count(int(rounded)) if rounded >= 10 else f"{rounded:g}"


def _in_words(each: Map) -> str:
    axes = list(each.edges)
    if each.direction is not None:
        count = f"{len(axes)} of its axes" if len(axes) > 1 else "one axis"
        return f"a rotation and a density along {count}" if axes else "a rotation"
    if len(axes) > _MOST_LISTED:
        return f"a density for {len(axes)} coordinates"
    return f"a density for coordinate{'s' * (len(axes) > 1)} {', '.join(map(str, axes))}"
