"""Steps 4 and 6 in one process: from batches of centers to their matches."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from strongsim import progress
from strongsim.kernels.balls import Batches, Scratch, Space, scratch_for
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.matching import match_balls
from strongsim.machine import side_by_side
from strongsim.matching.centers import each_balls, even_shares
from strongsim.matching.matches import Matches
from strongsim.matching.plan import Plan
from strongsim.matching.ranking import Ranking
from strongsim.matching.union import Collector


@dataclass(frozen=True)
class Matcher:
    """Any number of threads may use one."""

    graph: MatchGraph
    space: Space
    plan: Plan
    ranking: Ranking
    spare: list[Scratch] = field(default_factory=list)  # of the size of `space`

    def collect(self, batches: Batches, found: Collector) -> None:
        """On every core."""

        def work(which: range) -> None:
            for matches in self.matches(batches, which):
                found.add(matches)

        progress.expect(len(batches.centers))
        side_by_side(work, even_shares(self.graph, self.space, batches, self.plan.radius))

    def matches(self, batches: Batches, which: range) -> Iterator[Matches]:
        try:
            scratch = self.spare.pop()
        except IndexError:
            scratch = scratch_for(len(self.space.start) - 1)
        for balls in each_balls(self.space, batches, which, self.plan.radius, scratch):
            found = match_balls(self.graph, self.plan.rules, self.plan.needs, self.plan.role_of, balls)
            yield self.ranking.scored(Matches.of_balls(*found, self.graph.node[balls.centers]))
            progress.advance(len(balls.centers))
        self.spare.append(scratch)
