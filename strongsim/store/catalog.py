"""A graph as both engines hold it: two numbered tables, and a catalog of what the numbers mean.

Nodes are numbered from 0 in the order of (label set, id), so a label set is a range of numbers, and the
numbers depend on the graph alone. Ids sort as numbers if every one is a plain integer, or else as UTF-8 bytes.

An undirected edge has two rows, so that a search finds it from either end. The second is marked as its *mirror*, and
whatever counts or sums edges leaves that out.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.expressions.values.meanings import OPEN, Kept, Meaning, decide

NO_TYPE = -1
LISTED_PAIRS = 1000
MAX_NODES = 2**31 - 1
MAX_LABEL_SETS = 1_000_000

IS_LISTED = "_is_listed"  # whether a table listed the node; any other is only an end of edges, and goes with its last
DIRECTION = "_direction"  # only a graph with undirected edges has this column
MIRROR, DIRECTED, UNDIRECTED = -1, 0, 1

# Property columns follow these. No property's column begins with an underscore.
NODE_COLUMNS = ("node", "id", "label_set", IS_LISTED)
LABEL_PAIR = ("src_label_set", "dst_label_set")  # a graph in memory does without these, since the ends tell them
EDGE_COLUMNS = ("src", "dst", *LABEL_PAIR, "type")
EDGE_ORDER = (*LABEL_PAIR, "src", "dst", "type")  # and then DIRECTION and the properties

_ARROW_TYPES = {
    "integer": pa.int64(),
    "float": pa.float64(),
    "decimal": pa.decimal128(38, 18),
    "boolean": pa.bool_(),
    "text": pa.string(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us", "UTC"),
}


@dataclass(frozen=True)
class Property:
    name: str  # as the user spells it
    column: str  # where it is stored: the name itself, unless Spark would misread that or it is taken
    kind: str  # integer, float, decimal, boolean, text, date or timestamp
    cardinality: str = "single"  # or set: a sorted list of distinct values of that kind, as a predicate of RDF may have

    @property
    def is_set(self) -> bool:
        return self.cardinality == "set"

    @property
    def arrow_type(self) -> pa.DataType:
        """A type of this kind, for tables without rows."""
        return self.column_type(_ARROW_TYPES.get(self.kind, pa.binary()))

    def column_type(self, of_value: pa.DataType) -> pa.DataType:
        return pa.list_(of_value) if self.is_set else of_value


@dataclass(frozen=True)
class Hints:
    """What the input said about its values, beyond the values themselves."""

    # By table and property, as `values.meanings` takes them: what a column was declared to be, and its decimal mark.
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    decimal_marks: dict[str, dict[str, str]] = field(default_factory=dict)
    date_format: str | None = None
    id_prefixes: list[str] = field(default_factory=list)  # the labels and id spaces that were put before ids
    has_whole_ids: bool | None = None  # None if only a look at the ids can tell
    # For an update, which reads further rows as the import would have:
    options: dict[str, Any] = field(default_factory=dict)  # of reading, where they are not the defaults
    spellings: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # by table and property: its evidence
    rdf_types: list[str] = field(default_factory=list)  # whose edges are a set
    kept: dict[str, dict[str, Sequence[Any]]] = field(default_factory=dict)  # by table and property: a `Kept`

    def of(self, table: str, name: str) -> str | None:
        return self.columns.get(table, {}).get(name)

    def decimal_mark(self, table: str, name: str) -> str | None:
        return self.decimal_marks.get(table, {}).get(name)

    def meaning(self, table: str, name: str, survey: pa.Table) -> Meaning:
        kept = Kept(*own) if (own := self.kept.get(table, {}).get(name)) else None
        return decide(survey, self.of(table, name), self.date_format, self.decimal_mark(table, name), kept)

    def settled(self, date_format: str | None, decimal_mark: str | None) -> "Hints":
        """With what the flags of a query say about columns that leave these open."""
        marks = {
            table: {name: (decimal_mark or own) if own == OPEN else own for name, own in columns.items()}
            for table, columns in self.decimal_marks.items()
        }
        return replace(self, date_format=date_format or self.date_format, decimal_marks=marks)


@dataclass(frozen=True)
class Catalog:
    id_kind: str  # integer or text
    label_sets: list[list[str]]  # sorted; each keeps the order in which its nodes list their labels
    label_set_sizes: list[int]
    types: list[str]  # sorted; an edge holds an index into them, or NO_TYPE
    type_sizes: list[int]
    edge_count: int
    label_pairs: list[list[int]]  # the LISTED_PAIRS commonest [src label set, dst label set, rows], largest first
    node_properties: list[Property]
    edge_properties: list[Property]
    reading: dict[str, Any] = field(default_factory=dict)  # counts of what was left out or filled in
    sources: list[dict[str, Any]] = field(default_factory=list)  # how each was understood; the oldest stores have none
    # By type code + 1, the undirected edges and their mirrors. Both are empty unless the edges have DIRECTION.
    undirected_sizes: list[int] = field(default_factory=list)
    mirror_sizes: list[int] = field(default_factory=list)
    hints: Hints = field(default_factory=Hints)

    @cached_property
    def first_node(self) -> np.ndarray:
        """Label set s holds the nodes from first_node[s] up to first_node[s + 1]."""
        return np.concatenate([[0], np.cumsum(self.label_set_sizes, dtype=np.int64)])

    @property
    def node_count(self) -> int:
        return int(self.first_node[-1])

    @property
    def edge_rows(self) -> int:
        """The rows of the edge table, mirrors included."""
        return self.edge_count + sum(self.mirror_sizes)

    @cached_property
    def edges_by_type(self) -> np.ndarray:
        """By type code + 1."""
        return np.array([self.edge_count - sum(self.type_sizes), *self.type_sizes])

    @cached_property
    def directed_by_type(self) -> np.ndarray:
        return self.edges_by_type - np.array(self.undirected_sizes or 0)

    @cached_property
    def rows_by_type(self) -> np.ndarray:
        return self.edges_by_type + np.array(self.mirror_sizes or 0)

    @property
    def direction_column(self) -> list[str]:
        """DIRECTION, if the edges have it."""
        return [DIRECTION] if self.undirected_sizes else []

    @property
    def has_node_table(self) -> bool:
        """The oldest stores do not tell, and count as having had one."""
        return not self.sources or any(each["table"] == "nodes" for each in self.sources)

    def label_set_of(self, node: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.first_node, node, side="right") - 1

    @cached_property
    def sets_with(self) -> dict[str, list[int]]:
        """For each label, the label sets that hold it."""
        sets = defaultdict(list)
        for code, labels in enumerate(self.label_sets):
            for label in labels:
                sets[label].append(code)
        return dict(sets)

    @cached_property
    def first_labels(self) -> pa.Array:
        """For each label set, its first label or null."""
        return pa.array([labels[0] if labels else None for labels in self.label_sets], pa.string())

    @cached_property
    def all_labels(self) -> pa.Array:
        """For each label set, the list of its labels."""
        return pa.array(self.label_sets, pa.list_(pa.string()))

    @cached_property
    def type_names(self) -> pa.Array:
        """By type code + 1, so that edges without a type have null."""
        return pa.array([None, *self.types], pa.string())

    def properties_by_name(self, table: str) -> dict[str, Property]:
        known = {each.name: each for each in (self.node_properties if table == "nodes" else self.edge_properties)}
        if "weight" in known and any(each["form"] == "Matrix Market" for each in self.sources):
            known.setdefault("column3", known["weight"])  # its name in any other file without a header
        return known

    def with_edges(self, rows: np.ndarray, label_pairs: list[list[int]]) -> "Catalog":
        """Takes the counts of the edge table's rows, by [type code + 1, direction + 1]."""
        mirrors, directed, undirected = rows.T
        edges, has_directions = directed + undirected, bool(self.direction_column)
        return replace(
            self,
            type_sizes=edges[1:].tolist(),
            edge_count=int(edges.sum()),
            label_pairs=label_pairs,
            undirected_sizes=undirected.tolist() if has_directions else [],
            mirror_sizes=mirrors.tolist() if has_directions else [],
        )

    def fixed_columns(self, table: str) -> list[str]:
        """The columns of the `nodes` or the `edges` that are not properties."""
        return list(NODE_COLUMNS) if table == "nodes" else [*EDGE_COLUMNS, *self.direction_column]

    def empty_table(self, name: str) -> pa.Table:
        """The `nodes` or `edges` table, without rows."""
        types = {"id": _ARROW_TYPES[self.id_kind], IS_LISTED: pa.bool_(), DIRECTION: pa.int8()}
        own = [(column, types.get(column, pa.int32())) for column in self.fixed_columns(name)]
        properties = self.node_properties if name == "nodes" else self.edge_properties
        return pa.schema(own + [(each.column, each.arrow_type) for each in properties]).empty_table()

    def to_json(self) -> dict[str, Any]:
        """Without the hints, which stand beside it in a manifest, and without the sources' sample rows."""
        saved = {key: value for key, value in asdict(self).items() if key != "hints"}
        return saved | {"sources": [each | {"edges": []} for each in saved["sources"]]}

    @classmethod
    def from_json(cls, saved: dict[str, Any], hints: dict[str, Any]) -> "Catalog":
        properties = {key: [Property(**each) for each in saved[key]] for key in ("node_properties", "edge_properties")}
        return cls(**{**saved, **properties}, hints=Hints(**hints))


def directions(edges: pa.Table | pa.RecordBatch) -> np.ndarray:
    """The column DIRECTION, which a graph without undirected edges does not store."""
    has_column = DIRECTION in edges.schema.names
    return edges[DIRECTION].to_numpy() if has_column else np.broadcast_to(np.int8(DIRECTED), len(edges))


class Tables(NamedTuple):
    """A whole graph in memory. Row n of `nodes` is node n; `edges` is a few runs, each sorted by label pair."""

    nodes: pa.Table
    edges: pa.Table
    catalog: Catalog
