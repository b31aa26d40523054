"""A query's result, whichever engine made it and wherever its tables are."""

import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.files import local_path
from strongsim.options import check_choice
from strongsim.parquet import open_parquet
from strongsim.places import Places
from strongsim.publishing import check_output, publishing, read_manifest

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

TABLES = ("matches", "nodes", "edges", "properties")
_ROWS = {"matches": "matches", "nodes": "node_rows", "edges": "edge_rows", "properties": "matched_nodes"}
Where = Mapping[str, Sequence[Any]]  # for each column, the values to keep


class ResultTables(Protocol):
    def table(self, name: str) -> Any: ...

    def select(self, name: str, where: Where, limit: int | None) -> pa.Table: ...

    def write(self, folder: str) -> None: ...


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

    def __init__(self, tables: ResultTables, manifest: dict[str, Any], places: Places) -> None:
        self.manifest = manifest
        self._tables, self._places = tables, places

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

    def read(self, table: str, match_ids: Sequence[int] | None = None, limit: int | None = None) -> pa.Table:
        """A table, or its rows for some matches, as Arrow on either engine. Only that much is brought here."""
        check_choice("table", table, TABLES)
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
            return nodes.join(properties, "node_id").selectExpr(*nodes.columns, *map(_quoted, properties.columns[1:]))
        beside = properties.take(pc.index_in(nodes["node_id"], properties["node_id"]))
        return pa.table([*nodes.columns, *beside.columns[1:]], [*nodes.column_names, *beside.column_names[1:]])

    def to_pandas(self, table: str = "nodes") -> "pd.DataFrame":
        """One of the tables, whole, in this process."""
        return self.read(table).to_pandas()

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
        from strongsim.spark.graphframes import graph_frame
        from strongsim.spark.session import start
        from strongsim.spark.transfer import from_arrow

        spark = self._places.spark or start()[0]
        return graph_frame(*(from_arrow(spark, table) for table in self._one_match(match_id)))

    def write(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Writes the tables as Parquet, with the manifest. The folder appears whole or not at all."""
        path = fspath(folder)
        files = self._places.files_for(path)
        check_output(files, path, "result", overwrite, self._places.inputs)
        with self._places.failures_explained(), publishing(files, path, "result", overwrite) as draft:
            self._tables.write(draft.folder)
            draft.finish(self.manifest, {table: self.manifest["counts"][count] for table, count in _ROWS.items()})

    def __len__(self) -> int:
        return int(self.manifest["counts"]["matches"])

    def __repr__(self) -> str:
        return f"<strongsim.Result: {len(self):,} matches of {printable(self.manifest['pattern'])}>"

    def _repr_html_(self) -> str:
        from strongsim.report.notebook import result_html

        return result_html(self)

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


def read_result(folder: str | PathLike[str], *, spark: Any = None) -> Result:
    """Opens a written result. A local one needs no Java; with `spark`, or a remote path, the tables are DataFrames."""
    path = fspath(folder)
    places = Places.reaching(path, spark)
    files = places.files_for(path)
    manifest = read_manifest(files, path, "result")
    if places.spark is None:
        return Result(_StoredTables(local_path(path), manifest), manifest, places)

    from strongsim.spark.result_tables import FrameTables

    return Result(FrameTables.stored(places.spark, files.absolute(path)), manifest, places)


def selected(parts: Iterable[pa.Table], where: Where, limit: int | None) -> pa.Table:
    """The first rows of a stream of tables that meet `where`. There must be one table at least."""
    kept, rows = [], 0
    for part in parts:
        for column, values in where.items():
            part = part.filter(pc.is_in(part[column], pa.array(values, part[column].type)))
        kept.append(part)
        rows += len(part)
        if limit is not None and rows >= limit:
            break
    return pa.concat_tables(kept).slice(0, limit)


class _StoredTables:
    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self._folder = folder
        self._parts = [Path(name) for name in sorted(manifest["files"]) if name.endswith(".parquet")]

    def table(self, name: str) -> pa.Table:
        return self.select(name, {}, None)

    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        return selected(self._row_groups(name, where.get("match_id")), where, limit)

    def write(self, folder: str) -> None:
        for part in self._parts:
            copy = local_path(folder) / part
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(self._folder / part, copy)

    def _row_groups(self, name: str, ids: Sequence[int] | None) -> Iterator[pa.Table]:
        for path in (self._folder / part for part in self._parts if part.parent.name == name):
            with open_parquet(path) as file:
                yield _nullable(file.schema_arrow.empty_table())
                for group in range(file.num_row_groups):
                    known = file.metadata.row_group(group).column(0).statistics
                    if (
                        ids is None
                        or not (known and known.has_min_max)
                        or any(known.min <= i <= known.max for i in ids)
                    ):
                        yield _nullable(file.read_row_group(group))


def _nullable(table: pa.Table) -> pa.Table:
    """Without what the writing engine said of its columns, so that results of both look the same."""
    return pa.table(table.columns, table.column_names)


def _quoted(column: str) -> str:
    return "`" + column.replace("`", "``") + "`"
