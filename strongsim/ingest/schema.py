"""The one schema that all pieces take on, once their profiles are in."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.ingest import cell_values
from strongsim.ingest.column_types import ColumnType, column_types
from strongsim.ingest.pieces import PROPERTY, Profile, origin_of
from strongsim.ingest.read_options import Reading
from strongsim.store import catalog
from strongsim.store.catalog import DIRECTED, DIRECTION, NO_TYPE, Hints, Property, directions

TABLE = "_table"  # beside DIRECTION, the number of an edge's table, until it is known which list their edges both ways

# The columns of the store and of results, and those that importing works with.
_TAKEN = {*catalog.NODE_COLUMNS, *catalog.EDGE_COLUMNS, "fragment", "dst_fragment", "node_id"}
_KINDS = {
    "integer": pa.types.is_integer,
    "float": pa.types.is_floating,
    "decimal": pa.types.is_decimal,
    "boolean": pa.types.is_boolean,
    "date": pa.types.is_date,
    "timestamp": pa.types.is_timestamp,
    "text": pa.types.is_string,
}


@dataclass(frozen=True)
class Schema:
    key: pa.DataType  # the type in which ids are joined
    id: pa.DataType  # and the one in which they are stored
    ids_are_numbers: bool  # so they sort as numbers
    types: list[str]
    properties: dict[str, dict[Property, ColumnType]]  # for nodes and for edges
    facts: frozenset[str]  # the profile's
    dangling: str  # what becomes of an end that is not in a node table; with none, that is no fault
    drops_duplicates: bool
    hints: Hints

    @classmethod
    def of(cls, profile: Profile, reading: Reading) -> "Schema":
        """Also notes in the profile's tally what only the whole input can tell."""
        profile.tally.check_complete()
        for name, encodings in profile.encodings.items():
            if "cp1252" in encodings and len(encodings) > 1:
                raise InputError(
                    f"{printable(name)} has some lines in UTF-8 and some that are not. "
                    "Save it in one encoding, or give --encoding windows-1252."
                )
            profile.tally.add("windows_1252", "cp1252" in encodings, [name])
        profile.tally.add("composed_accents", "composed accents" in profile.facts)
        profile.tally.add("renamed_properties", len(profile.renamed), sorted(profile.renamed))
        decimal_ids = sorted(column.role for column, kinds in profile.id_kinds.items() if "decimals" in kinds)
        profile.tally.add("decimal_ids", len(set(decimal_ids)), decimal_ids)
        dangling = reading.dangling if "node table" in profile.facts else "expected"
        keeps_dangling = dangling in ("keep", "expected")
        words = {table for table in profile.rows if f"words in {table}" in profile.facts}
        key = pa.string() if words else pa.int64()
        is_text = words or "spelled integers" in profile.facts or not any(profile.rows.values())
        wordy_nodes = "nodes" in words or ("edges" in words and (keeps_dangling or "labelled ends" in profile.facts))
        columns = {table: column_types(own, reading.decimal_mark) for table, own in profile.evidence.items()}

        def by_column(part: str) -> dict[str, dict[str, Any]]:
            return {
                table: {name: value for name, each in own.items() if (value := getattr(each, part)) is not None}
                for table, own in columns.items()
            }

        return cls(
            key,
            pa.string() if is_text else key,
            not wordy_nodes,
            sorted(profile.types),
            {table: _properties(own) for table, own in columns.items()},
            frozenset(profile.facts),
            dangling,
            bool(reading.drop_duplicates),
            Hints(
                columns=by_column("hint"),
                decimal_marks=by_column("decimal_mark"),
                date_format=reading.date_format,
                id_prefixes=sorted(profile.id_prefixes),
                has_whole_ids=not wordy_nodes,
                options=reading.given(),
                spellings=by_column("spellings"),
                rdf_types=sorted(profile.rdf_types),
            ),
        )

    @property
    def keeps_dangling(self) -> bool:
        return self.dangling in ("keep", "expected")

    @property
    def has_a_row_a_value(self) -> bool:
        """As RDF has. Several rows for a node are then usual, and it keeps all their values."""
        return "a row a value" in self.facts

    @property
    def direction_column(self) -> list[str]:
        return [DIRECTION] if "undirected edges" in self.facts else []

    def with_sets(self, columns: Collection[str]) -> "Schema":
        """The schema in which these columns of the nodes hold several values."""
        nodes = {
            replace(each, cardinality="set") if each.column in columns else each: own
            for each, own in self.properties["nodes"].items()
        }
        return replace(self, properties=self.properties | {"nodes": nodes})

    def columns(self, table: str) -> list[str]:
        return [each.column for each in self.properties[table]]

    def node_rows(self, piece: pa.Table, part: int = 0, first_row: int = 0) -> pa.Table:
        """What a piece says of nodes. `_part` and `_row` keep the input's order, and so that of a node's labels."""
        if is_listed := "id" in piece.column_names:
            ids, labels, rows = self._keys(piece["id"]), piece["labels"], np.arange(len(piece)) * 2
        else:
            ids, labels, rows = self._labelled_ends(piece)
        fixed = {
            "id": ids,
            "_labels": labels,
            "_part": np.full(len(ids), part),
            "_row": rows + 2 * first_row,
            "_listed": np.full(len(ids), is_listed, np.int64),
        }
        return pa.table(fixed | self._values("nodes", piece if is_listed else pa.table({"id": ids})))

    def edge_rows(self, piece: pa.Table) -> pa.Table:
        types = pc.index_in(piece["type"], pa.array(self.types, pa.string())).fill_null(NO_TYPE)
        fixed = {"src": self._keys(piece["src"]), "dst": self._keys(piece["dst"]), "type": types}
        if self.direction_column:
            is_said = DIRECTION in piece.column_names
            fixed[DIRECTION] = piece[DIRECTION].fill_null(DIRECTED) if is_said else directions(piece).copy()
            fixed[TABLE] = np.full(len(piece), origin_of(piece, "table"), np.int32)
        return pa.table(fixed | self._values("edges", piece))

    def no_nodes(self) -> pa.Table:
        return self.node_rows(pa.table(dict.fromkeys(("id", "labels"), pa.nulls(0, pa.string()))))

    def no_edges(self) -> pa.Table:
        return self.edge_rows(pa.table(dict.fromkeys(("src", "dst", "type"), pa.nulls(0, pa.string()))))

    def catalog(self, sizes: dict[str, int], profile: Profile) -> catalog.Catalog:
        """One without edges yet. `sizes` counts the nodes by their joined labels, in order."""
        return catalog.Catalog(
            id_kind="text" if self.id == pa.string() else "integer",
            label_sets=[labels.split("\0") if labels else [] for labels in sizes],
            label_set_sizes=list(sizes.values()),
            types=self.types,
            type_sizes=[0] * len(self.types),
            edge_count=0,
            label_pairs=[],
            node_properties=list(self.properties["nodes"]),
            edge_properties=list(self.properties["edges"]),
            reading=profile.tally.report(),
            sources=profile.understood,
            undirected_sizes=[0] * (len(self.types) + 1) * len(self.direction_column),
            hints=self.hints,
        )

    def _keys(self, ids: pa.ChunkedArray) -> pa.ChunkedArray:
        return ids.cast(self.key)

    def _values(self, table: str, piece: pa.Table) -> dict[str, pa.Array]:
        columns, names, source = {}, set(piece.column_names), origin_of(piece, "source")
        for each, own in self.properties[table].items():
            name = next((PROPERTY + name for name in own.names if PROPERTY + name in names), None)
            given = piece[name].combine_chunks() if name else pa.nulls(len(piece))
            column = cell_values.convert_column(given, own.kind)
            column = cell_values.with_other_mark(column, own.respelled[source]) if source in own.respelled else column
            columns[each.column] = cell_values.as_lists(column) if each.is_set else column
        return columns

    def _labelled_ends(self, piece: pa.Table) -> tuple[pa.ChunkedArray, pa.ChunkedArray, np.ndarray]:
        ends = [pa.table({"id": pa.nulls(0, self.key), "labels": pa.nulls(0, pa.string()), "row": np.arange(0)})]
        for side, end in enumerate(("src", "dst")):
            if f"{end}_labels" in piece.column_names:
                rows = np.arange(len(piece)) * 2 + side
                ends.append(pa.table({"id": self._keys(piece[end]), "labels": piece[f"{end}_labels"], "row": rows}))
        firsts = pa.concat_tables(ends).drop_null().group_by(["id", "labels"]).aggregate([("row", "min")])
        return firsts["id"], firsts["labels"], firsts["row_min"].to_numpy()


def _properties(columns: dict[str, ColumnType]) -> dict[Property, ColumnType]:
    properties, taken, lowered = {}, set(_TAKEN), [name.lower() for name in columns]
    for number, (name, own) in enumerate(columns.items(), 1):
        column = name
        is_taken = name.lower() in _TAKEN or lowered.count(name.lower()) > 1
        if is_taken or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            column = f"property{number}"
            while column in taken or column in lowered:
                column += "_"
        taken.add(column)
        properties[Property(name, column, next(word for word, fits in _KINDS.items() if fits(own.kind)))] = own
    return properties
