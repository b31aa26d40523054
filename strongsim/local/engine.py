"""The steps of a query, in one process."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.kernels.balls import Space, scratch_for
from strongsim.kernels.candidates import roles_of
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.simulation import match_balls
from strongsim.local.candidates import candidate_sets, candidates
from strongsim.local.index import Index
from strongsim.machine import CORES, side_by_side
from strongsim.matching.centers import Centers, each_balls, in_batches, no_space, settle, strict_space
from strongsim.matching.engine import Record, count_roles
from strongsim.matching.filtering import match_graph
from strongsim.matching.memory_tables import MemoryTables
from strongsim.matching.plan import Plan
from strongsim.matching.union import Collector, from_balls, relation_of, weights
from strongsim.store.catalog import Tables

_BATCHES_A_PIECE = 4  # fewer are not worth a thread


class LocalEngine:
    name = "local"

    def __init__(self, tables: Tables) -> None:
        self.catalog = tables.catalog
        self.index = Index(tables)

    def match(self, plan: Plan, record: Record) -> MemoryTables:
        found = Collector(plan)
        with record.step("filter"):
            graph = match_graph(*candidates(self.index, plan), plan)
        if plan.options.has_balls:
            with record.step("settle"):
                centers = settle(graph, plan.radius)
            with record.step("match"):
                self._measure_and_match(graph, centers, plan, found)
        else:
            found.add(relation_of(graph, plan))
        with record.step("union"):
            tables = MemoryTables(found.final(), self.index.nodes, plan, self.catalog)
            record.counts = tables.counts()
        return tables

    def _measure_and_match(self, graph: MatchGraph, centers: Centers, plan: Plan, found: Collector) -> None:
        space, batches = self._space(graph, centers, plan), in_batches(centers)
        spare = self.index.spare_scratch if len(space.start) == self.catalog.node_count + 1 else []
        weight = weights(self.index.nodes[plan.weight_column].take(graph.node)) if plan.weight_column else None
        clipped = np.zeros(len(graph.node), np.bool_)

        def work(which: range) -> None:
            try:
                scratch = spare.pop()
            except IndexError:
                scratch = scratch_for(len(space.start) - 1)
            for balls in each_balls(space, batches, which, plan.radius, scratch):
                found.add(
                    from_balls(match_balls(graph, clipped, plan.rules, balls), balls.centers, graph, weight, plan)
                )
            spare.append(scratch)

        pieces = min(4 * CORES, int(np.count_nonzero(~batches.settled)) // _BATCHES_A_PIECE) or 1
        cuts = np.linspace(0, len(batches.settled), pieces + 1).astype(int).tolist()
        side_by_side(work, map(range, cuts, cuts[1:]))

    def _space(self, graph: MatchGraph, centers: Centers, plan: Plan) -> Space:
        if centers.settled.all():
            return no_space(graph)
        return strict_space(graph) if plan.options.model == "strict" else Space(*self.index.undirected, graph.node)

    def role_counts(self, plan: Plan, filtered: bool) -> list[int]:
        if filtered:
            return count_roles(match_graph(*candidates(self.index, plan), plan).roles, plan)
        return count_roles(roles_of(candidate_sets(self.index, plan))[1], plan)

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        nodes = self.index.nodes
        return nodes.filter(pc.is_in(nodes[column], pa.array(values, nodes[column].type)))

    def edges_at(self, nodes: np.ndarray, limit: int) -> pa.Table | None:
        wanted, edges = np.zeros(self.catalog.node_count, bool), self.index.by_label_pair
        wanted[nodes] = True
        touching = wanted[edges.src] | wanted[edges.dst]
        return self.index.edges.filter(touching) if np.count_nonzero(touching) <= limit else None

    def close(self) -> None:
        self.index.spare_scratch.clear()
