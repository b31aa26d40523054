"""Any run of rows in one canonical form, whatever it was read from.

A piece of nodes has `id` and `labels`. A piece of edges has `src`, `dst`, `type`, and `src_labels` and `dst_labels`
if it labels its ends. Properties follow, each with PROPERTY before its name. Edges have DIRECTION if their table says
whether they are directed. A piece of an update has the column UNSAID if its table says nothing of labels, or of types.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import compose_accents, printable
from strongsim.expressions.values import stored_lists, words
from strongsim.expressions.values.meanings import NUMBER, STRING
from strongsim.ingest import cell_values
from strongsim.ingest.column_roles import TEXT, ColumnRoles, distinct_names, property_name
from strongsim.ingest.column_types import File
from strongsim.ingest.delimited import Dialect
from strongsim.ingest.missing_ids import IdKinds, tidy_ids
from strongsim.ingest.source import IdColumn, Source
from strongsim.ingest.tally import EXAMPLES, Tally
from strongsim.store.catalog import DIRECTED, DIRECTION, UNDIRECTED

_PANDAS_INDEX = "__index_level_0__"  # row numbers, which would keep identical rows apart
PROPERTY = "."
UNSAID = "_unsaid"
BETWEEN_LABELS = "\0"  # sorts before every letter, so that joined labels sort as their lists do


@dataclass
class Profile:
    """What some pieces hold. Profiles add up, in the order of their rows, to that of the graph."""

    rows: dict[str, int] = field(default_factory=lambda: {"nodes": 0, "edges": 0})
    bytes: dict[str, int] = field(default_factory=lambda: {"nodes": 0, "edges": 0})
    # By table, property and file:
    evidence: dict[str, dict[str, dict[File, cell_values.Evidence]]] = field(
        default_factory=lambda: {"nodes": {}, "edges": {}}
    )
    id_kinds: IdKinds = field(default_factory=dict)
    id_prefixes: set[str] = field(default_factory=set)
    renamed: set[str] = field(default_factory=set)  # properties whose own names were taken
    types: set[str] = field(default_factory=set)
    rdf_types: set[str] = field(default_factory=set)
    encodings: dict[str, set[str]] = field(default_factory=dict)
    facts: set[str] = field(default_factory=set)  # see `piece`
    tally: Tally = field(default_factory=Tally)
    understood: list[dict[str, Any]] = field(default_factory=list)  # for Catalog.sources

    def update(self, later: "Profile") -> None:
        for table in self.rows:
            self.rows[table] += later.rows[table]
            self.bytes[table] += later.bytes[table]
            for name, files in later.evidence[table].items():
                for file, found in files.items():
                    self.note(table, name, file, found)
        for name, encodings in later.encodings.items():
            self.encodings.setdefault(name, set()).update(encodings)
        for ids, kinds in later.id_kinds.items():
            self.id_kinds.setdefault(ids, set()).update(kinds)
        self.renamed |= later.renamed
        self.id_prefixes |= later.id_prefixes
        self.types |= later.types
        self.rdf_types |= later.rdf_types
        self.facts |= later.facts
        self.tally.update(later.tally)

    def note(self, table: str, name: str, file: File, found: cell_values.Evidence) -> None:
        self.evidence[table].setdefault(name, {}).setdefault(file, set()).update(found)


def make_piece(
    table: pa.Table, source: Source, columns: ColumnRoles, dialect: Dialect | None, profile: Profile
) -> pa.Table:
    """The canonical form of some rows, whose profile is added to `profile`."""
    cells = {name: table[name].combine_chunks() for name in table.column_names}
    nothing = pa.nulls(len(table), pa.string())
    given = {role: cells.get(name, nothing) for role, name in columns.roles.items()}  # JSON may leave any out
    is_text = bool(dialect or (source.cutter and source.cutter.is_spelled))
    keys = ["id"] if source.table == "nodes" else ["src", "dst"]
    parts = {role: _ids(given[role], role, source, columns, profile) for role in keys}

    if source.table == "nodes":
        own_labels = BETWEEN_LABELS.join([source.types.get("id", ""), *source.further_labels])
        parts["labels"] = _labels(given.get("label", nothing), columns.label_separator, own_labels)
    else:
        parts["type"] = pc.coalesce(
            cell_values.to_text_column(given.get("type", nothing)), pa.scalar(source.types.get("type"), "str")
        )
        for end in keys:
            own_type = source.types.get(end) if source.names_nodes else None
            if own_type or f"{end}_label" in given:
                parts[f"{end}_labels"] = _labels(given.get(f"{end}_label", nothing), columns.label_separator, own_type)
                profile.facts.add("labelled ends")
    for name in (name for name in parts if name not in keys):
        parts[name] = _compose_names(parts[name], profile)
    others = [name for name in cells if name not in columns.spent and name != _PANDAS_INDEX]
    names = distinct_names([property_name(name)[0] for name in others])
    taken = {*names, *cells}
    profile.renamed.update(name for name in names if _is_renamed(name, taken, source))
    list_hints: dict[str, str] = {}
    for name, column in zip(names, others, strict=True):
        if lists := _as_lists(cells[column], name, property_name(column)[1], source):
            list_hints[name], parts[PROPERTY + name] = lists[0], cell_values.to_stored_type(lists[1])
            continue
        stored = cell_values.to_stored_type(cells[column])
        if property_name(column)[1] == NUMBER and pa.types.is_string(stored.type):
            stored = pc.if_else(words.is_missing(stored), None, stored)
        stored = cell_values.without_blanks(stored) if is_text else stored
        if source.updates and (kind := source.updates.stored_types.get((source.table, name.casefold()))):
            stored = cell_values.as_stored(stored, kind, source.updates.date_format)
        parts[PROPERTY + name] = stored

    if source.updates and not {"label", "type"} & given.keys() and not {"id", "type"} & source.types.keys():
        parts[UNSAID] = nothing
    rows = pa.table(parts)
    if any(rows[key].null_count for key in keys):
        whole = pc.and_(pc.is_valid(parts[keys[0]]), pc.is_valid(parts[keys[-1]]))
        left_out = table.filter(pc.invert(whole))
        kind = "rows_without_id" if source.table == "nodes" else "rows_without_end"
        profile.tally.add(kind, len(left_out), map(_spelled_row, left_out.slice(0, EXAMPLES).to_pylist()))
        rows, table = rows.filter(whole), table.filter(whole)
    delimiter = dialect.delimiter if dialect and source.sheet is None else None
    for name, column in zip(names, others, strict=True):
        if name in list_hints:
            is_empty = rows[PROPERTY + name].null_count == len(rows)
            profile.note(
                source.table, name, File(source.number, delimiter, list_hints[name]), set() if is_empty else {"text"}
            )
            continue
        declared = property_name(column)[1]
        is_spelled = declared == NUMBER or ((is_text or column in source.constants) and declared not in (TEXT, STRING))
        found = cell_values.evidence(rows[PROPERTY + name].combine_chunks(), is_spelled, declared == NUMBER)
        profile.note(source.table, name, File(source.number, delimiter, None if declared == TEXT else declared), found)
    if source.table == "edges":
        profile.types |= (types := _types(rows)) - {""}
        profile.rdf_types |= types if source.format == "ntriples" else set()
        if (direction := _directions(rows, table, source, columns, types)) is not None:
            rows = rows.append_column(DIRECTION, direction)
            profile.facts.update(["undirected edges"] * (pc.max(direction).as_py() == UNDIRECTED))
    profile.rows[source.table] += len(rows)
    profile.bytes[source.table] += rows.nbytes
    return rows.replace_schema_metadata({"source": str(source.number), "table": str(source.table_number)})


def origin_of(piece: pa.Table, what: str) -> int:
    """The number of the `source` or of the `table` that a piece is from."""
    return int((piece.schema.metadata or {}).get(what.encode(), 0))


def _as_lists(cells: pa.Array, name: str, declared: str | None, source: Source) -> tuple[str, pa.Array] | None:
    """A column's hint and its lists, if its type, its header or the graph that it updates say that it has lists."""
    if hint := stored_lists.hint_of_type(cells.type):
        return hint, cells
    kind = source.updates.stored_types.get((source.table, name.casefold())) if source.updates else None
    if hint := declared if declared in stored_lists.ITEM_TYPES else kind and stored_lists.hint_of_type(kind):
        return hint, cell_values.split_lists(cells, hint, f"Column {printable(name)} of {printable(source.name)}")
    return None


def _is_renamed(name: str, names: set[str], source: Source) -> bool:
    """A header's repeated name gets its position after it, and in a graph's file or object a taken one gets _."""
    original = re.sub(r" \(\d+\)$|_$" if source.roles else r" \(\d+\)$", "", name)
    return original != name and original in names


def _ids(column: pa.Array, role: str, source: Source, columns: ColumnRoles, profile: Profile) -> pa.Array:
    place = f"Column {printable(columns.roles[role])} of {printable(source.name)}"
    ids, own = cell_values.ids(column, place), IdColumn(role, columns.spaces.get(role))
    if (tidy := tidy_ids(ids, own, source, profile)) is not None:
        ids = cell_values.ids(tidy, place)
    if role in columns.spaces:
        ids = pc.binary_join_element_wise(columns.spaces[role], ids.cast(pa.string()), ":")
        profile.id_prefixes.add(columns.spaces[role])
    if ids.null_count < len(ids):
        if not pa.types.is_integer(ids.type):
            profile.facts.add(f"words in {source.table}")
        elif pa.types.is_string(cell_values.to_stored_type(column[:0]).type):
            profile.facts.add("spelled integers")
    return ids


def _labels(column: pa.Array, separator: str, first: str | None) -> pa.Array:
    """Each row's labels, joined. They are tidied once for each distinct value."""
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type) or pa.types.is_fixed_size_list(column.type):
        lengths = np.asarray(pc.list_value_length(column).fill_null(0))
        names = cell_values.to_text_column(column.flatten()).fill_null("")
        column = pc.binary_join(pa.ListArray.from_arrays(np.append(0, np.cumsum(lengths)), names), BETWEEN_LABELS)
    coded = cell_values.to_text_column(column).fill_null("").dictionary_encode()
    labels = coded.dictionary
    if separator:
        labels = pc.binary_join(pc.split_pattern(labels, separator), BETWEEN_LABELS)
        labels = pc.replace_substring_regex(labels, r"^ +| *(\x00) *| +$", r"\1")
    if first:
        labels = pc.binary_join_element_wise(first, labels, BETWEEN_LABELS)
    return tidy_labels(labels).take(coded.indices)


def _compose_names(names: pa.Array, profile: Profile) -> pa.Array:
    """Labels or types in Unicode's composed form, since some systems spell é as two letters."""
    odd = pc.unique(names.filter(pc.invert(pc.string_is_ascii(names)))).to_pylist()
    if not (changed := {name: new for name in odd if (new := compose_accents(name)) != name}):
        return names
    place = pc.index_in(names, pa.array(changed, pa.string()))
    profile.facts.add("composed accents")
    return tidy_labels(pc.coalesce(pa.array(changed.values(), pa.string()).take(place), names))


def tidy_labels(joined: pa.Array) -> pa.Array:
    """Joined labels without empty or repeated ones."""
    several = pc.unique(joined.filter(pc.match_substring(joined, BETWEEN_LABELS)))
    tidy = [
        BETWEEN_LABELS.join(dict.fromkeys(filter(None, each.split(BETWEEN_LABELS)))) for each in several.to_pylist()
    ]
    return pc.coalesce(pa.array(tidy, pa.string()).take(pc.index_in(joined, several)), joined)


def _types(edges: pa.Table) -> set[str]:
    return {name or "" for name in pc.unique(edges["type"]).to_pylist()}


def _directions(
    rows: pa.Table, table: pa.Table, source: Source, columns: ColumnRoles, types: set[str]
) -> pa.ChunkedArray | pa.Array | None:
    """What the table says of each edge, or else what the graph that it updates does. Null where neither says."""
    undirected, directed = pa.scalar(UNDIRECTED, pa.int8()), pa.scalar(DIRECTED, pa.int8())
    if source.undirected:
        return pa.repeat(undirected, len(rows))
    said = None if source.inherits_direction else pa.repeat(directed, len(rows))
    if columns.direction in table.column_names:
        word = cell_values.to_text_column(table[columns.direction].combine_chunks())
        said = pc.if_else(pc.equal(pc.utf8_lower(word), "undirected"), undirected, directed)
    if source.updates and (known := source.updates.undirected_among(types)):
        inherited = pc.if_else(pc.is_in(rows["type"].fill_null(""), pa.array(known)), undirected, directed)
        return inherited if said is None else pc.coalesce(said, inherited)
    return said


def _spelled_row(row: dict[str, object]) -> str:
    return ",".join("" if value is None else str(value) for value in row.values())
