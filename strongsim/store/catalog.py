"""A graph as both engines hold it: two numbered tables, and a catalog of what the numbers mean.

Nodes are numbered from 0 in the order of (label set, id), so a label set is a range of numbers, and the
numbers depend on the graph alone. Ids sort as numbers if every one is a plain integer, or else as UTF-8 bytes.
"""

from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.errors import composed
from strongsim.meaning.deciding import SEMICOLONS

NO_TYPE = -1
LISTED_PAIRS = 1000
MAX_NODES = 2**31 - 1
MAX_LABEL_SETS = 1_000_000
_MOST_PREFIXES = 100  # a graph with more labels was hardly given as one table for each

# Property columns follow these. All but `id` are int32.
NODE_COLUMNS = ("node", "id", "label_set")
EDGE_COLUMNS = ("src", "dst", "src_label_set", "dst_label_set", "type")
EDGE_ORDER = ("src_label_set", "dst_label_set", "src", "dst", "type")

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

    @property
    def arrow_type(self) -> pa.DataType:
        """A type of this kind, for tables without rows."""
        return _ARROW_TYPES.get(self.kind, pa.binary())


@dataclass(frozen=True)
class Hints:
    """What the input said about its values, beyond the values themselves."""

    columns: dict[str, dict[str, str]] = field(default_factory=dict)  # by table and property: see meaning.deciding
    date_format: str | None = None
    id_prefixes: list[str] = field(default_factory=list)  # the labels and id spaces that were put before ids
    # The types whose edges are each stored both ways, and those of which only some may be. "" stands for no type.
    undirected: list[str] = field(default_factory=list)
    partly_undirected: list[str] = field(default_factory=list)
    keeps_duplicates: bool = False
    # For an update, which reads further rows as the import would have:
    options: dict[str, Any] = field(default_factory=dict)  # of reading, where they are not the defaults
    spellings: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # by table and property: its evidence
    has_unlisted_nodes: bool = False  # it began without a node table, and an update gave it one

    def of(self, table: str, name: str) -> str | None:
        return self.columns.get(table, {}).get(name)


@dataclass(frozen=True)
class Catalog:
    id_kind: str  # integer or text
    label_sets: list[list[str]]  # sorted; each keeps the order in which its nodes list their labels
    label_set_sizes: list[int]
    types: list[str]  # sorted; an edge holds an index into them, or NO_TYPE
    type_sizes: list[int]
    edge_count: int
    label_pairs: list[list[int]]  # the LISTED_PAIRS commonest [src label set, dst label set, edges], largest first
    node_properties: list[Property]
    edge_properties: list[Property]
    reading: dict[str, Any] = field(default_factory=dict)  # what was left out or filled in, with examples
    sources: list[dict[str, Any]] = field(default_factory=list)  # how each was understood; older stores have none
    hints: Hints = field(default_factory=Hints)

    @cached_property
    def first_node(self) -> np.ndarray:
        """Label set s holds the nodes from first_node[s] up to first_node[s + 1]."""
        return np.concatenate([[0], np.cumsum(self.label_set_sizes, dtype=np.int64)])

    @property
    def node_count(self) -> int:
        return int(self.first_node[-1])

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

    def with_edges(self, by_type: np.ndarray, label_pairs: list[list[int]]) -> "Catalog":
        """`by_type` counts the edges without a type first."""
        return replace(self, type_sizes=by_type[1:].tolist(), edge_count=int(by_type.sum()), label_pairs=label_pairs)

    def empty_table(self, name: str) -> pa.Table:
        """The `nodes` or `edges` table, without rows."""
        columns, properties = (
            (NODE_COLUMNS, self.node_properties) if name == "nodes" else (EDGE_COLUMNS, self.edge_properties)
        )
        own = [(column, _ARROW_TYPES[self.id_kind] if column == "id" else pa.int32()) for column in columns]
        return pa.schema(own + [(each.column, each.arrow_type) for each in properties]).empty_table()

    def to_json(self) -> dict[str, Any]:
        """Without the hints. They stand beside it in a manifest, where a release that has none passes them by."""
        return {key: value for key, value in asdict(self).items() if key != "hints"}

    @classmethod
    def from_json(cls, saved: dict[str, Any], hints: dict[str, Any] | None) -> "Catalog":
        properties = {key: [Property(**each) for each in saved[key]] for key in ("node_properties", "edge_properties")}
        # An older store has its labels and types as they were spelled.
        names = {
            "label_sets": [list(map(composed, each)) for each in saved["label_sets"]],
            "types": list(map(composed, saved["types"])),
        }
        catalog = cls(**{**saved, **properties, **names})
        return replace(catalog, hints=catalog._likely_hints() if hints is None else Hints(**hints))

    def _likely_hints(self) -> Hints:
        """For a store that recorded none. A label that went before the ids is its nodes' first."""
        tables = {each["table"] for each in self.sources if "(semicolons" in each["form"]}
        columns = {table: dict.fromkeys(self.properties_by_name(table), SEMICOLONS) for table in tables}
        firsts = sorted({labels[0] for labels in self.label_sets if labels}) if self.id_kind == "text" else []
        # Labels that no column gave came from the arguments, as in Person=FILE.
        roles = [each["columns"] for each in self.sources if each["table"] == "nodes"]
        roles = roles or [" ".join(each["columns"] for each in self.sources)]
        is_typed = any("label = " not in each and "no labels" not in each for each in roles)
        hints = Hints(columns, id_prefixes=firsts if is_typed and len(firsts) <= _MOST_PREFIXES else [])
        roles, types = [each["columns"] for each in self.sources if each["table"] == "edges"], ["", *self.types]
        if roles and all(each.endswith(", both ways") for each in roles):
            return replace(hints, undirected=types)
        is_mixed = any(each.endswith(", both ways") or "direction = " in each for each in roles)
        return replace(hints, partly_undirected=types if is_mixed else [])


class Tables(NamedTuple):
    """A whole graph in memory. Row n of `nodes` is node n; `edges` is a few runs, each sorted by label pair."""

    nodes: pa.Table
    edges: pa.Table
    catalog: Catalog
