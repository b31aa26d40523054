"""Reads the tables of an update by the rules of `ingest`, as if they had come with the graph's own."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim import ingest, progress
from strongsim.errors import InputError, list_names, log, printable, warn
from strongsim.expressions.values.coercion import as_one_type
from strongsim.expressions.values.meanings import OPEN
from strongsim.expressions.values.stored_lists import ITEM_TYPES
from strongsim.expressions.values.times import has_day_first
from strongsim.incremental.id_lists import with_id_lists
from strongsim.incremental.kept_meanings import Meanings, stored_meanings, with_meanings_kept
from strongsim.incremental.lookups import StoredGraph, stored_ids
from strongsim.ingest import node_merge
from strongsim.ingest.cell_values import Evidence
from strongsim.ingest.column_roles import ROLES, property_name, roles_in
from strongsim.ingest.column_types import STORED, File
from strongsim.ingest.missing_ids import reread_doubtful_ids
from strongsim.ingest.pieces import Profile
from strongsim.ingest.read_options import Reading
from strongsim.ingest.read_plan import delimiter_of
from strongsim.ingest.schema import Schema
from strongsim.ingest.source import Updated
from strongsim.ingest.source_samples import RemoteSources
from strongsim.store.catalog import Catalog, Property
from strongsim.store.older_formats import with_true_prefixes

_MARK_EVIDENCE = {".": ["float"], ",": ["comma"], OPEN: ["point or grouped", "comma or grouped"]}

PieceReader = Callable[[ingest.Sources], tuple[Iterable[pa.Table], Profile]]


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
    replacing: list[pa.Table]  # those of `nodes` whose values replace stored ones; new triples add to them
    meanings: Meanings  # of the graph's own columns of text


class ChangeReader(NamedTuple):
    changes: Changes
    inputs: ingest.InputAccess
    read_pieces: PieceReader
    remote: RemoteSources | None = None

    def read(self, graph: StoredGraph) -> tuple[Pieces, Pieces]:
        """The rows to add, and those to remove."""
        progress.begin("changes")
        nodes, edges, remove_nodes, remove_edges, options = self.changes
        if all(each is None for each in (nodes, edges, remove_nodes, remove_edges)):
            warn("The update has no table of changes, so the new graph is a copy.")
        meanings = stored_meanings(graph)
        catalog = with_meanings_kept(with_true_prefixes(graph.catalog, graph.collect), meanings)
        reader = _Reader(graph, catalog, meanings, options, self)
        if inherited := {name: value for name, value in reader.inherited.items() if name not in options}:
            flags = (f"--{name.replace('_', '-')} {value!r}".removesuffix(" True") for name, value in inherited.items())
            log.info(printable(f"Reading the changes with the options of the import: {' '.join(flags)}"))
        return reader.read(nodes, edges), reader.read(remove_nodes, remove_edges, removes=True)


@dataclass(frozen=True)
class _Reader:
    graph: StoredGraph
    catalog: Catalog
    meanings: Meanings
    options: Mapping[str, Any]
    access: ChangeReader

    def read(self, nodes: Any, edges: Any, removes: bool = False) -> Pieces:
        """Each table is read by itself, since new edges need not touch the new nodes."""
        profile, pieces, listed = self._profile_of_graph(), list[pa.Table](), 0
        if nodes is not None or self.catalog.has_node_table:
            profile.facts.add("node table")
        for own_nodes, own_edges in ((nodes, None), (None, edges)):
            if own_nodes is None and own_edges is None:
                continue
            sources = ingest.list_sources(own_nodes, own_edges, None, self._reading, self.access.inputs)
            updated = self._inherit_from_graph("node table" in profile.facts, removes)
            parts = [replace(part, updates=updated) for part in sources.parts]
            if own_nodes is not None and removes:
                parts = with_id_lists(parts, self._reading, self.graph, self.access.remote)
            stored = partial(stored_ids, self.graph)
            own, more = reread_doubtful_ids(replace(sources, parts=parts), self.access.read_pieces, stored=stored)
            own = _only_edges(list(own), more) if removes and own_edges is not None else own
            pieces += own
            listed = len(pieces) if own_nodes is not None else listed
            profile.update(more)
            profile.understood += map(self._mark_flagged, more.understood)
        pieces = [self._with_prefix(each, profile.id_prefixes) for each in pieces]
        of_nodes, of_edges = ([each for each in pieces if key in each.column_names] for key in ("id", "src"))
        schema = Schema.of(profile, self._reading)
        schema = replace(schema, hints=replace(schema.hints, kept=self.catalog.hints.kept))
        self._check_names(schema)
        sets = [own.column for own in schema.properties["nodes"] if own.name in self._set_names]
        if not schema.has_a_row_a_value or not of_nodes or removes:
            return Pieces(of_nodes, of_edges, schema.with_sets(sets), profile, of_nodes, self.meanings)
        replacing = [each for each in pieces[:listed] if "id" in each.column_names]
        rows = pa.concat_tables(map(schema.node_rows, of_nodes))
        sets += node_merge.columns_with_several(node_merge.merge_nodes(rows, schema))
        sets += self._gaining_values(rows, schema) if len(replacing) < len(of_nodes) else []
        return Pieces(of_nodes, of_edges, schema.with_sets(sets), profile, replacing, self.meanings)

    def _check_names(self, schema: Schema) -> None:
        """Values under no header would land beside the graph's own columns, and not in them."""
        for table, own in (("nodes", self.catalog.node_properties), ("edges", self.catalog.edge_properties)):
            known = self.catalog.properties_by_name(table)
            new = (each.name for each in schema.properties[table] if each.name not in known)
            if own and (unnamed := next((name for name in new if re.fullmatch(r"column\d+", name)), None)):
                raise InputError(
                    f"A table of changed {table} has no header, so nothing tells which of the graph's columns its "
                    f"{unnamed} is. Give it a header, with names from: {list_names(each.name for each in own)}."
                )

    def _gaining_values(self, rows: pa.Table, schema: Schema) -> list[str]:
        """The columns with one value a node, of which some new node rows give a stored node another."""
        stored = {each.name: each.column for each in self.catalog.node_properties if not each.is_set}
        columns = {each.column: stored[each.name] for each in schema.properties["nodes"] if each.name in stored}
        ids = rows["id"].cast(pa.string()).combine_chunks()
        old = self.graph.collect("nodes", ["id", *columns.values()], partial(_having_ids, ids))
        old = old.take(pc.index_in(ids, old["id"].cast(pa.string()).combine_chunks()))
        return [new for new, own in columns.items() if pc.any(pc.not_equal(*as_one_type(old[own], rows[new]))).as_py()]

    @property
    def _set_names(self) -> set[str]:
        return {each.name for each in self.catalog.node_properties if each.is_set}

    @property
    def inherited(self) -> dict[str, Any]:
        """The import's options, but for those that choose columns, since a table of changes may have fewer."""
        hints = self.catalog.hints
        options = {name: value for name, value in hints.options.items() if not name.endswith("_column")}
        if "keep_duplicates" in self.options or "drop_duplicates" in self.options:
            options |= {"keep_duplicates": None, "drop_duplicates": False}
        options["date_format"] = hints.date_format
        return Reading(**options).given()

    @cached_property
    def _reading(self) -> Reading:
        reading, stored = Reading(**{**self.inherited, **self.options}), self.catalog.hints.date_format
        if {has_day_first(stored), has_day_first(reading.date_format)} == {True, False}:
            raise InputError(
                f"The graph's dates are read by {printable(stored)}, and this --date-format would swap their days "
                "and months. Write the new dates as in 2024-01-31, and leave the flag out."
            )
        return reading

    def _mark_flagged(self, understood: dict[str, Any]) -> dict[str, Any]:
        """Notes that flags chose a table's columns. They hold for this update alone."""
        is_flagged = any(self.options.get(f"{role}_column") is not None for role in ROLES[understood["table"]])
        return understood | {"by_flags": True} if is_flagged else understood

    def _inherit_from_graph(self, has_nodes: bool, removes: bool) -> Updated:
        """A row to remove takes over no direction, since that depends on each stored edge that it finds."""
        catalog, hints, properties = self.catalog, self.catalog.hints, {}
        lasting = [each for each in catalog.sources if "by_flags" not in each]
        tables = [(each.get("types", {}), roles_in(each["columns"])) for each in lasting]
        flags = {name.removesuffix("_column"): str(own) for name, own in hints.options.items() if "_column" in name}
        for table, own in (("nodes", catalog.node_properties), ("edges", catalog.edge_properties)):
            with_roles = {property_name(roles[role])[0] for _, roles in tables for role in roles.keys() & ROLES[table]}
            properties[table] = frozenset(each.name for each in own if tables) - with_roles
        names, edges = ["", *catalog.types], catalog.edges_by_type
        is_undirected = (edges > 0) & (edges == np.array(catalog.undirected_sizes or -1)) & (not removes)
        throughout = bool(
            is_undirected.any() and is_undirected[edges > 0].all() and self.options.get("undirected", True)
        )
        types = {(table, each.name.casefold()): kind for table, each, kind in self._stored_types if kind != pa.string()}
        for table, each, _ in self._stored_types:
            if item := ITEM_TYPES.get(hints.of(table, each.name) or ""):
                types[table, each.name.casefold()] = pa.list_(item)
        return Updated(
            has_nodes,
            frozenset(hints.id_prefixes),
            frozenset(compress(names, is_undirected)),
            throughout,
            tables,
            flags,
            properties,
            types,
            self._reading.date_format,
        )

    @cached_property
    def _stored_types(self) -> list[tuple[str, Property, pa.DataType]]:
        """For each table and property, the type of its values."""
        found = []
        for table, properties in (("nodes", self.catalog.node_properties), ("edges", self.catalog.edge_properties)):
            for each in properties:
                kind = self.graph.schema(table).field(each.column).type if each.kind != "text" else pa.string()
                found.append((table, each, kind.value_type if pa.types.is_list(kind) else kind))
        return found

    def _with_prefix(self, piece: pa.Table, prefixes: set[str]) -> pa.Table:
        """Where all ids have one label before them, a table may leave it out. `prefixes` has the new ones too."""
        known = self.catalog.hints.id_prefixes
        for name in [each for each in ("id", "src", "dst") if known and each in piece.column_names]:
            ids = piece[name].cast(pa.string())
            has_one = reduce(pc.or_, (pc.starts_with(ids, f"{each}:") for each in prefixes))
            if len(known) == 1:
                whole = pc.if_else(has_one, ids, pc.binary_join_element_wise(known[0], ids, ":"))
                piece = piece.set_column(piece.column_names.index(name), name, whole)
            elif (bare := ids.filter(pc.invert(has_one))[:1].to_pylist()) and self._all_ids_have_prefixes:
                raise InputError(
                    f"The graph's ids begin with {list_names(known)}, but the update has others, such as "
                    f"{printable(bare[0])}. Name its table as the import did: LABEL=FILE."
                )
        return piece

    @cached_property
    def _all_ids_have_prefixes(self) -> bool:
        def bare(rows: pa.Table) -> pa.Table:
            has_one = (pc.starts_with(rows["id"], f"{each}:") for each in prefixes)
            return rows.filter(pc.invert(reduce(pc.or_, has_one)))[:1]

        prefixes = self.catalog.hints.id_prefixes
        return not len(self.graph.collect("nodes", ["id"], bare))

    def _profile_of_graph(self) -> Profile:
        """What the graph's own rows would add to a profile."""
        catalog, hints = self.catalog, self.catalog.hints
        profile = Profile(id_prefixes=set(hints.id_prefixes), types=set(catalog.types), rdf_types=set(hints.rdf_types))
        profile.rows = {"nodes": catalog.node_count, "edges": catalog.edge_count}
        profile.facts = {"words in nodes"} if catalog.id_kind == "text" else set()
        profile.facts.update(["undirected edges"] * len(catalog.direction_column))
        for table, each, kind in self._stored_types:
            found: Evidence = {kind if each.kind in ("decimal", "date", "timestamp") else each.kind}
            found = set(hints.spellings.get(table, {}).get(each.name, found))
            if each.kind == "float" and ("float" in found or "comma" not in found):
                found = {"float"}
            found.update(_MARK_EVIDENCE.get(hints.decimal_mark(table, each.name) or "", ()))
            profile.note(
                table, each.name, File(STORED, delimiter_of(catalog, table), hints.of(table, each.name)), found
            )
        return profile


def _having_ids(ids: pa.Array, nodes: pa.Table) -> pa.Table:
    return nodes.filter(pc.is_in(nodes["id"].cast(pa.string()), ids))


def _only_edges(pieces: list[pa.Table], profile: Profile) -> list[pa.Table]:
    """A file of edges to remove may list their ends too, which stay."""
    if "a row a value" in profile.facts and any(len(each) for each in pieces if "id" in each.column_names):
        raise InputError(
            "The edges to remove include triples that give a node a value or a label, which are no edges. "
            "Leave those out, and give the values that a node keeps in a table for --nodes."
        )
    return [each for each in pieces if "id" not in each.column_names]
