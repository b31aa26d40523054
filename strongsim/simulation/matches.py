"""Matches in node numbers. Those of one batch share their nodes and edges, until somebody lists them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from strongsim.arrays import numbers, ragged, starts_of
from strongsim.filter.paths import is_omitted
from strongsim.kernels.ball_match import FACTS, Shared
from strongsim.kernels.match_graph import Links
from strongsim.kernels.ragged import list_matched, rows_with_bit
from strongsim.machine import side_by_side
from strongsim.planner.pattern_plan import Plan

_WORTH_THREADS = 1 << 17  # rows

# A match_id is the smallest center's number, since no two matches share a center. A lower score ranks higher.
_COLUMNS = dict.fromkeys(("match_id", *FACTS), np.int64) | {"score": np.float64, "best_score": np.float64}
_OWN = [name for name in _COLUMNS if name not in ("batch", "bit")]
_LISTS = {"node": pa.int32(), "roles": pa.int64(), "edge": pa.int32(), "center": pa.int32()}

# For matches that travel, each with its own lists. An edge takes three items: src, dst and type.
SCHEMA = pa.schema(
    {name: pa.from_numpy_dtype(_COLUMNS[name]) for name in _OWN} | {name: pa.list_(_LISTS[name]) for name in _LISTS}
)


@dataclass(frozen=True)
class Matches:
    """Indexing by a name gives that column. Centers and nodes ascend within a match."""

    columns: dict[str, np.ndarray]
    center_start: np.ndarray
    center: np.ndarray
    shared: Shared

    @classmethod
    def of_balls(cls, facts: np.ndarray, match_of: np.ndarray, shared: Shared, centers: np.ndarray) -> "Matches":
        """From what `match_balls` gives for these centers."""
        start, center = group_centers(match_of[match_of >= 0], centers[match_of >= 0], len(facts))
        columns = dict(zip(FACTS, facts.T.copy(), strict=True))
        columns |= {"match_id": center[start[:-1]].astype(np.int64), **make_score_columns(len(facts))}
        return cls(columns, start, center, shared)

    @classmethod
    def of_relation(cls, node: np.ndarray, roles: np.ndarray, links: Links, plan: Plan) -> "Matches":
        """One match without centers: the answer of simulation or of dual simulation, or a piece of that."""
        edge = np.column_stack([links.src, links.dst, links.type])
        if any(omitted := [is_omitted(kind, plan) for kind in plan.kinds]):  # the sites may have listed their links
            edge = edge[~np.array(omitted)[links.relation // 2]]
        edge = edge[np.diff(edge, axis=0, prepend=-1).any(axis=1)]  # equal rows are neighbours
        rows = sum(np.count_nonzero(roles >> role & 1) for role in plan.role_of)
        sizes = {"node_count": len(node), "node_rows": rows, "edge_rows": len(edge)}
        columns = {name: np.array([sizes.get(name, 0)], _COLUMNS[name]) for name in _OWN}
        return cls.of_lists(columns, node, roles, edge, np.zeros(2, np.int64), node[:0])

    @classmethod
    def of_table(cls, table: pa.Table) -> "Matches":
        """From rows of SCHEMA."""
        node, roles, edge = (ragged(table[name])[1] for name in ("node", "roles", "edge"))
        columns = {name: numbers(table[name]) for name in _OWN}
        return cls.of_lists(columns, node, roles, edge.reshape(-1, 3), *ragged(table["center"]))

    @classmethod
    def none(cls) -> "Matches":
        node, columns = np.empty(0, np.int32), {name: np.empty(0, _COLUMNS[name]) for name in _OWN}
        return cls.of_lists(columns, node, np.empty(0, np.int64), node.reshape(0, 3), np.zeros(1, np.int64), node)

    @classmethod
    def joined(cls, parts: Sequence["Matches"]) -> "Matches":
        """Concatenates several sets of matches."""
        parts = [each.compact() for each in parts if len(each)]
        if len(parts) < 2:
            return parts[0] if parts else cls.none()
        columns = {name: np.concatenate([each[name] for each in parts]) for name in _COLUMNS}
        batches = starts_of([len(each.shared.node_start) - 1 for each in parts])
        columns["batch"] += np.repeat(batches[:-1], list(map(len, parts)))

        def join(name: str) -> np.ndarray:
            arrays = [getattr(each.shared, name) for each in parts]
            return _chain_starts(arrays) if name.endswith("start") else np.concatenate(arrays)

        is_large = sum(len(each.shared.node) for each in parts) > _WORTH_THREADS
        shared = Shared(*(side_by_side if is_large else map)(join, Shared._fields))
        center = np.concatenate([each.center for each in parts])
        return cls(columns, _chain_starts([each.center_start for each in parts]), center, shared)

    def __len__(self) -> int:
        return len(self["match_id"])

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    @property
    def row_count(self) -> int:
        """In the result's tables of nodes and of edges."""
        return int(self["node_rows"].sum() + self["edge_rows"].sum())

    def totals(self) -> dict[str, int]:
        rows = {name: int(self[name].sum()) for name in ("node_rows", "edge_rows")}
        return {"matches": len(self), "centers": len(self.center), **rows}

    def take(self, rows: np.ndarray | slice) -> "Matches":
        """By positions, a mask or a slice. No node or edge is copied."""
        first = self.center_start[:-1][rows]
        start = starts_of(sizes := self.center_start[1:][rows] - first)
        center = self.center[np.arange(start[-1]) + np.repeat(first - start[:-1], sizes)]
        return Matches({name: column[rows] for name, column in self.columns.items()}, start, center, self.shared)

    def among(self, ids: Sequence[int] | None) -> "Matches":
        """The matches that have one of these ids, or all of them if no ids are given."""
        return self if ids is None else self.take(np.isin(self["match_id"], ids))

    def compact(self) -> "Matches":
        """Drops the shared rows that belong to none of these matches, if those may be more than a quarter."""
        node_start, node, roles, node_bits, edge_start, edge, edge_bits = self.shared
        wanted = self._bits_by_batch()
        is_used = wanted != 0
        if 4 * np.diff(node_start)[~is_used].sum() <= len(node) and 4 * self["node_count"].sum() >= 3 * len(node):
            return self

        def kept(start: np.ndarray, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rows = np.flatnonzero(bits & np.repeat(wanted, np.diff(start)))
            return np.append(np.searchsorted(rows, start[:-1][is_used]), len(rows)), rows

        (node_start, nodes), (edge_start, edges) = kept(node_start, node_bits), kept(edge_start, edge_bits)
        shared = Shared(
            node_start, node[nodes], roles[nodes], node_bits[nodes], edge_start, edge[edges], edge_bits[edges]
        )
        batch = starts_of(is_used)[self["batch"]]
        return Matches(self.columns | {"batch": batch}, self.center_start, self.center, shared)

    def nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Lists each match's nodes: where they start, their numbers and their roles."""
        start, shared = starts_of(self["node_count"]), self.shared
        rows = rows_with_bit(shared.node_start, shared.node_bits, self["batch"], self["bit"], start[-1])
        return start, shared.node.take(rows), shared.roles.take(rows)

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Lists each match's edges: where they start, and rows of src, dst and type."""
        start, shared = starts_of(self["edge_rows"]), self.shared
        rows = rows_with_bit(shared.edge_start, shared.edge_bits, self["batch"], self["bit"], start[-1])
        return start, shared.edge.take(rows, axis=0)

    def edge_owners(self) -> np.ndarray:
        """For each of the `edges`, the position of its match."""
        return np.repeat(np.arange(len(self)), self["edge_rows"])

    def roles_at_ends(self) -> np.ndarray:
        """Two rows: for each of the `edges`, the roles that its source and its target have in its match."""
        _, node, roles = self.nodes()
        members = np.repeat(np.arange(len(self)), self["node_count"]) << 32 | node
        return roles[np.searchsorted(members, self.edge_owners() << 32 | self.edges()[1].T[:2])]

    def centers_at_ends(self) -> np.ndarray:
        """For each edge of each match, whether its ends are centers of that match."""
        centers = np.repeat(np.arange(len(self)), np.diff(self.center_start)) << 32 | self.center
        ends = self.edge_owners() << 32 | self.edges()[1].T[:2]
        return centers[np.minimum(np.searchsorted(centers, ends), len(centers) - 1)] == ends

    def matched_nodes(self) -> np.ndarray:
        """The nodes that are in any of the matches, in ascending order."""
        shared = self.shared
        return list_matched(shared.node_start, shared.node, shared.node_bits, self._bits_by_batch())

    def table(self) -> pa.Table:
        """As rows of SCHEMA."""
        (start, node, roles), (edge_start, edge) = self.nodes(), self.edges()
        items = [(start, node), (start, roles), (3 * edge_start, edge.ravel()), (self.center_start, self.center)]
        lists = (pa.ListArray.from_arrays(pa.array(start, pa.int32()), values) for start, values in items)
        return pa.table([*(self[name] for name in _OWN), *lists], schema=SCHEMA)

    def _bits_by_batch(self) -> np.ndarray:
        bits = np.zeros(len(self.shared.node_start) - 1, np.int64)
        np.bitwise_or.at(bits, self["batch"], 1 << self["bit"])
        return bits

    @classmethod
    def of_lists(
        cls, columns: dict[str, Any], node: np.ndarray, roles: np.ndarray, edge: np.ndarray, *centers: np.ndarray
    ) -> "Matches":
        """Each match is a batch of its own."""
        nodes = starts_of(columns["node_count"]), node, roles, np.ones(len(node), np.int64)
        shared = Shared(*nodes, starts_of(columns["edge_rows"]), edge, np.ones(len(edge), np.int64))
        batch = np.arange(len(columns["match_id"]))
        return cls(columns | {"batch": batch, "bit": np.zeros_like(batch)}, centers[0], centers[1], shared)


def make_score_columns(matches: int) -> dict[str, np.ndarray]:
    """The columns that a Ranking fills."""
    return {"score": np.zeros(matches), "best_score": np.zeros(matches)}


def group_centers(match: np.ndarray, center: np.ndarray, matches: int) -> tuple[np.ndarray, np.ndarray]:
    """From pairs of a match and a center, where each match's centers start, and those centers."""
    return starts_of(np.bincount(match, minlength=matches)), np.sort(match << 32 | center).astype(np.int32)


def _chain_starts(starts: Sequence[np.ndarray]) -> np.ndarray:
    return starts_of(np.concatenate([each[1:] - each[:-1] for each in starts]))
