"""The store: a graph's tables as Parquet, partitioned by fragment, with its catalog in the manifest.

An edge lies with its source.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import pyarrow as pa

import partitioners
from strongsim.errors import InputError, list_names, printable
from strongsim.store import older_formats
from strongsim.store.catalog import Catalog, Property
from strongsim.store.folders.drafts import list_parts

TOUCHED = "touched"  # a table of an updated store
# The nodes that an update added or changed, and those that it left as they were but for an edge.
TOUCHED_SCHEMA = pa.schema({"node": pa.int32(), "is_changed": pa.bool_()})
OWNING_NODE = {"nodes": "node", "edges": "src"}  # for each table, the column of the node in whose fragment a row lies


@dataclass(frozen=True)
class Lineage:
    graph_id: str | None = field(default_factory=lambda: uuid.uuid4().hex)  # a store of format 1 has none
    parent_id: str | None = None
    touched_count: int | None = None  # None unless it is an update
    touched: Callable[[], pa.Table] = field(default=TOUCHED_SCHEMA.empty_table, repr=False, compare=False)

    @classmethod
    def from_manifest(cls, manifest: dict[str, Any]) -> "Lineage":
        """Without the touched nodes, which whoever opens the store knows how to read."""
        update = manifest.get("update", {})
        return cls(manifest.get("graph_id"), update.get("of"), update.get("touched"))

    def child(self, touched: pa.Table) -> "Lineage":
        return Lineage(parent_id=self.graph_id, touched_count=len(touched), touched=touched.slice)

    def manifest(self) -> dict[str, Any]:
        update = {"update": {"of": self.parent_id, "touched": self.touched_count}}
        return {"graph_id": self.graph_id} | ({} if self.touched_count is None else update)


@dataclass(frozen=True)
class Layout:
    nodes: list[int]  # for each fragment
    edges: list[int]
    cut_edges: int
    boundary_nodes: int
    incoming: list[int] = field(default_factory=list)  # the edges that lead to its nodes; format 1 does not count them

    @property
    def balance(self) -> float:
        """The nodes of the largest fragment, over those of the average one."""
        return max(self.nodes) * len(self.nodes) / sum(self.nodes) if sum(self.nodes) else 1.0


@dataclass(frozen=True)
class Store:
    folder: str
    catalog: Catalog
    partitioner: str
    layout: Layout
    files: Mapping[str, int] = field(default_factory=dict)  # their sizes, by path within the folder; no others are read
    lineage: Lineage = field(default_factory=Lineage)
    is_older: bool = False  # of format 1 or 2

    @classmethod
    def from_manifest(cls, folder: str, manifest: dict[str, Any]) -> "Store":
        if is_older := manifest["format_version"] < older_formats.FIRST_CURRENT:
            manifest = older_formats.upgrade_manifest(folder, manifest)
        catalog, layout = Catalog.from_json(manifest["catalog"], manifest["hints"]), Layout(**manifest["layout"])
        files, lineage = manifest["files"], Lineage.from_manifest(manifest)
        return cls(folder, catalog, manifest["partitioner"], layout, files, lineage, is_older)

    def read_columns(self, read: Callable[[list[str]], pa.Table], columns: list[str]) -> pa.Table:
        """Some columns of one of its files, by a function that reads those which the file has."""
        return older_formats.read_columns(read, columns, self.catalog) if self.is_older else read(columns)

    @property
    def row_counts(self) -> dict[str, int]:
        return {"nodes": self.catalog.node_count, "edges": self.catalog.edge_rows}

    def parts(self, table: str, fragment: int | None = None) -> list[str]:
        """A table's files, or one fragment's, by their paths within the folder."""
        if fragment is None:
            return list_parts(self.files, table)
        folder = f"{table}/fragment={fragment}"
        return list_parts(self._files_by_folder.get(folder, ()), folder)

    @cached_property
    def _files_by_folder(self) -> dict[str, list[str]]:
        folders = defaultdict(list)
        for name in self.files:
            folders[name.rpartition("/")[0]].append(name)
        return folders

    def manifest(self) -> dict[str, Any]:
        return {
            "counts": {"nodes": self.catalog.node_count, "edges": self.catalog.edge_count},
            "partitioner": self.partitioner,
            "fragments": len(self.layout.nodes),
            "layout": asdict(self.layout),
            "catalog": self.catalog.to_json(),
            "hints": asdict(self.catalog.hints),
            **self.lineage.manifest(),
        }


@dataclass(frozen=True)
class Splitting:
    """How to split a graph. None stands for what the user left open."""

    asked_method: str | None = None
    asked_fragments: int | None = None
    column: str | None = None  # the node column that gives the fragments, by the user's name for it

    @property
    def method(self) -> str:
        return self.asked_method or partitioners.DEFAULT

    @property
    def needs_spark(self) -> bool:
        return self.column is None and partitioners.named(self.method).needs_spark

    def fragments(self, edge_count: int) -> int:
        return self.asked_fragments or partitioners.default_fragments(edge_count)

    def partitioner(self, node_properties: list[Property]) -> partitioners.Partitioner:
        if self.column is None:
            return partitioners.named(self.method)
        stored = {"id": "id", "label": "label_set"} | {each.name: each.column for each in node_properties}
        if self.column not in stored:
            raise InputError(
                f"--fragment-column: the nodes have no {printable(self.column)}, only {list_names(stored)}."
            )
        return partitioners.named(self.method, stored[self.column], self.column)
