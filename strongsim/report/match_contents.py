"""What a page is told about a result of `match`: its first matches, each with its nodes, edges and changes."""

from typing import Any

import numpy as np
import pyarrow as pa

from strongsim.incremental.match_diff import EDGE_COLUMNS
from strongsim.language import Pattern, to_text
from strongsim.report import match_views
from strongsim.report.contents import DRAWN_EDGES, MOST_LISTED, Budget, count_characters, pattern_contents, run_contents
from strongsim.report.match_changes import ChangedRows
from strongsim.report.match_entries import EntryMaker
from strongsim.report.match_views import BATCH_ROWS
from strongsim.report.phrases import settings
from strongsim.report.sentences import describe_matches, describe_pattern
from strongsim.results.tables import ReadableResult

SIZE_BARS = 16
_READ_ROWS = 4 * BATCH_ROWS
_CHARACTERS_A_ROW = 60  # about, for an edge and its share of the nodes


def result_contents(result: ReadableResult, budget: Budget) -> dict[str, Any]:
    manifest, pattern = result.manifest, match_views.pattern_of(result)
    return run_contents(manifest) | {
        "verb": "match",
        "total": len(result),
        "text": to_text(pattern) if manifest.get("params") else manifest["pattern"].strip(),
        "sentences": [describe_pattern(pattern), describe_matches(manifest["options"])],
        "settings": settings(manifest),
        "pattern": pattern_contents(pattern),
        "center": manifest["options"].get("center"),
        **_list_matches(result, pattern, budget),
        "ranked": _list_ranked(result, budget),
        "evidence": _evidence_columns(result),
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


def _list_matches(result: ReadableResult, pattern: Pattern, budget: Budget) -> dict[str, Any]:
    """Some gone matches, and then the first of the result, until they have cost enough to read or fill the page."""
    first = match_views.first_matches(result, budget.matches)
    sizes = np.minimum(first["node_count"].to_numpy() + first["edge_count"].to_numpy(), BATCH_ROWS)
    first = first.filter(np.cumsum(sizes) <= _READ_ROWS)
    gone = match_views.gone_pairs(result, budget.matches // 4)
    pairs = [*match_views.changed_pairs(result, first["match_id"].to_pylist()), *gone]
    nodes, edges = (ChangedRows(result, table, pairs) for table in ("changed_nodes", "changed_edges"))
    roles, has_paths = [node.name for node in pattern.nodes], any(edge.kind.is_path for edge in pattern.edges)
    maker = EntryMaker(
        roles, has_paths, _most_rows(sizes[: len(first)], budget.characters // _CHARACTERS_A_ROW), nodes, edges
    )

    matches, characters = [], 0
    for entries, room in (
        (map(maker.of_gone_match, gone), budget.characters // (4 if len(first) else 1)),
        (map(maker.of_match, match_views.read_matches(result, first)), budget.characters),
    ):
        for entry in entries:
            matches.append(entry)
            if (characters := characters + count_characters(entry)) + maker.shared.characters > room:
                break
    return {"matches": matches, "nodes": maker.shared.nodes, "hasAllChanges": nodes.is_whole and edges.is_whole}


def _list_ranked(result: ReadableResult, budget: Budget) -> list[str] | None:
    """Under --top, the ids of the best matches in their order."""
    is_ranked = result.manifest["options"]["top"] is not None
    return list(map(str, result.read("matches", limit=budget.matches)["match_id"].to_pylist())) if is_ranked else None


def _evidence_columns(result: ReadableResult) -> list[str]:
    names = result.read("evidence", limit=0).column_names if "evidence_rows" in result.manifest["counts"] else []
    return [name for name in names if name not in ("match_id", *EDGE_COLUMNS)]


def _most_rows(sizes: np.ndarray, room: int) -> int:
    """How many nodes or edges of one match may be listed, so that all matches still fit if they can.

    >>> _most_rows(np.array([10, 90_000]), 100_000), _most_rows(np.full(50, 90_000), 100_000)
    (10000, 1250)
    """
    most = MOST_LISTED
    while most > DRAWN_EDGES and np.minimum(sizes, most).sum() > room:
        most = max(most // 2, DRAWN_EDGES)
    return most
