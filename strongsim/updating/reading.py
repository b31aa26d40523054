"""Reads the tables of an update by the rules of `inputs`, as if they had come with the graph's own."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from strongsim import inputs, progress
from strongsim.errors import listing, log, printable, warn
from strongsim.folders.files import Files
from strongsim.inputs.columns import ROLES, property_name, roles_in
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
        if all(each is None for each in (nodes, edges, remove_nodes, remove_edges)):
            warn("The update has no table of changes, so the new graph is a copy.")
        stored = {table: graph.schema(table) for table in ("nodes", "edges")}
        reader = _Reader(_with_true_prefixes(graph), stored, options, self.files_for, self.read_pieces)
        if inherited := {name: value for name, value in reader.inherited.items() if name not in options}:
            flags = (f"--{name.replace('_', '-')} {value!r}".removesuffix(" True") for name, value in inherited.items())
            log.info(printable(f"Reading the changes with the options of the import: {' '.join(flags)}"))
        return reader.read(nodes, edges), reader.read(remove_nodes, remove_edges, removes=True)


@dataclass(frozen=True)
class _Reader:
    catalog: Catalog
    stored: Mapping[str, pa.Schema]  # of the graph's nodes and edges
    options: Mapping[str, Any]
    files_for: Callable[[str], Files]
    read_pieces: PieceReader

    def read(self, nodes: Any, edges: Any, removes: bool = False) -> Pieces:
        """Each table is read by itself, since new edges need not touch the new nodes."""
        profile, pieces = self._profile_of_graph(), list[pa.Table]()
        if nodes is not None or has_node_table(self.catalog):
            profile.facts.add("node table")
        for own_nodes, own_edges in ((nodes, None), (None, edges)):
            if own_nodes is None and own_edges is None:
                continue
            sources = inputs.sources(own_nodes, own_edges, None, self._reading, self.files_for)
            updated = self._updated("node table" in profile.facts)
            # Which ways a row to remove goes depends on each stored edge that it finds.
            parts = [
                replace(part, updates=updated, inherits_direction=part.inherits_direction and not removes)
                for part in sources.parts
            ]
            own, more = read_rightly(replace(sources, parts=parts), self.read_pieces)
            pieces += own
            profile.update(more)
            profile.understood += map(self._marked, more.understood)
        pieces = [self._with_prefix(each, profile.id_prefixes) for each in pieces]
        of_nodes, of_edges = ([each for each in pieces if key in each.column_names] for key in ("id", "src"))
        return Pieces(of_nodes, of_edges, Schema.of(profile, self._reading), profile)

    @property
    def inherited(self) -> dict[str, Any]:
        """The import's options, but for those that choose columns, since a table of changes may have fewer."""
        hints = self.catalog.hints
        options = {name: value for name, value in hints.options.items() if not name.endswith("_column")}
        options |= {"keep_duplicates": hints.keeps_duplicates, "date_format": hints.date_format}
        return Reading(**options).given()

    @cached_property
    def _reading(self) -> Reading:
        return Reading(**{**self.inherited, **self.options})

    def _marked(self, understood: dict[str, Any]) -> dict[str, Any]:
        """Notes that flags chose a table's columns. They hold for this update alone."""
        is_flagged = any(self.options.get(f"{role}_column") is not None for role in ROLES[understood["table"]])
        return understood | {"by_flags": True} if is_flagged else understood

    def _updated(self, has_nodes: bool) -> Updated:
        catalog, hints, properties = self.catalog, self.catalog.hints, {}
        lasting = [each for each in catalog.sources if "by_flags" not in each]
        tables = [(each.get("types", {}), roles_in(each["columns"])) for each in lasting]
        flags = {name.removesuffix("_column"): str(own) for name, own in hints.options.items() if "_column" in name}
        for table, own in (("nodes", catalog.node_properties), ("edges", catalog.edge_properties)):
            with_roles = {property_name(roles[role])[0] for _, roles in tables for role in roles.keys() & ROLES[table]}
            properties[table] = frozenset(each.name for each in own if tables) - with_roles
        undirected = frozenset(hints.undirected)
        throughout = bool(undirected and self.options.get("undirected", True)) and _types_in_use(catalog) <= undirected
        return Updated(has_nodes, frozenset(hints.id_prefixes), undirected, throughout, tables, flags, properties)

    def _with_prefix(self, piece: pa.Table, prefixes: set[str]) -> pa.Table:
        """Where all ids have one label before them, a table may leave it out. `prefixes` has the new ones too."""
        known = self.catalog.hints.id_prefixes
        for name in [each for each in ("id", "src", "dst") if known and each in piece.column_names]:
            ids = piece[name].cast(pa.string())
            has_one = reduce(pc.or_, (pc.starts_with(ids, f"{each}:") for each in prefixes))
            if len(known) == 1:
                whole = pc.if_else(has_one, ids, pc.binary_join_element_wise(known[0], ids, ":"))
                piece = piece.set_column(piece.column_names.index(name), name, whole)
            elif bare := ids.filter(pc.invert(has_one))[:1].to_pylist():
                warn(
                    f"The graph's ids begin with {listing(known)}, but the update has others, such as "
                    f"{printable(bare[0])}. If that is one of them, name its table as the import did: LABEL=FILE."
                )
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


def _with_true_prefixes(graph: StoredGraph) -> Catalog:
    """The catalog of one of the oldest stores only guesses which labels stand before the ids, so this looks."""
    catalog, guessed = graph.catalog, graph.catalog.hints.id_prefixes
    if catalog.sources or not guessed:
        return catalog

    def in_use(rows: pa.Table) -> pa.Table:
        found = [each for each in guessed if pc.any(pc.starts_with(rows["id"], f"{each}:")).as_py()]
        return pa.table({"prefix": pa.array(found, pa.string())})

    prefixes = sorted(set(graph.collect("nodes", ["id"], in_use)["prefix"].to_pylist()))
    return replace(catalog, hints=replace(catalog.hints, id_prefixes=prefixes))


def _types_in_use(catalog: Catalog) -> set[str]:
    sizes = [catalog.edge_count - sum(catalog.type_sizes), *catalog.type_sizes]
    return {name for name, size in zip(["", *catalog.types], sizes, strict=True) if size}
