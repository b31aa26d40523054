"""Other libraries' tables and graphs, as sources."""

from collections.abc import Container
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.ingest.cell_values import exact_array, records_table
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source

_ENDS = {"src": "src", "dst": "dst"}


class GraphColumns(NamedTuple):
    ids: pa.Array
    nodes: dict[str, pa.Array]  # their attributes
    src: pa.Array
    dst: pa.Array
    edges: dict[str, pa.Array]
    both_ways: Any  # for all edges, or for each

    def tables(self, source: Source, reading: Reading) -> list[Source]:
        """The nodes, and the edges of each direction."""
        ids, src, dst = self.ids, self.src, self.dst
        if (wanted := reading.id_column) is not None:
            if wanted not in self.nodes and wanted != "id":
                raise InputError(f"The graph's nodes have no attribute {printable(wanted)} to take ids from.")
            ids = _distinct_ids(self.nodes.get(str(wanted), ids))
            src, dst = (ids.take(pc.index_in(end, self.ids)) for end in (src, dst))
        edges = add_attributes({"src": src, "dst": dst}, self.edges)
        both_ways = np.broadcast_to(self.both_ways, len(src))
        return [
            source.holding("nodes", add_attributes({"id": ids}, self.nodes), roles={"id": "id"}),
            *(
                source.holding(
                    "edges",
                    edges.filter(pa.array(both_ways == each)),
                    roles=_ENDS,
                    undirected=each or source.undirected,
                    inherits_direction=False,
                )
                for each in np.unique(both_ways).tolist() or [False]
            ),
        ]


def is_graph(value: Any) -> bool:
    return _is(value, "networkx", "Graph") or _is(value, "igraph", "Graph") or _is(value, "graphframes", "GraphFrame")


def of_rows(table: str, rows: Any, name: str) -> Source:
    if _is(rows, "pyspark", "DataFrame") and hasattr(rows, "mapInArrow"):
        return Source(table, name, rows=rows, is_local=False)
    rows = _arrow_table(rows, table)
    return Source(table, name, rows.nbytes, rows=rows)


def _arrow_table(rows: Any, what: str) -> pa.Table:
    if _is(rows, "pandas", "DataFrame"):
        return _from_pandas(rows)
    if _is(rows, "polars", "LazyFrame"):
        rows = rows.collect()
    if _is(rows, "polars", "DataFrame"):
        return rows.to_arrow()
    if hasattr(rows, "__arrow_c_stream__") and not (_is(rows, "pandas", "Series") or _is(rows, "polars", "Series")):
        return rows if isinstance(rows, pa.Table) else pa.table(rows)
    raise InputError(
        f"Cannot read the {what} from {printable(type(rows).__name__)}. "
        "Give a path, or a pandas, Polars, Arrow or Spark table; or a NetworkX, igraph or GraphFrames graph alone."
    )


def graph_tables(graph: Any, source: Source, reading: Reading) -> list[Source]:
    if _is(graph, "graphframes", "GraphFrame"):
        return [
            replace(of_rows("nodes", graph.vertices, source.name), roles={"id": "id"}),
            replace(of_rows("edges", graph.edges, source.name), roles=_ENDS),
        ]
    if _is(graph, "igraph", "Graph"):
        nodes = {name: exact_array(graph.vs[name]) for name in graph.vs.attributes()}
        edges = {name: exact_array(graph.es[name]) for name in graph.es.attributes()}
        named = next((nodes[name] for name in (reading.id_column, "name", "_nx_name", "id") if name in nodes), None)
        ids, ends = pa.array(range(graph.vcount()), pa.int64()) if named is None else named, graph.get_edgelist()
    else:
        nodes = attribute_columns(records_table([data for _, data in graph.nodes(data=True)]))
        edges = attribute_columns(records_table([data for *_, data in graph.edges(data=True)]))
        ids = exact_array(
            [node if isinstance(node, str) or hasattr(node, "__index__") else str(node) for node in graph]
        )
        position = {node: number for number, node in enumerate(graph)}
        ends = [(position[src], position[dst]) for src, dst in graph.edges()]
    src, dst = (_distinct_ids(ids).take(pa.array([pair[end] for pair in ends], pa.int64())) for end in (0, 1))
    tables = GraphColumns(ids, nodes, src, dst, edges, not graph.is_directed()).tables(source, reading)
    return [each if source.path else replace(each, stored_bytes=each.rows.nbytes) for each in tables]


def _distinct_ids(ids: pa.Array) -> pa.Array:
    if ids.null_count or len(ids.unique()) < len(ids):
        raise InputError("Some nodes of the graph have the same id, or none. Name another attribute with id_column.")
    return ids


def _from_pandas(frame: Any) -> pa.Table:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, series in frame.items():
        try:
            columns.append(pa.array(series))
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            columns.append(exact_array(series.astype(object).where(series.notna(), None).tolist()))
    return pa.table(columns, names=[str(name) for name in frame.columns])


def attribute_columns(table: pa.Table) -> dict[Any, pa.Array]:
    return {name: table[name].combine_chunks() for name in table.column_names}


def add_attributes(fixed: dict[str, pa.Array], attributes: dict[str, pa.Array]) -> pa.Table:
    """An attribute that has the name of a fixed column gives way, with an underscore after it."""
    kept = {name: values for name, values in attributes.items() if name not in fixed or values != fixed[name]}
    taken = {*fixed, *kept}
    return pa.table(fixed | {free_name(name, taken) if name in fixed else name: kept[name] for name in kept})


def free_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _is(value: Any, package: str, name: str) -> bool:
    """Like isinstance, without importing a package that the user may not have."""
    return any(kind.__name__ == name and kind.__module__.split(".")[0] == package for kind in type(value).__mro__)
