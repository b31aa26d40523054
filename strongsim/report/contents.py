"""What a page is told about any result: plain values for JSON, bounded whatever the size of the result.

Ids travel as text, because JavaScript would round a 64-bit number.
"""

import json
from typing import Any, NamedTuple

from strongsim.language import Edge, Pattern
from strongsim.language.printer import edge_text, node_text, walk_text
from strongsim.report.phrases import CHANGE_WORDS, earlier_text

DRAWN_NODES = 150
DRAWN_EDGES = 400
MOST_LISTED = 10_000  # nodes, or edges, of one match or row
LISTED_PROPERTIES = 24


class Budget(NamedTuple):
    matches: int
    characters: int  # of JSON


def count_characters(item: object) -> int:
    return len(json.dumps(item, separators=(",", ":"))) + 1


def run_contents(manifest: dict[str, Any]) -> dict[str, Any]:
    """How a result was made, and what it was compared with. Earlier releases wrote fewer keys."""
    counts = manifest.get("changes", {})
    return {
        "mostDrawn": {"nodes": DRAWN_NODES, "edges": DRAWN_EDGES},
        "changes": {word: counts[change] for change, word in CHANGE_WORDS.items() if change in counts},
        "earlier": earlier_text(manifest),
        **{key: manifest.get(key) for key in ("engine", "route", "placement")},
        **{key: manifest.get(key, {}) for key in ("seconds", "traffic")},
        **{key: manifest.get(key, []) for key in ("sites", "exchanges")},
    }


def pattern_contents(pattern: Pattern) -> dict[str, Any]:
    nodes = [
        {"name": node.name, "caption": ":".join(map("|".join, node.labels)), "text": node_text(node)}
        for node in pattern.nodes
    ]
    return {"nodes": nodes, "edges": [_pattern_edge(pattern, edge) for edge in pattern.edges]}


def _pattern_edge(pattern: Pattern, edge: Edge) -> dict[str, Any]:
    kind = edge.kind
    return {
        "source": edge.src,
        "target": edge.dst,
        "name": edge.name,
        "caption": " ".join(filter(None, [edge.name, walk_text(kind)])),
        "text": edge_text(pattern, edge),
        "path": kind.is_path,
        "either": kind.either,
    }
