"""The store: a graph's two tables as Parquet, partitioned by fragment, with its catalog in the manifest."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from strongsim import progress
from strongsim.folders.files import local_path
from strongsim.folders.parquet import open_parquet, part_name
from strongsim.folders.publishing import parts_of
from strongsim.machine import side_by_side
from strongsim.store.catalog import Catalog, Tables
from strongsim.store.long_text import rows_within, widened
from strongsim.store.splitting import Splitting

# Small groups, so that the statistics of the sorted label columns let a query skip most of a file.
ROW_GROUP = 1 << 17
_GROUP_BYTES = 32 << 20  # where rows are wide, since a Spark task holds a whole group in memory


@dataclass(frozen=True)
class Layout:
    nodes: list[int]  # for each fragment
    edges: list[int]
    cut_edges: int
    boundary_nodes: int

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
    files: tuple[str, ...] = ()  # within the folder; no others are read

    @classmethod
    def from_manifest(cls, folder: str, manifest: dict[str, Any]) -> "Store":
        catalog, layout = Catalog.from_json(manifest["catalog"], manifest.get("hints")), Layout(**manifest["layout"])
        return cls(folder, catalog, manifest["partitioner"], layout, tuple(manifest["files"]))

    def parts(self, table: str, fragment: int | None = None) -> list[str]:
        """A table's files, or one fragment's, by their paths within the folder."""
        return parts_of(self.files, table if fragment is None else f"{table}/fragment={fragment}")

    def manifest(self) -> dict[str, Any]:
        return {
            "counts": {"nodes": self.catalog.node_count, "edges": self.catalog.edge_count},
            "partitioner": self.partitioner,
            "fragments": len(self.layout.nodes),
            "layout": asdict(self.layout),
            "catalog": self.catalog.to_json(),
            "hints": asdict(self.catalog.hints),
        }


def write_tables(folder: str, tables: Tables, splitting: Splitting) -> Store:
    """Splits the graph, and writes it on this machine. An edge is stored with its source."""
    progress.begin("split")
    partitioner, asked = splitting.partitioner(tables.catalog.node_properties), splitting.fragments(len(tables.edges))
    fragment = partitioner.split(tables.nodes, tables.edges, asked)
    fragments = partitioner.fragment_count(asked, int(fragment.max(initial=0)))
    src, dst = tables.edges["src"].to_numpy(), tables.edges["dst"].to_numpy()
    here, there = fragment[src], fragment[dst]
    cut = here != there
    on_boundary = np.zeros(len(fragment), bool)
    on_boundary[src[cut]] = on_boundary[dst[cut]] = True
    edges = tables.edges.add_column(5, "dst_fragment", pa.array(there, pa.int32()))
    progress.begin("store", len(tables.nodes) + len(edges))
    node_sizes = _write_fragments(local_path(folder) / "nodes", tables.nodes, fragment, fragments)
    edge_sizes = _write_fragments(local_path(folder) / "edges", edges, here, fragments)
    layout = Layout(node_sizes, edge_sizes, int(cut.sum()), int(on_boundary.sum()))
    return Store(folder, tables.catalog, splitting.method, layout)


def write_part(path: Path, schema: pa.Schema, rows: Iterable[pa.Table]) -> None:
    """One file of a fragment."""
    repetitive = [name for name in schema.names if name not in ("node", "id", "src", "dst")]
    options = {"use_dictionary": repetitive, "write_page_index": True, "write_page_checksum": True}
    with open(path, "wb") as out, pq.ParquetWriter(out, schema, **options) as writer:
        for some in rows:
            writer.write_table(some, min(ROW_GROUP, rows_within(some, _GROUP_BYTES)))
            progress.advance(len(some))


def read_tables(store: Store) -> Tables:
    catalog = store.catalog

    def read(name: str) -> pa.Table:
        empty = catalog.empty_table(name)
        paths = [local_path(store.folder) / part for part in store.parts(name)]
        parts = side_by_side(lambda path: _read_file(path, empty.column_names), paths)
        return widened(pa.concat_tables(parts or [empty], promote_options="permissive"))

    progress.expect(catalog.node_count + catalog.edge_count)
    nodes = read("nodes")
    row_of = np.empty(len(nodes), np.int64)
    row_of[nodes["node"].to_numpy()] = np.arange(len(nodes))
    return Tables(nodes.take(row_of), read("edges"), catalog)


def _read_file(path: Path, columns: list[str]) -> pa.Table:
    with open_parquet(path) as file:
        table = file.read(columns)
    progress.advance(len(table))
    return table


def _write_fragments(folder: Path, table: pa.Table, fragment: np.ndarray, fragments: int) -> list[int]:
    sizes = np.bincount(fragment, minlength=fragments)
    rows = np.split(np.argsort(fragment.astype(np.min_scalar_type(fragments)), kind="stable"), np.cumsum(sizes)[:-1])
    table, step = table.combine_chunks(), min(ROW_GROUP, rows_within(table, _GROUP_BYTES))

    def write(k: int) -> None:
        (folder / f"fragment={k}").mkdir(parents=True)
        groups = (table.take(rows[k][first : first + step]) for first in range(0, max(sizes[k], 1), step))
        write_part(folder / f"fragment={k}" / part_name(0), table.schema, groups)

    side_by_side(write, range(fragments))
    return sizes.tolist()
