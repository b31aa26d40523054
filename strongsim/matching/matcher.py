"""Steps 4 and 6 in one process: from batches of centers to their matches."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.kernels.balls import Batches, Scratch, Space, scratch_for
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.simulation import match_balls
from strongsim.matching.centers import each_balls
from strongsim.matching.plan import Plan
from strongsim.matching.ranking import Ranking
from strongsim.matching.union import from_balls


@dataclass(frozen=True)
class Matcher:
    """Any number of threads may use one."""

    graph: MatchGraph
    space: Space
    plan: Plan
    ranking: Ranking
    spare: list[Scratch] = field(default_factory=list)  # of the size of `space`

    def matches(self, batches: Batches, which: range) -> Iterator[pa.Table]:
        try:
            scratch = self.spare.pop()
        except IndexError:
            scratch = scratch_for(len(self.space.start) - 1)
        clipped = np.zeros(len(self.graph.node), np.bool_)
        for balls in each_balls(self.space, batches, which, self.plan.radius, scratch):
            found = match_balls(self.graph, clipped, self.plan.rules, balls)
            yield from_balls(found, self.graph.node[balls.centers], self.ranking, self.plan)
            progress.advance(len(balls.centers))
        self.spare.append(scratch)
