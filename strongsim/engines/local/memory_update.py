"""Updates a graph that is in memory."""

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.arrays import numbers
from strongsim.incremental.change_tables import ChangeReader
from strongsim.incremental.delta import Fragments, Update, plan_update
from strongsim.incremental.lookups import GraphInMemory
from strongsim.store.catalog import Tables
from strongsim.store.writer import edge_counts


def update_tables(
    tables: Tables, fragment: np.ndarray, fragments: Fragments, reader: ChangeReader
) -> tuple[Tables, np.ndarray, Update]:
    """The new tables, and each node's fragment in them. They share with the old what has not changed."""
    graph = GraphInMemory(tables.nodes.append_column("fragment", pa.array(fragment)), tables.edges, tables.catalog)
    update = plan_update(graph, *reader.read(graph), fragments)
    progress.begin("update")
    nodes = pa.concat_tables([update.rewriter.nodes(graph.nodes), update.nodes], promote_options="permissive")
    row = np.empty(len(nodes), np.int64)
    row[numbers(nodes["node"])] = np.arange(len(nodes))
    nodes = nodes.take(row) if len(update.nodes) else nodes
    added = update.edges.drop_columns(["fragment", "dst_fragment"])
    edges = pa.concat_tables([update.rewriter.edges(graph.edges), added], promote_options="permissive").combine_chunks()
    by_type, label_pairs = edge_counts(edges, len(update.rewriter.catalog.types))
    catalog = update.rewriter.catalog.with_edges(by_type, label_pairs)
    return Tables(nodes.drop_columns("fragment").combine_chunks(), edges, catalog), numbers(nodes["fragment"]), update
