"""What a resumed run tells its user: what the checkpoint holds, and what is left."""

from dmc.engine.saved import FIRST_CHECK_NUMBER, Saved
from dmc.result import Estimate


class Found:
    def __init__(self) -> None:
        self.cells = self.finished = self.begun = self.samples = self.unfinished_stage = 0

    def add(self, state: Estimate | Saved) -> None:
        self.cells += 1
        if isinstance(state, Estimate):
            self.finished += 1
            self.samples += state.n_samples
        elif state.stages:
            self.begun += 1
            self.samples += _n_stored(state)
            last = max(state.stages, key=lambda stage: stage.size)
            if last.threshold is None and state.seconds:
                self.unfinished_stage += last.size - _n_stored(Saved([last]))

    def __str__(self) -> str:
        stored = f"{self.samples:,} samples are stored"
        if self.cells > 1:
            left = f"{self.cells - self.finished:,} are left, of which {self.begun:,} are begun"
            return f"{stored}; {self.finished:,} of {self.cells:,} cells are finished, and {left}"
        if self.finished:
            return (
                f"the run is finished, with {self.samples:,} samples, and nothing is left to draw"
            )
        if self.unfinished_stage:
            return f"{stored}, and {self.unfinished_stage:,} are left of the stage in progress"
        return f"{stored}, and what is left is drawn now"


def _n_stored(saved: Saved) -> int:
    """About how many samples are stored: of each stage, as many as its largest version has."""
    largest: dict[tuple[int, str], int] = {}
    for stage in (stage for stage in saved.stages if stage.number < FIRST_CHECK_NUMBER):
        by_first = {first: node["n"] for (first, _), node in sorted(stage.nodes.items())}
        key = stage.number, stage.settings
        largest[key] = max(largest.get(key, 0), sum(by_first.values()))
    return sum(largest.values())
