"""What a run says of the density that it learned, in words and as `details["density"]`."""

from typing import Any

from dmc.formatting import format_count
from dmc.rules.learning import Space
from dmc.rules.trials import Choice
from dmc.theory.density import DEFENSIVE, Map

_MOST_LISTED = 6


def described(choice: Choice, space: Space, evaluations: int) -> dict[str, Any]:
    density = choice.density
    maps = zip(density.maps, density.shares, strict=True) if density else ()
    return {
        "kept": density is not None,
        "gain": choice.gain,
        "evaluations": evaluations,
        "dimension": space.dimension,
        "normal": space.normal,
        "maps": [_described(each, share * (1 - DEFENSIVE)) for each, share in maps],
    }


def _described(each: Map, share: float) -> dict[str, Any]:
    """A map's own axis 0 points away from the mass, and users expect it to point towards it."""
    edges, direction = dict(each.edges), each.direction
    if direction is not None and 0 in edges:
        edges[0] = 1 - edges[0][::-1]
    return {
        "share": share,
        "axes": list(edges),
        "edges": [row.tolist() for row in edges.values()],
        "direction": None if direction is None else (-direction).tolist(),
    }


def report(choice: Choice, evaluations: int, restarts: int) -> str:
    spent = f"{format_count(evaluations)} evaluations"
    if choice.density is None:
        return f"Learning found no gain in {spent}, so the points are plain."
    maps = choice.density.maps
    what = _in_words(maps[0]) if len(maps) == 1 else f"a mixture of {len(maps)} maps"
    rounded = float(f"{min(choice.gain, 1e300):.2g}")
    gain = format_count(int(rounded)) if rounded >= 10 else f"{rounded:g}"
    again = " It learned again after a stage met mass that it had starved." * (restarts > 0)
    return (
        f"In {spent} the run learned {what}, which cuts the variance about {gain}-fold.{again} A "
        "peak that no point touched stays unseen, and this shorter run is less likely to meet one."
    )


def _in_words(each: Map) -> str:
    axes = list(each.edges)
    if each.direction is not None:
        count = f"{len(axes)} of its axes" if len(axes) > 1 else "one axis"
        return f"a rotation and a density along {count}" if axes else "a rotation"
    if len(axes) > _MOST_LISTED:
        return f"a density for {len(axes)} coordinates"
    return f"a density for coordinate{'s' * (len(axes) > 1)} {', '.join(map(str, axes))}"
