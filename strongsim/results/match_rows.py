"""Lists matches as the rows of the result tables."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from strongsim.kernels.ragged import node_rows
from strongsim.planner.pattern_plan import Plan
from strongsim.simulation.matches import Matches
from strongsim.store.catalog import NO_TYPE, Catalog, Property

BATCH_ROWS = 1 << 17
_NODE_COLUMNS = ("match_id", "pattern_node", "node_id", "label", "is_center")

Ids = Callable[[np.ndarray], pa.Array]  # from node numbers


@dataclass(frozen=True)
class RowBuilder:
    plan: Plan
    catalog: Catalog
    ids: Ids

    def rows(self, table: str, matches: Matches) -> pa.Table:
        return {"matches": summaries, "nodes": self._nodes, "edges": self._edges, "scores": _scores}[table](matches)

    def _nodes(self, matches: Matches) -> pa.Table:
        counts, centers = matches["node_rows"], (matches.center_start, matches.center)
        u, node, is_center = node_rows(*matches.nodes(), *centers, self.plan.role_of, counts.sum())
        names = format_texts([each.name for each in self.plan.pattern.nodes], u)
        match = np.repeat(matches["match_id"], counts)
        return pa.table([match, names, self.ids(node), self._labels(u, node), is_center], list(_NODE_COLUMNS))

    def _edges(self, matches: Matches) -> pa.Table:
        src, dst, code = np.ascontiguousarray(matches.edges()[1].T)
        types = type_names(self.catalog, code)
        match = np.repeat(matches["match_id"], matches["edge_rows"])
        return pa.table([match, self.ids(src), self.ids(dst), types], ["match_id", "src", "dst", "type"])

    def _labels(self, u: np.ndarray, node: np.ndarray) -> pa.Array:
        """The label that the pattern node asked for, or else the node's first."""
        asked = [each.labels[0] if each.labels else () for each in self.plan.pattern.nodes]
        if all(len(choices) == 1 for choices in asked):
            return format_texts([choices[0] for choices in asked], u)
        label_set = self.catalog.label_set_of(node)
        pairs = pa.array(label_set * len(asked) + u).dictionary_encode()

        def label(label_set: int, u: int) -> str | None:
            held = self.catalog.label_sets[label_set]
            return next((name for name in asked[u] or held if name in held), None)

        return format_texts([label(*divmod(pair, len(asked))) for pair in pairs.dictionary.to_pylist()], pairs.indices)


def summaries(matches: Matches) -> pa.Table:
    """The rows of the `matches` table, which need no ids."""
    columns = [matches["match_id"], matches["node_count"], matches["edge_rows"], np.diff(matches.center_start)]
    return pa.table(columns, ["match_id", "node_count", "edge_count", "center_count"])


def _scores(matches: Matches) -> pa.Table:
    """The sums by which a property has ranked the matches."""
    return pa.table({"match_id": matches["match_id"], "score": 0.0 - matches["score"]})


def in_slices(table: str, matches: Matches) -> Iterator[Matches]:
    """Runs of matches that each make about BATCH_ROWS rows of a table. There is always one."""
    sizes = {"nodes": "node_rows", "edges": "edge_rows"}
    rows = matches[sizes[table]] if table in sizes else np.ones(len(matches), np.int64)
    cuts = np.flatnonzero(np.diff((np.cumsum(rows) - rows) // BATCH_ROWS)) + 1
    for first, last in zip([0, *cuts], [*cuts, len(matches)], strict=True):
        yield matches.take(slice(first, last))


def property_columns(catalog: Catalog) -> dict[str, str]:
    """The properties table's columns, by where they are stored."""
    return {"id": "node_id"} | names_apart(catalog.node_properties, _NODE_COLUMNS)


def names_apart(properties: list[Property], beside: Iterable[str]) -> dict[str, str]:
    """Names for the columns of some properties, by where they are stored. A name that is taken gains an underscore."""
    taken, columns = set(beside), {}
    for each in properties:
        name = each.name
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        columns[each.column] = name
    return columns


def type_names(catalog: Catalog, code: np.ndarray) -> pa.Array:
    return catalog.type_names.take(code - NO_TYPE) if catalog.types else pa.nulls(len(code), pa.string())


def format_texts(names: list[str] | list[str | None], codes: np.ndarray | pa.Array) -> pa.Array:
    return pa.array(names, pa.string()).take(codes)
