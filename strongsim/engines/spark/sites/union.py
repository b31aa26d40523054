"""Step 7 at the sites. The copies of a match meet in a *bucket*, to which its nodes' partitions then send their ids."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.arrays import distinct, numbers, ragged
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.messages import DRIVER, Inbox, Message, MessageType
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator, Sent, Sites
from strongsim.engines.spark.sites.partition_state import MatchPartition
from strongsim.kernels.sorting import positions
from strongsim.planner.pattern_plan import Plan
from strongsim.results.evidence import joined_pairs
from strongsim.results.match_rows import in_slices, property_columns, summaries
from strongsim.results.overlap import warn_of_size
from strongsim.results.tables import count_match_rows
from strongsim.simulation.matches import SCHEMA, Matches
from strongsim.simulation.ranking import Ranking
from strongsim.simulation.union import check_match_rows, is_contained, keep_best, merge_matches

MATCHES = MessageType("matches", SCHEMA)
PARTITIONS = MessageType.of("partitions", node="i4", partition="i4")  # of the nodes of some matches
SUMMARIES = MessageType("summaries", summaries(Matches.none()).schema)  # the rows of the table `matches`
PAIRS = MessageType.of("joined pairs", match_id="i8", edge="i4", src="i4", dst="i4", both_ways="bool", ways="i1")
# The `weight_rows` of matches whose scores depend on their centers, for the bucket in which all those are known.
WEIGHTS = MessageType.of("summed weights", src="i4", dst="i4", type="i4", kinds="i8", mirrors="bool", weight="f8")

_NODE_SETS = MessageType("node sets", pa.schema(map(SCHEMA.field, ("match_id", "node"))))
_ASKED = MessageType.of("asked", node="i4", bucket="i4")
_TOTALS = MessageType.of("totals", matches="i8", centers="i8", node_rows="i8", edge_rows="i8")

_MOST_BUCKETS = 256  # beyond the number of partitions


class UnitedMatches(NamedTuple):
    """A result as messages: MATCHES with the `ids` of their nodes, SUMMARIES, `properties`, and any PAIRS."""

    messages: Messages
    buckets: int
    ids: MessageType
    properties: MessageType


@dataclass(frozen=True)
class LocatedMatches:
    """Matches, and the partitions of some ascending nodes, among which are all of theirs."""

    matches: Matches
    node: np.ndarray
    partition: np.ndarray

    def by(self, column: str, buckets: int) -> Iterator[Message]:
        """Sends each match to the bucket that a column picks, with the partitions of its nodes."""
        bucket, table = self.matches[column] % buckets, self.matches.table()
        to, node = _distinct_pairs(np.repeat(bucket, self.matches["node_count"]), ragged(table["node"])[1])
        yield MATCHES.to(bucket, table)
        yield PARTITIONS.to(to, node=node, partition=self.partition[positions(self.node, node)])

    def to_containing_matches(self, buckets: int) -> Iterator[Message]:
        """Sends each match to the bucket of its match_id, and its node set to the buckets of its other nodes.

        A match_id is a node of its match, and so of any match that contains it. So the two meet.
        """
        yield from self.by("match_id", buckets)
        start, node, _ = self.matches.nodes()
        node_sets = pa.table({"match_id": self.matches["match_id"], "node": pa.ListArray.from_arrays(start, node)})
        to, match = _distinct_pairs(node % buckets, np.repeat(np.arange(len(self.matches)), np.diff(start)))
        elsewhere = to != self.matches["match_id"][match] % buckets
        yield _NODE_SETS.to(to[elsewhere], node_sets.take(match[elsewhere]))


_Choose = Callable[[Matches, Inbox], Matches]
_PassOn = Callable[[int, LocatedMatches], Iterator[Message]]


def bucket_count(sites: Sites, plan: Plan) -> int:
    """Enough buckets that each one's share of the largest result allowed fits a task."""
    return max(sites.partitioning.count, min(-(-plan.options.max_rows // sites.work.task_limit), _MOST_BUCKETS))


def totals_of(matches: Matches) -> Message:
    return _TOTALS.to(DRIVER, pa.Table.from_pylist([matches.totals()]))


def sent_matches(runs: list[Sent]) -> Messages:
    """What the tasks of some runs have sent to the buckets."""
    return sum((each.only(MATCHES, PARTITIONS, WEIGHTS) for each in runs), Messages())


def count_sent_rows(runs: list[Sent]) -> int:
    """The rows of those matches, with each copy of one."""
    return sum(count_match_rows(_counts(each.to_driver)) for each in runs)


def rank_by_sent_weights(plan: Plan, inbox: Inbox) -> Ranking:
    weights = inbox.table(WEIGHTS).group_by(WEIGHTS.schema.names).aggregate([])  # each copy of a match brought them
    return Ranking(plan, weights)


def check_forecast(coordinator: Coordinator, plan: Plan, sample: Sent, share: float, buckets: int) -> None:
    """Refuses or warns of too many rows, from the matches of the tasks that have this share of the centers."""
    keeps_all = plan.options.keep == "all" and not plan.options.top
    if not keeps_all or count_sent_rows([sample]) <= share * plan.options.max_rows:
        return
    with coordinator.record.step("union"):  # copies meet first, so that each match counts once
        count = partial(_pass, _distinct, lambda _, own: iter([totals_of(own.matches)]))
        counted = coordinator.superstep("union", count, sample.messages, spread=coordinator.spread(buckets))
        check_match_rows(rows := count_match_rows(_counts(coordinator.collect(counted))), plan)
    if rows > share * plan.options.max_rows:
        warn_of_size(int(rows / share), plan, coordinator.record)


def unite_matches(coordinator: Coordinator, found: Candidates, runs: list[Sent], buckets: int) -> UnitedMatches:
    """From the tasks' matches to the result. In each superstep a bucket chooses among its matches and sends them on."""
    plan, top, matches = found.plan, found.plan.options.top or 0, sent_matches(runs)
    choices: list[_Choose] = [partial(_score, plan)]
    ways_on: list[_PassOn] = []
    if plan.options.keep == "maximal":
        ways_on.append(lambda _, own: own.to_containing_matches(buckets))
        choices.append(_maximal)
    if top:
        ways_on.append(lambda _, own: replace(own, matches=keep_best(own.matches, top)).by("high", 1))
        choices.append(lambda own, _: keep_best(own, top))
    ways_on.append(partial(_keep, plan, 1 if top else buckets, coordinator.sites.stored.catalog.node_count))
    with coordinator.record.step("union"):
        for choose, pass_on in zip(choices, ways_on, strict=True):
            handle = partial(_pass, choose, pass_on)
            matches = coordinator.superstep("union", handle, matches, spread=coordinator.spread(buckets))
        return _with_ids(coordinator, found, coordinator.run(matches), buckets)


def unite_relation(coordinator: Coordinator, found: Candidates, match_graph: Messages) -> UnitedMatches:
    """The one match of simulation or dual simulation, as a piece in each partition."""
    node_count = coordinator.sites.stored.catalog.node_count

    def piece(here: int, inbox: Inbox) -> Iterator[Message]:
        node, own = (part := MatchPartition.opened(here, inbox)).graph.node, part.adjacency.own
        match = Matches.of_relation(node[own], part.graph.roles[own], part.own_links()[0], found.plan)
        return _keep(found.plan, 1, node_count, here, LocatedMatches(match, node, part.partition), part.graph.roles)

    with coordinator.record.step("union"):
        kept = coordinator.run(coordinator.superstep("union", piece, match_graph))
        return _with_ids(coordinator, found, kept, coordinator.sites.partitioning.count)


def _distinct_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pairs = distinct(first.astype(np.int64) << 32 | second)
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32)


def _pass(choose: _Choose, pass_on: _PassOn, here: int, inbox: Inbox) -> Iterator[Message]:
    if MATCHES in inbox:
        (node, partition), own = inbox.arrays(PARTITIONS), choose(Matches.of_table(inbox.table(MATCHES)), inbox)
        inbox.clear()
        node, first = np.unique(node, return_index=True)
        yield from pass_on(here, LocatedMatches(own, node, partition[first]))


def _counts(to_driver: Inbox) -> dict[str, int]:
    return {name: int(each.sum()) for name, each in zip(_TOTALS.schema.names, to_driver.arrays(_TOTALS), strict=True)}


def _distinct(own: Matches, _: Inbox) -> Matches:
    return merge_matches(own)


def _score(plan: Plan, own: Matches, inbox: Inbox) -> Matches:
    return rank_by_sent_weights(plan, inbox).settled(merge_matches(own))


def _maximal(own: Matches, inbox: Inbox) -> Matches:
    node_sets = pa.concat_tables([inbox.table(MATCHES).select(_NODE_SETS.schema.names), inbox.table(_NODE_SETS)])
    return own.take(~is_contained(numbers(node_sets["match_id"]), *ragged(node_sets["node"]))[: len(own)])


def _keep(
    plan: Plan, ranges: int, node_count: int, here: int, own: LocatedMatches, roles: np.ndarray | None = None
) -> Iterator[Message]:
    """Keeps matches for the result, asks for their nodes' ids, and sends each summary to its range of match_id.

    A piece of a whole relation comes with the `roles` of all nodes that are located.
    """
    for part in in_slices("edges", own.matches) if plan.options.evidence else ():
        yield PAIRS.to(here, joined_pairs(part, plan, None if roles is None else (own.node, roles)))
    yield MATCHES.to(here, table := own.matches.table())
    targets = ragged(table["edge"])[1][1::3]  # in a piece of a whole relation, these may be ghost nodes
    node = distinct(np.append(own.matches.matched_nodes(), targets))
    yield _ASKED.to(own.partition[positions(own.node, node)], node=node, bucket=np.full_like(node, here))
    yield SUMMARIES.to(own.matches["match_id"] * ranges // node_count, summaries(own.matches))
    yield totals_of(own.matches)


def _with_ids(coordinator: Coordinator, found: Candidates, kept: Sent, buckets: int) -> UnitedMatches:
    """Has the partitions answer the buckets, and puts the result's counts on record."""
    plan, stored = found.plan, coordinator.sites.stored
    check_match_rows(count_match_rows(counts := _counts(kept.to_driver)), plan)
    columns, schema = list(property_columns(stored.catalog)), stored.schema("nodes")
    nodes, ids, properties = (
        MessageType(name, pa.schema(map(schema.field, own)))
        for name, own in (("stored nodes", ["node", *columns]), ("ids", ["node", "id"]), ("properties", columns))
    )

    def answer(here: int, inbox: Inbox) -> Iterator[Message]:
        if _ASKED in inbox:
            own, (node, bucket) = inbox.table(nodes).sort_by("node"), inbox.arrays(_ASKED)
            rows = positions(numbers(own["node"]), node)
            yield ids.to(bucket, own.select(ids.schema.names).take(rows))
            yield properties.to(here, own.take(distinct(rows)))

    answers = Messages()
    if counts["matches"]:
        scan = replace(found.nodes(), columns=nodes.schema.names)
        candidates = coordinator.scan("union", scan, lambda here, rows: [nodes.to(here, rows)])
        answers = coordinator.superstep("union", answer, kept.only(_ASKED), candidates)
        counts |= {} if plan.options.has_balls else {"matches": 1}
    named = coordinator.run(answers)
    coordinator.record.counts = counts | {"matched_nodes": named.rows(properties)}
    coordinator.record.counts |= {"score_rows": counts["matches"]} if plan.has_scores else {}
    return UnitedMatches(kept.only(MATCHES, SUMMARIES, PAIRS) + named.messages, buckets, ids, properties)
