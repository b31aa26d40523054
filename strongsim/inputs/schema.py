"""The one schema that all pieces take on, once their profiles are in."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.inputs import values
from strongsim.inputs.options import Reading
from strongsim.inputs.pieces import IS_REVERSE, PROPERTY, Profile
from strongsim.meaning.deciding import NUMBER, usual_decimal_mark
from strongsim.store import catalog
from strongsim.store.catalog import NO_TYPE, Hints, Property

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
    properties: dict[str, dict[Property, pa.DataType]]  # for nodes and for edges
    facts: frozenset[str]  # the profile's
    dangling: str  # what becomes of an end that is not in a node table; with none, that is no fault
    keeps_duplicates: bool
    hints: Hints
    grouped: frozenset[tuple[str, str]]  # by table and name, the properties whose points group thousands

    @classmethod
    def of(cls, profile: Profile, reading: Reading) -> "Schema":
        """Also notes in the profile's tally what only the whole input can tell."""
        for name, encodings in profile.encodings.items():
            if len(encodings) > 1:
                raise InputError(
                    f"{printable(name)} has some lines in UTF-8 and some that are not. "
                    "Save it in one encoding, or give --encoding windows-1252."
                )
            profile.tally.add("windows_1252", "windows-1252" in encodings, [name])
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
        properties = {table: _properties(table, profile) for table in profile.evidence}
        hints = {
            table: {name: hint for name in evidence if (hint := profile.hint(table, name))}
            for table, evidence in profile.evidence.items()
        }
        return cls(
            key,
            pa.string() if is_text else key,
            not wordy_nodes,
            sorted(profile.types),
            properties,
            frozenset(profile.facts),
            dangling,
            bool(reading.keep_duplicates),
            Hints(
                hints,
                reading.date_format,
                sorted(profile.id_prefixes),
                sorted(profile.undirected - profile.directed),
                sorted(profile.undirected & profile.directed),
                bool(reading.keep_duplicates),
                reading.given(),
                {table: _spellings(evidence) for table, evidence in profile.evidence.items()},
            ),
            _grouped(profile),
        )

    @property
    def keeps_dangling(self) -> bool:
        return self.dangling in ("keep", "expected")

    @property
    def has_a_row_a_value(self) -> bool:
        """As RDF has. Several rows for a node are then usual, and its first value of a property is kept."""
        return "a row a value" in self.facts

    @property
    def repeats(self) -> str:
        """What a `_listed` above 1 is told as."""
        return "several_values" if self.has_a_row_a_value else "repeated_nodes"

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
            "_listed": np.full(len(ids), is_listed and not self.has_a_row_a_value, np.int64),
        }
        return pa.table(fixed | self._values("nodes", piece if is_listed else pa.table({"id": ids})))

    def edge_rows(self, piece: pa.Table) -> pa.Table:
        types = pc.index_in(piece["type"], pa.array(self.types, pa.string())).fill_null(NO_TYPE)
        fixed = {"src": self._keys(piece["src"]), "dst": self._keys(piece["dst"]), "type": types}
        columns = fixed | self._values("edges", piece)
        if "reversed edges" in self.facts:
            columns[IS_REVERSE] = piece[IS_REVERSE] if IS_REVERSE in piece.column_names else np.zeros(len(piece), bool)
        return pa.table(columns)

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
            hints=self.hints,
        )

    def _keys(self, ids: pa.ChunkedArray) -> pa.ChunkedArray:
        return ids.cast(self.key)

    def _values(self, table: str, piece: pa.Table) -> dict[str, pa.Array]:
        given = {name: piece[name].combine_chunks() for name in piece.column_names if name.startswith(PROPERTY)}
        nothing, grouped = pa.nulls(len(piece)), {name for own, name in self.grouped if own == table}
        return {
            each.column: values.converted(given.get(PROPERTY + each.name, nothing), kind, each.name in grouped)
            for each, kind in self.properties[table].items()
        }

    def _labelled_ends(self, piece: pa.Table) -> tuple[pa.ChunkedArray, pa.ChunkedArray, np.ndarray]:
        ends = [pa.table({"id": pa.nulls(0, self.key), "labels": pa.nulls(0, pa.string()), "row": np.arange(0)})]
        for side, end in enumerate(("src", "dst")):
            if f"{end}_labels" in piece.column_names:
                rows = np.arange(len(piece)) * 2 + side
                ends.append(pa.table({"id": self._keys(piece[end]), "labels": piece[f"{end}_labels"], "row": rows}))
        firsts = pa.concat_tables(ends).drop_null().group_by(["id", "labels"]).aggregate([("row", "min")])
        return firsts["id"], firsts["labels"], firsts["row_min"].to_numpy()


def _properties(table: str, profile: Profile) -> dict[Property, pa.DataType]:
    properties, taken, evidence = {}, set(_TAKEN), profile.evidence[table]
    lowered = [name.lower() for name in evidence]
    for number, (name, found) in enumerate(evidence.items(), 1):
        column = name
        if (
            not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)
            or name.lower() in _TAKEN
            or lowered.count(name.lower()) > 1
        ):
            column = f"property{number}"
            while column in taken or column in lowered:
                column += "_"
        taken.add(column)
        kind = values.common_type(found)
        properties[Property(name, column, next(word for word, fits in _KINDS.items() if fits(kind)))] = kind
    return properties


def _spellings(evidence: dict[str, values.Evidence]) -> dict[str, list[str]]:
    """How the columns that are stored as numbers or booleans were spelled. One without any value has an empty list."""
    kinds = pa.int64(), pa.float64(), pa.bool_()
    kept = (name for name, found in evidence.items() if not found or values.common_type(found) in kinds)
    return {name: sorted(map(str, evidence[name])) for name in kept}


def _grouped(profile: Profile) -> frozenset[tuple[str, str]]:
    """The columns of floats whose points group thousands. It warns wherever a mark could have been read otherwise."""
    grouped = set()
    for table, evidence in profile.evidence.items():
        floats = {name: found for name, found in evidence.items() if values.common_type(found) == pa.float64()}
        has_decimal_commas = any("comma" in found for found in floats.values())
        for name, found in floats.items():
            hint = profile.hint(table, name)
            if "comma" in found:
                profile.tally.add("decimal_commas", 1, [name])
            elif found - {"integer"} == {"point or grouped"} and hint != NUMBER:
                if usual_decimal_mark(hint) == ",":
                    grouped.add((table, name))
                    profile.tally.add("grouping_points", 1, [name])
                elif has_decimal_commas or f"commas are free in {table}" in profile.facts:
                    profile.tally.add("decimal_points", 1, [name])
    return frozenset(grouped)
