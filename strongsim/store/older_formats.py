"""Presents a store of format 1 or 2 as one of format 3, without changing its files. No other module knows them.

Their manifests lack some hints and quote rows of the input, and their tables lack IS_LISTED and DIRECTION. They knew
direction by edge type, and stored each edge of an undirected type both ways.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import compose_accents, printable, warn
from strongsim.expressions.values.meanings import NUMBER, OPEN
from strongsim.store.catalog import DIRECTED, DIRECTION, IS_LISTED, MIRROR, UNDIRECTED, Catalog

FIRST_CURRENT = 3

_MOST_PREFIXES = 100  # a graph with more labels was hardly given as one table for each
_SEMICOLONS = "semicolons"  # a hint on a column
# By what the import counted, what it did that no query can undo.
_LOSSES = {
    "repeated_edges": "collapsed equal edge rows",
    "grouping_points": "read 1.234 as 1234",
    "several_values": "kept one value of each predicate",
    "marks_as_ids": "took NULL for a node",
}


def upgrade_manifest(folder: str, manifest: dict[str, Any]) -> dict[str, Any]:
    """The manifest, with its catalog and its hints as format 3 has them."""
    old = manifest["catalog"]
    catalog = old | {
        "label_sets": [list(map(compose_accents, each)) for each in old["label_sets"]],
        "types": list(map(compose_accents, old["types"])),
        "reading": without_examples(old.get("reading", {})),
        "sources": [each | {"edges": []} for each in old.get("sources", [])],
    }
    hints = _guess_hints(catalog) | manifest.get("hints", {})
    if hints["undirected"]:
        rows = [catalog["edge_count"] - sum(catalog["type_sizes"]), *catalog["type_sizes"]]
        sizes = [size * (name in hints["undirected"]) for name, size in zip(["", *catalog["types"]], rows, strict=True)]
        catalog |= {"undirected_sizes": sizes, "mirror_sizes": [0] * len(sizes)}  # its counts are of rows
    losses = [loss for kind, loss in _LOSSES.items() if kind in catalog["reading"]]
    if losses := losses + ["stored some undirected edges as two directed ones"] * bool(hints["partly_undirected"]):
        warn(f"The import of {printable(folder)} {' and '.join(losses)}. To undo that, import its files again.")
    return manifest | {"catalog": catalog, "hints": _upgrade_hints(catalog, hints)}


def without_examples(reading: dict[str, Any]) -> dict[str, Any]:
    """A manifest's `reading`, without the rows of the input that it used to quote."""
    return {kind: {"count": each["count"]} for kind, each in reading.items()}


def read_columns(read: Callable[[list[str]], pa.Table], columns: Sequence[str], catalog: Catalog) -> pa.Table:
    """Some columns of a file, of which `read` gives those that it has."""
    stored = [name for name in columns if name not in (IS_LISTED, DIRECTION)]
    needed = ["src", "dst", "type"] * (DIRECTION in columns) + ["node"] * (IS_LISTED in columns)
    rows = read(list(dict.fromkeys(stored + needed)))
    if IS_LISTED in columns:
        rows = rows.append_column(IS_LISTED, pa.repeat(catalog.has_node_table, len(rows)))
    if DIRECTION in columns:
        src, dst, types = (rows[name].to_numpy() for name in ("src", "dst", "type"))
        is_undirected = np.array(catalog.undirected_sizes, bool)[types + 1]
        direction = np.where(is_undirected, np.where(src > dst, MIRROR, UNDIRECTED), DIRECTED)
        rows = rows.append_column(DIRECTION, pa.array(direction, pa.int8()))
    return rows.select(columns)


def columns_in_sql(table: str, catalog: Catalog) -> dict[str, str]:
    """The columns that `read_columns` adds, as expressions for Spark."""
    if table == "nodes":
        return {IS_LISTED: str(catalog.has_node_table)}
    if table != "edges" or not catalog.direction_column:
        return {}
    types = ", ".join(["NULL", *(str(code) for code, size in enumerate(catalog.undirected_sizes, -1) if size)])
    return {DIRECTION: f"tinyint(if(type IN ({types}), if(src > dst, {MIRROR}, {UNDIRECTED}), {DIRECTED}))"}


def with_true_prefixes(catalog: Catalog, collect: Callable[..., pa.Table]) -> Catalog:
    """Of the oldest stores, the labels before the ids are only guessed. `collect` makes a pass over a table."""
    guessed = catalog.hints.id_prefixes
    if catalog.sources or not guessed:
        return catalog

    def in_use(rows: pa.Table) -> pa.Table:
        found = [each for each in guessed if pc.any(pc.starts_with(rows["id"], f"{each}:")).as_py()]
        return pa.table({"prefix": pa.array(found, pa.string())})

    prefixes = sorted(set(collect("nodes", ["id"], in_use)["prefix"].to_pylist()))
    return replace(catalog, hints=replace(catalog.hints, id_prefixes=prefixes))


def _guess_hints(catalog: dict[str, Any]) -> dict[str, Any]:
    """For a store that recorded none. A label that went before the ids is its nodes' first."""
    sources, types = catalog["sources"], ["", *catalog["types"]]
    firsts = sorted({labels[0] for labels in catalog["label_sets"] if labels}) if catalog["id_kind"] == "text" else []
    # Labels that no column gave came from the arguments, as in Person=FILE.
    roles = [each["columns"] for each in sources if each["table"] == "nodes"]
    roles = roles or [" ".join(each["columns"] for each in sources)]
    is_typed = any("label = " not in each and "no labels" not in each for each in roles)
    both_ways = [each["columns"].endswith(", both ways") for each in sources if each["table"] == "edges"]
    return {
        "columns": {},
        "id_prefixes": firsts if is_typed and len(firsts) <= _MOST_PREFIXES else [],
        "undirected": types if both_ways and all(both_ways) else [],
        "partly_undirected": types if any(both_ways) and not all(both_ways) else [],
    }


def _upgrade_hints(catalog: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    def mark(table: str, name: str) -> str:
        """For numbers whose own spelling does not tell."""
        forms = [each["form"] for each in catalog["sources"] if each["table"] == table]
        is_declared = old["columns"].get(table, {}).get(name) == NUMBER
        return "." if is_declared or (forms and all("(commas" in each for each in forms)) else OPEN

    marks = {
        table: {
            each["name"]: mark(table, each["name"]) for each in _properties(catalog, table) if each["kind"] == "text"
        }
        for table in ("nodes", "edges")
    }
    is_rdf = any(each["form"] == "N-Triples" for each in catalog["sources"])
    return {name: old[name] for name in ("date_format", "id_prefixes", "spellings") if name in old} | {
        "columns": {
            table: {name: hint for name, hint in own.items() if hint != _SEMICOLONS}
            for table, own in old["columns"].items()
        },
        "decimal_marks": marks,
        "has_whole_ids": True if catalog["id_kind"] == "integer" else None,
        "options": {name: value for name, value in old.get("options", {}).items() if name != "keep_duplicates"},
        "rdf_types": catalog["types"] if is_rdf else [],
    }


def _properties(catalog: dict[str, Any], table: str) -> list[dict[str, str]]:
    return list(catalog["node_properties" if table == "nodes" else "edge_properties"])
