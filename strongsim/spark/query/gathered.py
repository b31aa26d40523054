"""Steps 4 and 5 for a match graph on the driver: measure the balls in a skeleton of the graph, and ship them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from strongsim.kernels.balls import Batches, Space, scratch_for
from strongsim.kernels.match_graph import Links
from strongsim.kernels.sorting import neighbour_lists, positions
from strongsim.machine import interruptibly
from strongsim.matching.arrays import distinct, numbers
from strongsim.matching.centers import Centers, each_balls, in_batches, most_work, no_space, strict_space
from strongsim.matching.engine import Record
from strongsim.matching.plan import Plan
from strongsim.spark.query.filtering import Gathered
from strongsim.spark.query.scans import StoreScans
from strongsim.spark.query.spread import Spread
from strongsim.spark.runtime import mail
from strongsim.spark.runtime.transfer import from_arrow
from strongsim.spark.runtime.workspace import Workspace

_LEAST_TASK_WORK = 1_000_000  # in nodes and entries to visit; less is not worth a task's start


def gather_space(
    stored: StoreScans, held: Gathered, centers: Centers, plan: Plan, limit: int, record: Record
) -> Space | None:
    """The graph in which to measure, or None if it is more than the driver should hold.

    A path of at most d edges between two nodes of a component stays within d / 2 of it. So the skeleton has the
    edges at the nodes less than d // 2 away and, if d is odd, those among the nodes that are d // 2 away.
    """
    graph = held.graph
    if not centers.open.any():
        return no_space(graph)
    if plan.options.is_strict:
        return strict_space(graph)
    known = frontier = graph.node[np.isin(centers.parts.of, centers.parts.of[centers.open])]
    src: np.ndarray = np.empty(0, np.int32)
    dst = src
    for hop in range((plan.radius + 1) // 2):
        edges = stored.edges_at(frontier, ["src", "dst"], limit - len(src), both_ends=hop == plan.radius // 2)
        if edges is None:
            return None
        record.moved("measure", len(edges))
        src, dst = np.append(src, edges["src"]), np.append(dst, edges["dst"])
        reached = distinct(np.concatenate([known, numbers(edges["src"]), numbers(edges["dst"])]))
        known, frontier = reached, reached[positions(known, reached) < 0]
        if not len(frontier):
            break
    lists = neighbour_lists(len(known), positions(known, src), positions(known, dst), True)
    return Space(*lists, positions(known, graph.node))


def sites_of(held: Gathered) -> np.ndarray:
    """For each center, the lowest-numbered site among its own and its neighbours' in M."""
    site = held.fragment.copy()
    np.minimum.at(site, held.graph.owner(), held.fragment[held.graph.neighbour])
    return site


@dataclass(frozen=True)
class Shipment:
    """Which batches go to which task. A task belongs to one site, and a busy site has several."""

    held: Gathered
    space: Space
    plan: Plan
    weights: pa.Table | None
    site: np.ndarray
    batches: Batches
    tasks: list[range]
    work: float  # bounds the balls and their matches: every ball might hold its whole component

    @classmethod
    def of(
        cls, held: Gathered, centers: Centers, space: Space, plan: Plan, weights: pa.Table | None, cores: int
    ) -> "Shipment":
        site = sites_of(held)
        batches = in_batches(centers, site)
        work = most_work(held.graph, batches)
        share = (np.cumsum(work) - work) // max(work.sum() / (4 * cores), _LEAST_TASK_WORK)
        ends = (np.diff(share) != 0) | (np.diff(site[batches.centers[batches.start[:-1]]]) != 0)
        cuts = [0, *(np.flatnonzero(ends) + 1).tolist(), len(work)]
        return cls(held, space, plan, weights, site, batches, list(map(range, cuts, cuts[1:])), work.sum())

    def posted(self, work: Workspace) -> DataFrame:
        """The driver measures what it could also hold the matches of. Executors measure anything more."""
        if self.work <= work.gather_limit:
            letters = interruptibly(lambda: [each for task in range(len(self.tasks)) for each in self.letters(task)])
            return from_arrow(work.spark, pa.Table.from_batches(letters).combine_chunks())

        def measure(batches: mail.Batches) -> mail.Batches:
            for batch in batches:
                for task in batch["id"].to_pylist():
                    yield from self.letters(task)

        return work.spark.range(len(self.tasks), numPartitions=len(self.tasks)).mapInArrow(measure, mail.MAIL)

    def letters(self, task: int) -> mail.Batches:
        """A task's balls, projected on M, with each node and link once."""
        graph, which = self.held.graph, self.tasks[task]
        covered, first, rows = np.zeros(len(graph.node), bool), which.start, 0
        for balls in each_balls(
            self.space, self.batches, which, self.plan.radius, scratch_for(len(self.space.start) - 1)
        ):
            batch = np.arange(first, first + len(balls.center_start) - 1)
            first, rows = first + len(batch), rows + len(balls.members)
            self.plan.check_balls(rows)
            covered[balls.members] = True
            centers = {"batch": np.repeat(batch, np.diff(balls.center_start)), "rank": np.arange(len(balls.centers))}
            centers |= {"node": graph.node[balls.centers], "site": self.site[balls.centers]}
            yield from mail.letters(task, "centers", pa.table(centers))
            members = {"batch": np.repeat(batch, np.diff(balls.member_start)), "node": graph.node[balls.members]}
            yield from mail.letters(task, "balls", pa.table(members | {"bits": balls.bits}))

        nodes, links = _as_tables(self.held)
        src, dst = (positions(graph.node, numbers(links[end])) for end in ("src", "dst"))
        nodes = nodes.append_column("degree", pa.array(np.bincount(np.append(src, dst), minlength=len(nodes))))
        yield from mail.letters(task, "nodes", nodes.filter(pa.array(covered)))
        yield from mail.letters(task, "links", links.filter(pa.array(covered[src] & covered[dst])))
        if self.weights is not None:
            own = covered[positions(graph.node, numbers(self.weights.column(0)))]
            yield from mail.letters(task, "weights", self.weights.filter(pa.array(own)))


def as_spread(work: Workspace, held: Gathered) -> Spread:
    tables = _as_tables(held)
    nodes, links = (work.keep(from_arrow(work.spark, table)) for table in tables)
    return Spread(nodes, links, sum(map(len, tables)))


def _as_tables(held: Gathered) -> tuple[pa.Table, pa.Table]:
    nodes = {"node": held.graph.node, "fragment": held.fragment, "roles": held.graph.roles}
    return pa.table(nodes), pa.table(list(held.graph.links()), list(Links._fields))
