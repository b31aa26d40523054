"""Steps 3 to 6 in one process, be it the local engine, the driver or a task: from M to the matches of its centers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from strongsim import progress
from strongsim.filter.edge_relation import ComparedRows
from strongsim.kernels.ball_match import match_balls
from strongsim.kernels.balls import Batches, Scratch, Space, scratch_for
from strongsim.kernels.match_graph import MatchGraph
from strongsim.machine import side_by_side
from strongsim.planner.pattern_plan import Plan
from strongsim.record import Record
from strongsim.simulation.centers import Share, each_balls, even_shares, filter_batches, in_batches, no_space, settle
from strongsim.simulation.edge_refinement import EdgeRefiner
from strongsim.simulation.matches import Matches
from strongsim.simulation.ranking import Ranking
from strongsim.simulation.screening import may_gain, narrow_to_balls, screen_centers
from strongsim.simulation.union import Collector


@dataclass(frozen=True)
class Matcher:
    """Any number of threads may use one."""

    graph: MatchGraph
    space: Space
    plan: Plan
    ranking: Ranking
    compared: ComparedRows | None  # if the pattern compares edges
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
        for balls in each_balls(self.graph, self.space, batches, which, self.plan.radius, scratch):
            found = match_balls(self.graph, self.plan.rules, self.plan.needs, self.plan.role_of, balls)
            matches = Matches.of_balls(*found, self.graph.node[balls.centers])
            yield from map(self.ranking.score_matches, self._refiner.refine(matches) if self._refiner else [matches])
            progress.advance(len(balls.centers))
        self.spare.append(scratch)

    @cached_property
    def _refiner(self) -> EdgeRefiner | None:
        return EdgeRefiner(self.graph, self.compared, self.plan) if self.compared else None


def prepare_centers(
    graph: MatchGraph,
    wanted: np.ndarray,
    get_space: Callable[[], Space],
    plan: Plan,
    record: Record,
    is_refined: bool = True,
    share: Share | None = None,
) -> tuple[MatchGraph, Space, Batches]:
    """Screens and settles the `wanted` centers, and gives what a Matcher needs to measure and match the rest.

    The space is asked for only if a distance is needed. A halo is cut out of M, and so is not refined. A `share`
    is of the centers where those are screened, and else of the batches, so that no two shares make one settled match.
    """
    space = None
    if may_gain(wanted, plan) or not is_refined:
        with record.step("screen"):
            space = get_space()
            passed = screen_centers(graph, space, wanted, plan, share) if may_gain(wanted, plan) else wanted
            share = share if passed is wanted else None
            if passed is not wanted or not is_refined:
                graph, space, wanted = narrow_to_balls(graph, space, passed, plan)
    with record.step("settle"):
        batches = in_batches(settle(graph, wanted, plan.radius))
        batches = filter_batches(batches, share.takes(len(batches.settled))) if share else batches
        return graph, no_space(graph) if batches.settled.all() else space or get_space(), batches
