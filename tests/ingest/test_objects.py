import igraph
import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import strongsim
from strongsim.ingest.readers import read_batches_of
from strongsim.ingest.source import Source

from .saving import EDGES, GRAPH, NODES, read, records


def networkx_graph():
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((row.pop("id"), row) for row in records(NODES))
    graph.add_edges_from((row.pop("src"), row.pop("dst"), row) for row in records(EDGES))
    return graph


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.Table.from_pylist])
def test_tables_of_other_libraries(table):
    assert read(table(records(NODES)), table(records(EDGES))) == GRAPH


def test_graphs_of_other_libraries():
    assert read(networkx_graph()) == GRAPH
    assert (
        read(igraph.Graph.DictList(records(NODES), records(EDGES), True, "id", ("src", "dst")), id_column="id") == GRAPH
    )


def test_an_undirected_graph_goes_both_ways():
    assert read(nx.Graph([(1, 2)]))[1] == [(1, 2, None), (2, 1, None)]


def test_floats_are_refused_as_ids_unless_they_are_exact():
    assert read(pd.DataFrame({"src": [1.0], "dst": [2.0]}))[1] == [(1, 2, None)]
    with pytest.raises(strongsim.InputError, match="not exact"):
        read(pd.DataFrame({"src": [2.0**53], "dst": [2.0]}))


def test_a_table_of_many_small_chunks_is_read_as_one_piece():
    table = pa.concat_tables(pa.table({"src": [n], "dst": [n + 1]}) for n in range(500))
    assert [len(batch) for batch in read_batches_of(Source("edges", "a table", rows=table))] == [500, 0]
