"""The table `evidence` at the sites: Spark joins the pairs of nodes in the matches with the stored edges."""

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
from strongsim.results.evidence import evidence_rows, kinds_of_edges, stored_columns, with_ids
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

    def rows_of(joined: pa.Table) -> pa.Table:
        kind, meets = kinds[numbers(joined["_edge"])], np.zeros(len(joined), bool)
        for k in np.unique(kind).tolist():
            meets |= plan.edges_of_kind(plan.kinds[k], joined, kind == k)
        joined = joined.filter(meets & ~(np.asarray(joined["_both_ways"]) & (directions(joined) == MIRROR)))
        return evidence_rows(joined.select(_PAIR_COLUMNS).rename_columns(PAIRS.schema.names), joined, plan, catalog)

    def rows(batches: Batches) -> Batches:
        count = other_rows
        for own in map(rows_of, in_tables(batches, _BATCH_BYTES)):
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
        record.counts["evidence_rows"] = work.write(joined.mapInArrow(rows, schema), folder)
    check_match_rows(other_rows + record.counts["evidence_rows"], plan, with_evidence=True)
    return WrittenEvidence(read_frame(work.spark, folder, schema), work)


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
