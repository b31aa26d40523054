"""The table `evidence` at the sites: Spark joins the pairs of nodes in the matches with the stored edges."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from strongsim.arrays import numbers
from strongsim.engines.spark.runtime.exchange import Spread
from strongsim.engines.spark.runtime.frames import Batches, in_tables, read_frame
from strongsim.engines.spark.runtime.messages import Inbox, MessageType
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.union import PAIRS, UnitedMatches
from strongsim.kernels.sorting import positions
from strongsim.results.evidence import evidence_rows, find_standing, kinds_of_edges, stored_columns, with_ids
from strongsim.results.tables import count_match_rows
from strongsim.simulation.union import check_match_rows
from strongsim.store.catalog import MIRROR, directions

_BATCH_BYTES = 32 << 20
_PAIR_COLUMNS = [f"_{name}" for name in PAIRS.schema.names]  # no stored column begins with an underscore


class WrittenEvidence(NamedTuple):
    frame: DataFrame
    owner: Workspace  # of its files


def write_evidence(
    coordinator: Coordinator, found: Candidates, result: UnitedMatches, spread: Spread
) -> WrittenEvidence:
    """Tasks write it to scratch space, and its rows go on record."""
    plan, stored, record = found.plan, coordinator.sites.stored, coordinator.record
    catalog, work, kinds = stored.catalog, coordinator.sites.work.child(), kinds_of_edges(plan)
    other_rows = count_match_rows(record.counts)
    of_ends = plan.compared_columns("nodes") if plan.pattern.compared_edges else []

    def rows_of(joined: pa.Table) -> pa.Table:
        kind, meets = kinds[numbers(joined["_edge"])], np.zeros(len(joined), bool)
        for k in np.unique(kind).tolist():
            meets |= plan.edges_of_kind(plan.kinds[k], joined, kind == k)
        pairs = (joined := joined.filter(meets)).select(_PAIR_COLUMNS).rename_columns(PAIRS.schema.names)
        kept = ~(np.asarray(pairs["both_ways"]) & (directions(joined) == MIRROR))
        if of_ends and len(joined):
            ends = (joined.select([f"_{end} {x}" for x in of_ends]).rename_columns(of_ends) for end in ("src", "dst"))
            kept = find_standing(pairs, joined, pa.concat_tables(ends), np.arange(2 * len(pairs)).reshape(2, -1), plan)
        return evidence_rows(pairs.filter(kept), joined.filter(kept), plan, catalog)

    def rows(batches: Batches) -> Batches:
        count, tables = other_rows, in_tables(batches, _BATCH_BYTES)
        for own in map(rows_of, _whole_matches(tables) if of_ends else tables):
            check_match_rows(count := count + len(own), plan, with_evidence=True)
            yield from own.cast(like).to_batches()

    no_pairs, scan = _pair_rows(result.ids, Inbox()), found.edges(*stored_columns(catalog))
    no_edges = stored.schema("edges").empty_table().select(list(scan.columns)[2:])
    no_rows = rows_of(pa.table([*no_pairs.columns, *no_edges.columns], no_pairs.column_names + no_edges.column_names))
    like = to_arrow_schema(schema := from_arrow_schema(no_rows.schema, prefer_timestamp_ntz=True))
    with record.step("evidence"):
        # Written first, so that Spark knows their size, and broadcasts few pairs rather than shuffle the edges.
        pairs = work.keep(_pairs(coordinator, result, spread, no_pairs.schema))
        joined, folder = stored.frame(scan).join(pairs, ["src", "dst"]), work.new_folder("evidence")
        for end in ("src", "dst") if of_ends else ():
            nodes = stored.frame(found.nodes(*of_ends)).select("node", *(f"`{name}`" for name in of_ends))
            joined = joined.join(nodes.toDF(end, *(f"_{end} {name}" for name in of_ends)), end)
        joined = joined.repartition("_match_id").sortWithinPartitions("_match_id") if of_ends else joined
        record.counts["evidence_rows"] = work.write(joined.mapInArrow(rows, schema), folder)
    check_match_rows(other_rows + record.counts["evidence_rows"], plan, with_evidence=True)
    return WrittenEvidence(read_frame(work.spark, folder, schema), work)


def _whole_matches(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Cuts rows that are sorted by match only between two matches."""
    held: list[pa.Table] = []
    for rows in tables:
        if last := int(np.searchsorted(match := rows["_match_id"].to_numpy(), match[-1])):
            yield pa.concat_tables([*held, rows[:last]])
            held = []
        held.append(rows[last:])
    yield from [pa.concat_tables(held)] if held else []


def _pairs(coordinator: Coordinator, result: UnitedMatches, spread: Spread, schema: pa.Schema) -> DataFrame:
    like, id_type = to_arrow_schema(spark_schema := from_arrow_schema(schema)), result.ids

    def read(_: int, inbox: Inbox) -> Batches:
        yield from _pair_rows(id_type, inbox).cast(like).to_batches()

    return coordinator.exchange.frame(read, result.messages.only(PAIRS, id_type), spread, spark_schema)


def _pair_rows(id_type: MessageType, inbox: Inbox) -> pa.Table:
    """A bucket's PAIRS with the ids of their nodes, and then the nodes' numbers as `src` and `dst`."""
    pairs, ids = inbox.table(PAIRS), inbox.table(id_type).sort_by("node").combine_chunks()
    named = with_ids(pairs, lambda node: ids["id"].take(positions(numbers(ids["node"]), node)))
    return pa.table([*named.columns, pairs["src"], pairs["dst"]], [*_PAIR_COLUMNS, "src", "dst"])
