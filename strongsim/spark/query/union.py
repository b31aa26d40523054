"""Step 7 as Spark operations, for results that the driver need never hold."""

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from strongsim.matching.arrays import numbers, ragged
from strongsim.matching.plan import Plan
from strongsim.matching.union import NO_MATCHES, best, is_contained, totals, union, whole_relation
from strongsim.spark.query.spread import Spread
from strongsim.spark.runtime import mail
from strongsim.spark.runtime.mail import Batches, Inbox


def union_spread(found: DataFrame, buckets: int, plan: Plan) -> DataFrame:
    """From the sites' mail, which brings the copies of a match to one bucket, to mail that holds the result."""
    maximal, top = plan.options.keep == "maximal", plan.options.top

    def onward(bucket: int, matches: pa.Table) -> Batches:
        return mail.letters(0, "matches", best(matches, top)) if top else mail.letters(bucket, "matches", matches)

    def merge(bucket: int, inbox: Inbox) -> Batches:
        matches = union(inbox["matches"])
        return _to_possible_insiders(matches, buckets) if maximal else onward(bucket, matches)

    def drop_contained(bucket: int, inbox: Inbox) -> Batches:
        matches = inbox["matches"]
        own = numbers(matches["match_id"]) % buckets == bucket
        return onward(bucket, matches.filter(own & ~is_contained(matches)))

    result = mail.deliver(found.where("tag = 'matches'"), buckets, merge)
    if maximal:
        result = mail.deliver(result, buckets, drop_contained)
    return mail.deliver(result, 1, lambda _, inbox: onward(0, inbox["matches"])) if top else result


def whole_relation_spread(graph: Spread, plan: Plan) -> DataFrame:
    """The one match of simulation or dual simulation, as pieces that share its match_id."""
    nodes = graph.nodes.select("node", "roles").mapInArrow(partial(_pieces, plan), mail.MAIL)
    edges = graph.links.select("src", "dst", "type").distinct().mapInArrow(partial(_pieces, plan), mail.MAIL)
    return nodes.unionByName(edges)


def spread_counts(matches: DataFrame, plan: Plan) -> dict[str, int]:
    def count(_: int, table: pa.Table) -> list[pa.Table]:
        return [pa.Table.from_pylist([totals(table)])]

    names = list(totals(NO_MATCHES))
    counts = mail.read(matches, "matches", ", ".join(f"{name} long" for name in names), count)
    summed = counts.selectExpr(*(f"coalesce(sum({name}), 0) AS {name}" for name in names)).collect()[0].asDict()
    return summed if plan.options.has_balls else summed | {"matches": 1}


def _pieces(plan: Plan, batches: Batches) -> Batches:
    for batch in batches:
        columns = [numbers(column) for column in batch.columns]
        if "node" in batch.column_names:
            piece = whole_relation(columns[0], columns[1], np.empty((0, 3), np.int32), plan)
        else:
            piece = whole_relation(np.empty(0, np.int32), np.empty(0, np.int64), np.column_stack(columns), plan)
        yield from mail.letters(0, "matches", piece)


def _to_possible_insiders(matches: pa.Table, buckets: int) -> Batches:
    """A match is judged in the bucket of its match_id, which is one of its nodes, and so of any match around it."""
    start, node = ragged(matches["node"])
    owner = np.repeat(np.arange(len(matches)), np.diff(start))
    bucket, match = np.divmod(np.unique(node % buckets * np.int64(len(matches)) + owner), len(matches))
    for to, first, size in zip(*np.unique(bucket, return_index=True, return_counts=True), strict=True):
        yield from mail.letters(int(to), "matches", matches.take(match[first : first + size]))
