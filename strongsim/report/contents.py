"""What a page is told about a result: plain values for JSON, bounded whatever the size of the result.

Ids travel as text, because JavaScript would round a 64-bit number.
"""

import json
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.language import Edge, Pattern, to_text
from strongsim.language.printer import edge_text, node_text, walk_text
from strongsim.report import match_views
from strongsim.report.phrases import cells_of, changes_text, score_text, settings, shorten
from strongsim.results.tables import ReadableResult

DRAWN_NODES = 150
DRAWN_EDGES = 400
LISTED_PROPERTIES = 24
LISTED_GONE = 20
LISTED_EVIDENCE = 50  # rows for one edge
LONGEST_TEXT = 200
SIZE_BARS = 16
_NODES_A_ROUND = 3  # for each role


@dataclass(frozen=True)
class Budget:
    matches: int
    characters: int  # of JSON
    rows: int = 4 * match_views.BATCH_ROWS  # of nodes and edges to read


def result_contents(result: ReadableResult, budget: Budget) -> dict[str, Any]:
    manifest, pattern = result.manifest, match_views.pattern_of(result)
    listing = _Listing(result, [node.name for node in pattern.nodes], budget)
    return {
        "text": to_text(pattern) if manifest.get("params") else manifest["pattern"].strip(),
        "settings": settings(manifest),
        "pattern": pattern_contents(pattern),
        "matches": listing.matches,
        "nodes": listing.nodes,
        "evidence": listing.evidence_columns,
        "changes": changes_text(manifest),
        "gone": list(map(str, match_views.gone_matches(result, LISTED_GONE))),
        "ranked": manifest["options"]["top"] is not None,
        "sizes": size_bars(*_size_counts(result)),
        **{key: manifest[key] for key in ("engine", "counts", "seconds", "sites", "traffic")},
        **{
            key: manifest.get(key) for key in ("route", "placement")
        },  # these and the next are not in every result of format 1
        "exchanges": manifest.get("exchanges", []),
    }


def pattern_contents(pattern: Pattern) -> dict[str, Any]:
    nodes = [
        {
            "name": node.name,
            "caption": ":".join("|".join(choice) for choice in node.labels) + (" where…" if node.condition else ""),
            "text": node_text(node),
        }
        for node in pattern.nodes
    ]
    return {"nodes": nodes, "edges": [_pattern_edge(pattern, edge) for edge in pattern.edges]}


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


def _pattern_edge(pattern: Pattern, edge: Edge) -> dict[str, Any]:
    kind = edge.kind
    return {
        "source": edge.src,
        "target": edge.dst,
        "caption": walk_text(kind) + (" where…" if kind.condition or kind.between_steps else ""),
        "text": edge_text(pattern, edge),
        "path": kind.is_path,
        "either": kind.either,
    }


def _size_counts(result: ReadableResult) -> tuple[np.ndarray, np.ndarray]:
    """The distinct sizes of all matches and how often each occurs. Many are counted where they are."""
    matches = result.read("matches") if len(result) <= match_views.BATCH_ROWS else result._tables.table("matches")
    if isinstance(matches, pa.Table):
        return np.unique(matches["node_count"].to_numpy(), return_counts=True)
    counted = np.array(matches.groupBy("node_count").count().collect(), np.int64)
    return counted[:, 0], counted[:, 1]


class _Listing:
    """The first matches, until they have cost enough to read or fill the page. They share one list of nodes."""

    def __init__(self, result: ReadableResult, roles: list[str], budget: Budget) -> None:
        self.matches: list[dict[str, Any]] = []
        self.nodes: list[dict[str, Any]] = []
        self.evidence_columns: list[str] = []
        self._numbers: dict[tuple[object, object], int] = {}
        self._roles, self._characters = roles, 0
        first = match_views.first_matches(result, budget.matches)
        sizes = np.minimum(first["node_count"].to_numpy() + first["edge_count"].to_numpy(), match_views.BATCH_ROWS)
        for match in match_views.read_matches(result, first.filter(np.cumsum(sizes) <= budget.rows)):
            self._add(self.matches, self._match(match))
            if self._characters > budget.characters:
                break

    def _add(self, to: list[dict[str, Any]], item: dict[str, Any]) -> None:
        to.append(item)
        self._characters += len(json.dumps(item, separators=(",", ":")))

    def _match(self, match: match_views.MatchView) -> dict[str, Any]:
        nodes, edges = sample(match, self._roles, DRAWN_NODES, DRAWN_EDGES)
        place = {node_id: number for number, node_id in enumerate(nodes["node_id"].to_pylist())}
        evidence = self._evidence(match, edges) if match.evidence is not None else [None] * len(edges)
        return {
            "id": str(match.id),
            "score": score_text(match.score),
            "change": match.change,
            "hasAllEvidence": match.has_all_evidence,
            "nodeCount": match.node_count,
            "edgeCount": match.edge_count,
            "roleSizes": self._role_sizes(match) if match.has_every_node else None,
            "nodes": [
                [self._number(node), [self._roles.index(role) for role in node["roles"]], node["is_center"]]
                for node in match_views.rows(nodes)
            ],
            "edges": [
                [place[edge["src"]], place[edge["dst"]], edge["type"], *([own] if own else [])]
                for edge, own in zip(match_views.rows(edges), evidence, strict=True)
            ],
        }

    def _evidence(self, match: match_views.MatchView, edges: pa.Table) -> list[Any]:
        """For each of some edges, how many rows of evidence it has and the first of those, or None."""
        assert match.evidence is not None
        keys, found = ["src", "dst", "type"], defaultdict(list)
        for number, key in enumerate(zip(*(match.evidence[key].to_pylist() for key in keys), strict=True)):
            found[key].append(number)
        listed = match.evidence.drop_columns(keys)
        self.evidence_columns = listed.column_names[: 1 + LISTED_PROPERTIES]
        listed = listed.select(self.evidence_columns)
        own = [found[edge["src"], edge["dst"], edge["type"]] for edge in match_views.rows(edges)]
        cells = iter(cells_of(listed.take(pa.array([n for each in own for n in each[:LISTED_EVIDENCE]], pa.int64()))))
        return [each and [len(each), list(islice(cells, min(len(each), LISTED_EVIDENCE)))] for each in own]

    def _role_sizes(self, match: match_views.MatchView) -> list[int]:
        sizes = dict(each.values() for each in pc.list_flatten(match.nodes["roles"]).value_counts().to_pylist())
        return [sizes.get(role, 0) for role in self._roles]

    def _number(self, node: dict[str, Any]) -> int:
        key = node["node_id"], node["label"]  # a node with several labels shows the one that its role asked for
        if key not in self._numbers:
            self._numbers[key] = len(self.nodes)
            self._add(self.nodes, _node(node))
        return self._numbers[key]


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


def sample(
    match: match_views.MatchView, roles: list[str], most_nodes: int, most_edges: int
) -> tuple[pa.Table, pa.Table]:
    """Nodes and edges of a match. They hang together where the match does, and every role has some.

    A plain breadth-first search would fill the picture with one hub's neighbours, all in one role.
    """
    if match.node_count <= most_nodes and match.edge_count <= most_edges:
        return match.nodes, match.edges
    ids = match.nodes["node_id"].combine_chunks()
    src, dst = (pc.index_in(match.edges[end], ids).to_numpy() for end in ("src", "dst"))
    players = [match.playing(role) for role in roles]

    taken, reached_by = np.zeros(len(ids), bool), np.full(len(ids), -1)
    spanning: list[int] = []
    new = np.array([np.argmax(match.nodes["is_center"].to_numpy())])
    room = min(most_nodes, len(ids))
    while room:
        new = new[:room]
        taken[new], room = True, room - len(new)
        spanning.extend(reached_by[new])
        crossing = np.flatnonzero(taken[src] != taken[dst])
        reached_by[np.where(taken[src[crossing]], dst[crossing], src[crossing])] = crossing
        frontier = ~taken & (reached_by >= 0)
        new = np.unique(np.concatenate([each[frontier[each]][:_NODES_A_ROUND] for each in players]))
        if not len(new):
            new = np.array([np.argmin(taken)])

    for each in players:
        if not taken[each].any():  # the room ran out before the search got this far
            taken[each[:1]] = True

    inside = np.flatnonzero(taken[src] & taken[dst])
    spanning_first = inside[np.argsort(~np.isin(inside, spanning), kind="stable")]
    return match.nodes.filter(taken), match.edges.take(spanning_first[:most_edges])
