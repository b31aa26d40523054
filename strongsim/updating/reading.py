"""Reads the tables of an update by the rules of `inputs`, as if they had come with the graph's own."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from strongsim import inputs, progress
from strongsim.folders.files import Files
from strongsim.inputs.columns import ROLES
from strongsim.inputs.missing_ids import read_rightly
from strongsim.inputs.options import Reading
from strongsim.inputs.pieces import Profile
from strongsim.inputs.schema import Schema
from strongsim.inputs.source import Updated
from strongsim.inputs.values import Evidence
from strongsim.store.catalog import Catalog
from strongsim.updating.looking import StoredGraph

PieceReader = Callable[[inputs.Sources], tuple[Iterable[pa.Table], Profile]]


class Changes(NamedTuple):
    """Each table is whatever `load` takes as one, or None."""

    nodes: Any
    edges: Any
    remove_nodes: Any
    remove_edges: Any
    options: Mapping[str, Any]  # of reading, in place of the graph's own

    @classmethod
    def of(cls, nodes: Any, edges: Any, remove_nodes: Any, remove_edges: Any, /, **options: Any) -> "Changes":
        Reading.of(**options)
        return cls(nodes, edges, remove_nodes, remove_edges, options)


class Pieces(NamedTuple):
    """The rows to add, or those to remove."""

    nodes: list[pa.Table]
    edges: list[pa.Table]
    schema: Schema  # of the graph together with these rows
    profile: Profile


class ChangeReader(NamedTuple):
    changes: Changes
    files_for: Callable[[str], Files]
    read_pieces: PieceReader

    def read(self, graph: StoredGraph) -> tuple[Pieces, Pieces]:
        """The rows to add, and those to remove."""
        progress.begin("changes")
        nodes, edges, remove_nodes, remove_edges, options = self.changes
        stored = {table: graph.schema(table) for table in ("nodes", "edges")}
        reader = _Reader(graph.catalog, stored, options, self.files_for, self.read_pieces)
        return reader.read(nodes, edges), reader.read(remove_nodes, remove_edges)


@dataclass(frozen=True)
class _Reader:
    catalog: Catalog
    stored: Mapping[str, pa.Schema]  # of the graph's nodes and edges
    options: Mapping[str, Any]
    files_for: Callable[[str], Files]
    read_pieces: PieceReader

    def read(self, nodes: Any, edges: Any) -> Pieces:
        """Each table is read by itself, since new edges need not touch the new nodes."""
        profile, pieces = self._profile_of_graph(), list[pa.Table]()
        if nodes is not None or has_node_table(self.catalog):
            profile.facts.add("node table")
        for pair in [(nodes, None)] * (nodes is not None) + [(None, edges)] * (edges is not None):
            sources = inputs.sources(pair[0], pair[1], None, self._reading, self.files_for)
            parts = [replace(part, updates=self._updated("node table" in profile.facts)) for part in sources.parts]
            own, more = read_rightly(replace(sources, parts=parts), self.read_pieces)
            pieces += map(self._with_prefix, own)
            profile.update(more)
            profile.understood += more.understood
        of_nodes, of_edges = ([each for each in pieces if key in each.column_names] for key in ("id", "src"))
        return Pieces(of_nodes, of_edges, Schema.of(profile, self._reading), profile)

    @property
    def _reading(self) -> Reading:
        hints = self.catalog.hints
        is_undirected = bool(hints.undirected) and _types_in_use(self.catalog) <= set(hints.undirected)
        own = {
            "keep_duplicates": hints.keeps_duplicates,
            "date_format": hints.date_format,
        }
        return Reading(**{"undirected": is_undirected, **hints.options, **own, **self.options})

    def _updated(self, has_nodes: bool) -> Updated:
        inherited = [role for roles in ROLES.values() for role in roles if f"{role}_column" not in self.options]
        hints = self.catalog.hints
        return Updated(has_nodes, frozenset(hints.id_prefixes), frozenset(hints.undirected), frozenset(inherited))

    def _with_prefix(self, piece: pa.Table) -> pa.Table:
        """Where all ids have one label before them, a table may leave it out."""
        for prefix in self.catalog.hints.id_prefixes if len(self.catalog.hints.id_prefixes) == 1 else ():
            for name in {"id", "src", "dst"} & set(piece.column_names):
                ids = piece[name].cast(pa.string())
                whole = pc.if_else(pc.match_substring(ids, ":"), ids, pc.binary_join_element_wise(prefix, ids, ":"))
                piece = piece.set_column(piece.column_names.index(name), name, whole)
        return piece

    def _profile_of_graph(self) -> Profile:
        """What the graph's own rows would add to a profile."""
        catalog, hints = self.catalog, self.catalog.hints
        profile = Profile(id_prefixes=set(hints.id_prefixes), types=set(catalog.types))
        profile.undirected = {*hints.undirected, *hints.partly_undirected}
        profile.directed = _types_in_use(catalog) - set(hints.undirected)
        profile.rows = {"nodes": catalog.node_count, "edges": catalog.edge_count}
        profile.facts = {"words in nodes"} if catalog.id_kind == "text" else set()
        for table, properties in (("nodes", catalog.node_properties), ("edges", catalog.edge_properties)):
            for each in properties:
                spelled, stored = hints.spellings.get(table, {}).get(each.name), self.stored[table].field(each.column)
                found: Evidence = {stored.type if each.kind in ("decimal", "date", "timestamp") else each.kind}
                profile.evidence[table][each.name] = found if spelled is None else set(spelled)
                profile.hints[table, each.name] = {hints.of(table, each.name)} if spelled != [] else set()
        return profile


def has_node_table(catalog: Catalog) -> bool:
    """The oldest stores do not tell, and count as having had one."""
    return not catalog.sources or any(each["table"] == "nodes" for each in catalog.sources)


def _types_in_use(catalog: Catalog) -> set[str]:
    sizes = [catalog.edge_count - sum(catalog.type_sizes), *catalog.type_sizes]
    return {name for name, size in zip(["", *catalog.types], sizes, strict=True) if size}
