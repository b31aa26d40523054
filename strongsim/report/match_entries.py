"""Turns matches into the entries of a page, with what they have gained and lost.

An entry's node is [its place in the list that all entries share, roles, whether it is a center, change], and those that
are drawn come first. An edge is [source, target, type, change, *evidence], with its ends as places among those nodes.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from strongsim.incremental.match_diff import EDGE_COLUMNS
from strongsim.report.contents import DRAWN_EDGES, DRAWN_NODES, LISTED_PROPERTIES, count_characters
from strongsim.report.match_changes import Cells, ChangedRows, Difference
from strongsim.report.match_sample import sample
from strongsim.report.match_views import MatchView, rows
from strongsim.report.phrases import LONGEST_TEXT, WHOLE, cells_of, score_text, shorten

_DRAWN_CHANGES = 20  # edges that are gained, and as many that are lost


class SharedNodes:
    def __init__(self) -> None:
        self.nodes: list[dict[str, Any]] = []
        self.characters = 0
        self._places: dict[tuple[str, str | None], int] = {}

    def add(self, node_id: str, name: str, label: str | None, properties: dict[str, Any]) -> int:
        """Gives a node's place. One with several labels has a place for each that its roles ask for."""
        if (node_id, label) not in self._places:
            self._places[node_id, label] = len(self.nodes)
            texts = {"id": shorten(node_id, LONGEST_TEXT), "name": shorten(name, LONGEST_TEXT), "label": label}
            self.nodes.append(texts | {"properties": _list_properties(properties)})
            self.characters += count_characters(self.nodes[-1])
        return self._places[node_id, label]


@dataclass
class EntryMaker:
    roles: list[str]
    has_paths: bool
    most: int  # nodes, or edges, of one match
    changed_nodes: ChangedRows
    changed_edges: ChangedRows
    shared: SharedNodes = field(default_factory=SharedNodes)

    def of_match(self, match: MatchView) -> dict[str, Any]:
        node_changes, edge_changes = self.changed_nodes.of_match(match.id), self.changed_edges.of_match(match.id)
        changed = [edge for own in edge_changes for edge in islice(own, _DRAWN_CHANGES)]
        drawn = dict.fromkeys(end for edge in changed for end in edge[:2])
        some_nodes, some_edges = sample(match, self.roles, DRAWN_NODES - len(drawn), DRAWN_EDGES - len(changed))
        drawn |= dict.fromkeys(_texts(some_nodes["node_id"]))
        edges, has_all_edges = self._list_edges(match, some_edges, edge_changes)

        place = {node: number for number, node in enumerate(_texts(match.nodes["node_id"]))}
        gained, lost = map(_roles_by_node, node_changes)
        ends = (end for edge in edges for end in edge[:2])
        order = list(dict.fromkeys([*drawn, *ends, *islice(lost, self.most), *islice(place, self.most)]))
        held = [node for node in order if node in place]
        own = dict(zip(held, rows(match.nodes.take(pa.array([place[x] for x in held], pa.int64()))), strict=True))
        nodes = [
            self._held_node(x, own[x], gained[x], lost[x]) if x in own else self._lost_node(x, lost[x], "gone")
            for x in order
        ]
        return _join_up(order, nodes, edges) | {
            "id": str(match.id),
            "score": score_text(match.score).removeprefix("score "),
            "change": match.change,
            "drawn": len(drawn),
            "nodeCount": match.node_count,
            "edgeCount": match.edge_count,
            "centerCount": match.center_count,
            "roleSizes": [len(match.playing(role)) for role in self.roles] if match.has_every_node else None,
            "hasAllEdges": has_all_edges,
        }

    def of_gone_match(self, pair: dict[str, Any]) -> dict[str, Any]:
        earlier_id, centers = pair["earlier_match_id"], [] if pair.get("center") is None else [str(pair["center"])]
        roles = _roles_by_node(self.changed_nodes.of_gone_match(earlier_id))
        every_edge = self.changed_edges.of_gone_match(earlier_id)
        edges = [_edge(x, "") for x in sorted(every_edge, key=lambda x: not {*centers} & {*x[:2]})[: self.most]]
        order = list(dict.fromkeys([*centers, *(end for x in edges for end in x[:2]), *islice(roles, self.most)]))
        nodes = [self._lost_node(node, roles.get(node, []), "", node in centers) for node in order]
        return _join_up(order, nodes, edges) | {
            "id": str(earlier_id),
            "change": "gone",
            "drawn": min(len(order), DRAWN_NODES),
            "nodeCount": len(roles),
            "edgeCount": len({edge[:3] for edge in every_edge}),
            "centerCount": len(centers),
            "roleSizes": [sum(role in own for own in roles.values()) for role in self.roles],
            "hasAllEdges": len(edges) == len(every_edge),
        }

    def _list_edges(self, match: MatchView, drawn: pa.Table, changes: Difference) -> tuple[list[list[str]], bool]:
        """The first rows of evidence, the edges that have none and those that are gone; and whether that is all."""
        tables, is_whole = [match.edges.select(EDGE_COLUMNS)], len(match.edges) == match.edge_count
        if match.evidence is not None:
            tables.insert(0, match.evidence.select(list(dict.fromkeys([*EDGE_COLUMNS, *match.evidence.column_names]))))
            is_whole &= match.has_all_evidence
        listed: list[list[str]] = []
        known: set[Cells] = set()
        for table in tables:
            is_whole &= len(table) <= self.most
            own = cells_of(table := _first_edges(table, drawn, changes, self.most), WHOLE)
            marked = zip(own, self.changed_edges.mark_new(table, changes.gained), strict=True)
            listed += [_edge(cells, "new" if is_new else "") for cells, is_new in marked if tuple(cells) not in known]
            known = {(u, v, kind) for u, v, kind, *_ in own}
            # An undirected edge has its evidence only one way round. Without a type, the other may be a path.
            known |= {(v, u, kind) for u, v, kind in known if kind or not self.has_paths}
        gone = [_edge(cells, "gone") for cells in islice(changes.lost.elements(), self.most)]
        return sorted(listed + gone, key=lambda edge: not edge[3]), is_whole and changes.lost.total() == len(gone)

    def _held_node(self, node_id: str, node: dict[str, Any], gained: list[str], lost: list[str]) -> list[Any]:
        change = "new" if len(gained) == len(node["roles"]) and not lost else "changed" if gained or lost else ""
        place = self.shared.add(node_id, node["name"], node["label"], node["properties"])
        return [place, list(map(self.roles.index, node["roles"])), node["is_center"], change]

    def _lost_node(self, node_id: str, roles: list[str], change: str, is_center: bool = False) -> list[Any]:
        """Of such a node, a result has only the id."""
        return [self.shared.add(node_id, node_id, "", {}), sorted(map(self.roles.index, roles)), is_center, change]


def _first_edges(edges: pa.Table, drawn: pa.Table, changes: Difference, most: int) -> pa.Table:
    """Where not all can be listed, those that are new go first, and then those that are drawn."""
    if len(edges) <= most:
        return edges
    ends, drawn_ends = (list(zip(_texts(x["src"]), _texts(x["dst"]), strict=True)) for x in (edges, drawn))
    rank = dict.fromkeys(drawn_ends, 1) | {(edge[0], edge[1]): 0 for edge in changes.gained}
    return edges.take(np.argsort([rank.get(pair, 2) for pair in ends], kind="stable")[:most])


def _join_up(ids: list[str], nodes: list[list[Any]], edges: list[list[str]]) -> dict[str, Any]:
    place = {node: number for number, node in enumerate(ids)}
    return {"nodes": nodes, "edges": [[place[u], place[v], *rest] for u, v, *rest in edges]}


def _edge(cells: Sequence[str], change: str) -> list[str]:
    source, target, *rest = cells[: 4 + LISTED_PROPERTIES]
    kind, *evidence = (shorten(cell, LONGEST_TEXT) for cell in rest)
    return [source, target, kind, change, *evidence]


def _roles_by_node(node_rows: Iterable[Cells]) -> dict[str, list[str]]:
    roles = defaultdict(list)
    for role, node in node_rows:
        roles[node].append(role)
    return roles


def _texts(ids: pa.ChunkedArray) -> list[str]:
    return list(map(str, ids.to_pylist()))


def _list_properties(properties: dict[str, Any]) -> list[list[str]]:
    known = {name: value for name, value in properties.items() if value is not None}
    listed = [[name, shorten(value, LONGEST_TEXT)] for name, value in islice(known.items(), LISTED_PROPERTIES)]
    return listed + [["…", f"and {len(known) - len(listed):,} more"]] * (len(known) > len(listed))
