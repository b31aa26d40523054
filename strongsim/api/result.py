"""A query's result, whichever engine made it and wherever its tables are."""

from collections.abc import Sequence
from functools import cached_property
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.api.access import Access
from strongsim.errors import InputError, printable
from strongsim.planner.options import check_choice
from strongsim.results.tables import CHANGE_TABLES, TABLES, ResultTables, counted_rows, to_pandas

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_ASKED_BY = {"evidence": "--evidence, or evidence=True", **dict.fromkeys(CHANGE_TABLES, "--since, or since=")}


class Result:
    """The matches of a pattern. Its tables are Arrow tables, or Spark DataFrames on the Spark engine.

    >>> import pandas as pd, strongsim
    >>> nodes = pd.DataFrame({"id": ["ann", "bob", "rome"], "label": ["Person", "Person", "City"]})
    >>> edges = pd.DataFrame({"src": ["ann", "bob"], "dst": ["rome", "rome"]})
    >>> result = strongsim.load(nodes, edges, engine="local").match("(p:Person)-->(c:City)", keep="maximal")
    >>> result.to_pandas("nodes")
       match_id pattern_node node_id   label  is_center
    0         0            p     ann  Person      False
    1         0            p     bob  Person      False
    2         0            c    rome    City       True
    >>> list(result.to_networkx(0).edges())
    [('ann', 'rome'), ('bob', 'rome')]
    """

    def __init__(self, tables: ResultTables, manifest: dict[str, Any], access: Access, name: str = "") -> None:
        self.manifest = manifest
        self._tables, self._access, self._name = tables, access, name

    @cached_property
    def matches(self) -> Any:
        """match_id, node_count, edge_count, center_count"""
        return self._tables.table("matches")

    @cached_property
    def nodes(self) -> Any:
        """match_id, pattern_node, node_id, label, is_center"""
        return self._tables.table("nodes")

    @cached_property
    def edges(self) -> Any:
        """match_id, src, dst, type"""
        return self._tables.table("edges")

    @cached_property
    def properties(self) -> Any:
        """node_id and the node's properties, once for each matched node"""
        return self._tables.table("properties")

    @cached_property
    def evidence(self) -> Any:
        """match_id, pattern_edge, src, dst, type and the edge's properties, if the query had evidence=True"""
        return self._tables.table(self._check_table("evidence"))

    @cached_property
    def changes(self) -> Any:
        """change, match_id, earlier_match_id, center, if the query had since="""
        return self._tables.table(self._check_table("changes"))

    @cached_property
    def changed_nodes(self) -> Any:
        """match_id, earlier_match_id, change, pattern_node, node_id, if the query had since="""
        return self._tables.table(self._check_table("changed_nodes"))

    @cached_property
    def changed_edges(self) -> Any:
        """match_id, earlier_match_id, change, src, dst, type and any evidence, if the query had since="""
        return self._tables.table(self._check_table("changed_edges"))

    def read(self, table: str, match_ids: Sequence[int] | None = None, limit: int | None = None) -> pa.Table:
        """A table, or its rows for some matches, as Arrow on either engine. Only that much is brought here."""
        self._check_table(table)
        if match_ids is None:
            return self._tables.select(table, {}, limit)
        where = {"match_id": [int(match) for match in match_ids if 0 <= int(match) < 2**63]}
        if table == "properties":
            where = {"node_id": self._tables.select("nodes", where, None)["node_id"].unique().to_pylist()}
        return self._tables.select(table, where, limit)

    def nodes_with_properties(self) -> Any:
        """`nodes`, with a further column for each property."""
        nodes, properties = self.nodes, self.properties
        if not isinstance(nodes, pa.Table):
            return nodes.join(properties, "node_id").selectExpr(*nodes.columns, *map(_quote, properties.columns[1:]))
        beside = properties.take(pc.index_in(nodes["node_id"], properties["node_id"]))
        return pa.table([*nodes.columns, *beside.columns[1:]], [*nodes.column_names, *beside.column_names[1:]])

    def to_pandas(self, table: str = "nodes") -> "pd.DataFrame":
        """One of the tables, whole, in this process."""
        return to_pandas(self.read(table))

    def to_networkx(self, match_id: int) -> "nx.MultiDiGraph":
        """One match. Nodes have `label`, `roles`, `is_center` and their properties, and edges have `type`."""
        import networkx as nx

        vertices, edges = self._one_match(match_id)
        graph = nx.MultiDiGraph(match_id=match_id)
        graph.add_nodes_from((row.pop("id"), row) for row in vertices.to_pylist())
        graph.add_edges_from((row.pop("src"), row.pop("dst"), row) for row in edges.to_pylist())
        return graph

    def to_graphframe(self, match_id: int) -> Any:
        """One match, with the columns of `to_networkx`."""
        from strongsim.engines.spark.result_tables import graph_frame
        from strongsim.engines.spark.runtime.session import start
        from strongsim.engines.spark.runtime.transfer import from_arrow

        spark = self._access.spark or start()[0]
        return graph_frame(*(from_arrow(spark, table) for table in self._one_match(match_id)))

    def write(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Writes the tables as Parquet, with the manifest. The folder appears whole or not at all."""
        rows = counted_rows(self.manifest["counts"])
        named = () if tuple(rows) == TABLES else tuple(rows)
        with self._access.publish_result(fspath(folder), overwrite, named) as draft:
            self._tables.write(draft.folder, rows)
            draft.finish(self.manifest, rows)

    def __len__(self) -> int:
        return int(self.manifest["counts"]["matches"])

    def __repr__(self) -> str:
        return f"<strongsim.Result: {len(self):,} matches of {printable(self.manifest['pattern'])}>"

    def _repr_html_(self) -> str:
        from strongsim.report.notebook import result_html

        return result_html(self)

    def _check_table(self, table: str) -> str:
        tables = tuple(counted_rows(self.manifest["counts"]))
        if table in _ASKED_BY and table not in tables:
            raise InputError(f"This result has no {table}. Run the query again with {_ASKED_BY[table]}.")
        check_choice("table", table, tables)
        return table

    def _one_match(self, match_id: int) -> tuple[pa.Table, pa.Table]:
        nodes, edges, properties = (self.read(table, [match_id]) for table in TABLES[1:])
        if not len(nodes):
            raise InputError(f"There is no match {match_id}. The ids are in the match_id column of result.matches.")
        merges = [("label", "first"), ("pattern_node", "list"), ("is_center", "any")]
        merged = nodes.group_by("node_id", use_threads=False).aggregate(merges)
        own = ["node_id", "label_first", "pattern_node_list", "is_center_any"]
        columns = dict(zip(["id", "label", "roles", "is_center"], merged.select(own).columns, strict=True))
        beside = properties.take(pc.index_in(merged["node_id"], properties["node_id"]))
        for name in beside.column_names[1:]:
            columns[name + "_" * (name.lower() in columns)] = beside[name]
        return pa.table(columns), edges.select(["src", "dst", "type"])


def _quote(column: str) -> str:
    return "`" + column.replace("`", "``") + "`"
