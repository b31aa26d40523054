"""What a page is told about a result of `match`: its first matches, each with its nodes, edges and changes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from strongsim.language import to_text
from strongsim.report import match_views
from strongsim.report.contents import (
    DRAWN_EDGES,
    DRAWN_NODES,
    LISTED_PROPERTIES,
    Budget,
    count_characters,
    pattern_contents,
    run_contents,
)
from strongsim.report.match_changes import Cells, ChangedRows, Difference
from strongsim.report.match_sample import sample
from strongsim.report.match_views import BATCH_ROWS, MatchView, rows
from strongsim.report.phrases import LONGEST_TEXT, cells_of, score_text, settings, shorten
from strongsim.report.sentences import describe_matches, describe_pattern
from strongsim.results.tables import ReadableResult

SIZE_BARS = 16
MOST_LISTED = 10_000  # nodes, or edges, of one match
_READ_ROWS = 4 * BATCH_ROWS
_CHARACTERS_A_ROW = 60  # about, for an edge and its share of the nodes
_DRAWN_CHANGES = 20
_EDGE_KEYS = ["src", "dst", "type"]


def result_contents(result: ReadableResult, budget: Budget) -> dict[str, Any]:
    manifest, pattern = result.manifest, match_views.pattern_of(result)
    listing = _Listing(result, [node.name for node in pattern.nodes], budget)
    return run_contents(manifest) | {
        "verb": "match",
        "total": len(result),
        "text": to_text(pattern) if manifest.get("params") else manifest["pattern"].strip(),
        "sentences": [describe_pattern(pattern), describe_matches(manifest["options"])],
        "settings": settings(manifest),
        "pattern": pattern_contents(pattern),
        "center": manifest["options"].get("center"),
        "matches": listing.matches,
        "nodes": listing.nodes,
        "evidence": listing.evidence_columns,
        "hasAllChanges": listing.has_all_changes,
        "sizes": size_bars(*_size_counts(result)),
    }


def size_bars(sizes: np.ndarray, counts: np.ndarray) -> list[dict[str, int]]:
    """A histogram with a bar for each size, or with bars that widen where the sizes lie far apart.

    >>> size_bars(np.array([3, 5]), np.array([7, 1]))
    [{'low': 3, 'high': 3, 'count': 7}, {'low': 4, 'high': 4, 'count': 0}, {'low': 5, 'high': 5, 'count': 1}]
    """
    if not len(sizes):
        return []
    low, stop = int(sizes.min()), int(sizes.max()) + 1
    bounds: np.ndarray
    if stop - low <= SIZE_BARS:
        bounds = np.arange(low, stop + 1)
    else:
        bounds = np.unique(np.geomspace(low, stop, SIZE_BARS + 1).round().astype(np.int64))
    totals, _ = np.histogram(sizes, bounds, weights=counts)
    return [
        {"low": int(bounds[n]), "high": int(bounds[n + 1]) - 1, "count": int(each)} for n, each in enumerate(totals)
    ]


def _size_counts(result: ReadableResult) -> tuple[np.ndarray, np.ndarray]:
    """The distinct sizes of all matches and how often each occurs. Many are counted where they are."""
    matches = result.read("matches") if len(result) <= BATCH_ROWS else result._tables.table("matches")
    if isinstance(matches, pa.Table):
        return np.unique(matches["node_count"].to_numpy(), return_counts=True)
    counted = np.array(matches.groupBy("node_count").count().collect(), np.int64)
    return counted[:, 0], counted[:, 1]


class _Listing:
    """The first matches, until they have cost enough to read or fill the page. They share one list of nodes.

    A match's node is [its place in that list, roles, whether it is a center, change], and those that are drawn
    come first. An edge is [source, target, type, change, *evidence], with its ends as places among the match's nodes.
    """

    def __init__(self, result: ReadableResult, roles: list[str], budget: Budget) -> None:
        self.matches: list[dict[str, Any]] = []
        self.nodes: list[dict[str, Any]] = []
        self._numbers: dict[tuple[str, str | None], int] = {}
        self._roles, self._characters = roles, 0

        first = match_views.first_matches(result, budget.matches)
        sizes = np.minimum(first["node_count"].to_numpy() + first["edge_count"].to_numpy(), BATCH_ROWS)
        first = first.filter(np.cumsum(sizes) <= _READ_ROWS)
        self._most = _most_rows(sizes[: len(first)], budget.characters // _CHARACTERS_A_ROW)
        ranked = result.read("matches", limit=budget.matches if result.manifest["options"]["top"] else 0)
        self._ranks = {match: rank for rank, match in enumerate(ranked["match_id"].to_pylist(), 1)}

        gone = match_views.gone_pairs(result, budget.matches // 4)
        pairs = [*match_views.changed_pairs(result, first["match_id"].to_pylist()), *gone]
        self._changed_nodes = ChangedRows(result, "changed_nodes", pairs)
        self._changed_edges = ChangedRows(result, "changed_edges", pairs)
        self.has_all_changes = self._changed_nodes.is_whole and self._changed_edges.is_whole
        self.evidence_columns = self._changed_edges.schema.names[len(_EDGE_KEYS) :][: 1 + LISTED_PROPERTIES]
        self._fill(map(self._gone_match, gone), budget.characters // (4 if len(first) else 1))
        self._fill(map(self._match, match_views.read_matches(result, first)), budget.characters)

    def _fill(self, matches: Iterable[dict[str, Any]], characters: int) -> None:
        for match in matches:
            self.matches.append(match)
            self._characters += count_characters(match)
            if self._characters > characters:
                return

    def _match(self, match: MatchView) -> dict[str, Any]:
        node_changes, edge_changes = (x.of_match(match.id) for x in (self._changed_nodes, self._changed_edges))
        changed = [*islice(edge_changes.gained, _DRAWN_CHANGES), *islice(edge_changes.lost, _DRAWN_CHANGES)]
        drawn = dict.fromkeys(end for edge in changed for end in edge[:2])
        some_nodes, some_edges = sample(match, self._roles, DRAWN_NODES - len(drawn), DRAWN_EDGES - len(changed))
        drawn |= dict.fromkeys(_texts(some_nodes["node_id"]))
        edges, has_all_edges = self._edges(match, some_edges, edge_changes)

        ids = _texts(match.nodes["node_id"])
        place = {node: number for number, node in enumerate(ids)}
        lost = _roles_by_node(node_changes.lost)
        ends = (end for edge in edges for end in edge[:2])
        order = list(dict.fromkeys([*drawn, *ends, *islice(lost, self._most), *ids[: self._most]]))
        held = [node for node in order if node in place]
        own = dict(zip(held, rows(match.nodes.take(pa.array([place[x] for x in held], pa.int64()))), strict=True))
        gained = _roles_by_node(node_changes.gained)
        nodes = [
            self._held_node(own[x], gained[x], lost[x]) if x in own else self._lost_node(x, lost[x], "gone")
            for x in order
        ]
        return _subgraph(order, nodes, edges, len(drawn)) | {
            "id": str(match.id),
            "rank": self._ranks.get(match.id),
            "score": score_text(match.score).removeprefix("score "),
            "change": match.change,
            "nodeCount": match.node_count,
            "edgeCount": match.edge_count,
            "centerCount": match.center_count,
            "roleSizes": [len(match.playing(role)) for role in self._roles] if match.has_every_node else None,
            "hasAllEdges": has_all_edges,
        }

    def _edges(self, match: MatchView, drawn: pa.Table, changes: Difference) -> tuple[list[list[str]], bool]:
        """The first rows of evidence, the edges that have none and those that are gone; and whether that is all."""
        is_whole = len(match.edges) == match.edge_count
        tables = [match.edges.select(_EDGE_KEYS)]
        if match.evidence is not None:
            self.evidence_columns = match.evidence.drop_columns(_EDGE_KEYS).column_names[: 1 + LISTED_PROPERTIES]
            tables.insert(0, match.evidence.select(_EDGE_KEYS + match.evidence.drop_columns(_EDGE_KEYS).column_names))
            is_whole &= match.has_all_evidence
        listed: list[list[str]] = []
        for table in tables:
            is_whole &= len(table) <= self._most
            table = _first_edges(table, drawn, changes, self._most)
            known = {key for u, v, kind, *_ in listed for key in ((u, v, kind), (v, u, kind))}
            own = cells_of(table)
            for cells, key in zip(own, self._changed_edges.spell(table) if changes.gained else own, strict=True):
                if tuple(cells) not in known:  # an undirected edge has its evidence only one way round
                    listed.append(_edge(cells, self._take_change(changes, key)))
        gone = [_edge(cells, "gone") for cells in islice(changes.lost.elements(), self._most)]
        is_whole &= changes.lost.total() == len(gone)
        return sorted(listed + gone, key=lambda edge: not edge[3]), is_whole

    def _take_change(self, changes: Difference, edge: Sequence[str]) -> str:
        """Of several equal rows of evidence, only as many are new as the match has gained."""
        width = len(self._changed_edges.schema)
        if not changes.gained[key := (*edge, *[""] * (width - len(edge)))]:
            return ""
        changes.gained[key] -= width > len(_EDGE_KEYS)
        return "new"

    def _gone_match(self, pair: dict[str, Any]) -> dict[str, Any]:
        earlier_id, center = pair["earlier_match_id"], pair.get("center")
        roles = _roles_by_node(self._changed_nodes.of_gone_match(earlier_id))
        centers = [] if center is None else [shorten(center, LONGEST_TEXT)]
        every_edge = self._changed_edges.of_gone_match(earlier_id)
        edges = [_edge(x, "") for x in sorted(every_edge, key=lambda x: not {*centers} & {*x[:2]})[: self._most]]
        order = list(dict.fromkeys([*centers, *(end for x in edges for end in x[:2]), *islice(roles, self._most)]))
        nodes = [self._lost_node(node, roles.get(node, []), "", node in centers) for node in order]
        return _subgraph(order, nodes, edges, min(len(order), DRAWN_NODES)) | {
            "id": str(earlier_id),
            "change": "gone",
            "nodeCount": len(roles),
            "centerCount": len(centers),
            "edgeCount": len({edge[:3] for edge in every_edge}),
            "roleSizes": [sum(role in own for own in roles.values()) for role in self._roles],
            "hasAllEdges": len(edges) == len(every_edge),
        }

    def _held_node(self, node: dict[str, Any], gained: list[str], lost: list[str]) -> list[Any]:
        change = "new" if len(gained) == len(node["roles"]) and not lost else "changed" if gained or lost else ""
        return [self._number(_node(node)), list(map(self._roles.index, node["roles"])), node["is_center"], change]

    def _lost_node(self, node_id: str, roles: list[str], change: str, is_center: bool = False) -> list[Any]:
        """Of such a node, a result has only the id."""
        number = self._number({"id": node_id, "name": node_id, "label": "", "properties": []})
        return [number, sorted(map(self._roles.index, roles)), is_center, change]

    def _number(self, node: dict[str, Any]) -> int:
        key = node["id"], node["label"]  # a node with several labels shows the one that its role asked for
        if key not in self._numbers:
            self._numbers[key] = len(self.nodes)
            self.nodes.append(node)
            self._characters += count_characters(node)
        return self._numbers[key]


def _most_rows(sizes: np.ndarray, room: int) -> int:
    """How many nodes or edges of one match may be listed, so that all matches still fit if they can.

    >>> _most_rows(np.array([10, 90_000]), 100_000), _most_rows(np.full(50, 90_000), 100_000)
    (10000, 1250)
    """
    most = MOST_LISTED
    while most > DRAWN_EDGES and np.minimum(sizes, most).sum() > room:
        most = max(most // 2, DRAWN_EDGES)
    return most


def _first_edges(edges: pa.Table, drawn: pa.Table, changes: Difference, most: int) -> pa.Table:
    """Where not all can be listed, those that are new go first, and then those that are drawn."""
    if len(edges) <= most:
        return edges
    ends, drawn_ends = (list(zip(_texts(x["src"]), _texts(x["dst"]), strict=True)) for x in (edges, drawn))
    rank = dict.fromkeys(drawn_ends, 1) | {(edge[0], edge[1]): 0 for edge in changes.gained}
    return edges.take(np.argsort([rank.get(pair, 2) for pair in ends], kind="stable")[:most])


def _subgraph(ids: list[str], nodes: list[list[Any]], edges: list[list[str]], drawn: int) -> dict[str, Any]:
    place = {node: number for number, node in enumerate(ids)}
    return {"nodes": nodes, "drawn": drawn, "edges": [[place[u], place[v], *rest] for u, v, *rest in edges]}


def _edge(cells: Sequence[str], change: str) -> list[str]:
    return [*cells[:3], change, *cells[3 : 4 + LISTED_PROPERTIES]]


def _roles_by_node(node_rows: Iterable[Cells]) -> dict[str, list[str]]:
    roles = defaultdict(list)
    for role, node in node_rows:
        roles[node].append(role)
    return roles


def _texts(ids: pa.ChunkedArray) -> list[str]:
    return [cells[0] for cells in cells_of(pa.table({"id": ids}))]


def _node(node: dict[str, Any]) -> dict[str, Any]:
    known = {name: value for name, value in node["properties"].items() if value is not None}
    properties = [[name, shorten(value, LONGEST_TEXT)] for name, value in islice(known.items(), LISTED_PROPERTIES)]
    if len(known) > len(properties):
        properties.append(["…", f"and {len(known) - len(properties):,} more"])
    return {
        "id": shorten(node["node_id"], LONGEST_TEXT),
        "name": shorten(node["name"], LONGEST_TEXT),
        "label": node["label"],
        "properties": properties,
    }
