"""The account of the work that waits to be handed out."""

from dmc.engine.dispatch import Backlog
from dmc.engine.pacing import Cost, Pacing
from dmc.engine.stages import FixedStage
from dmc.rules.requests import Draw
from dmc.sampling.spec import StageSpec
from dmc.sampling.task import Drawn


def test_rounding_never_leaves_less_than_no_work():
    cost = Cost()
    cost.add(Drawn({}, (), 1, 1, 1.0, 1.0), 1)
    backlog, rest = Backlog(cost, 1.0), (1, 0, 2, 500, False, False, 1, {}, None, (), (), False)
    small, huge = (FixedStage(StageSpec(Draw(size), *rest), 0, cost) for size in (2, 10**18))
    backlog.update(small)
    backlog.update(huge)  # The sum swallows the small stage's seconds.
    for stage in (huge, small):
        stage.most_blocks = 0
        backlog.update(stage)
    assert backlog.seconds == 0
    assert Pacing(2, 1e-3, 0.25).task_seconds(backlog.seconds) > 0
