"""What a page is told about a result of `find`: its rows, and which columns belong to which part of the pattern."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from strongsim.errors import InputError, format_count
from strongsim.language import Edge, Node, Pattern, Query
from strongsim.language import expression_tree as ex
from strongsim.language.printer import column_name
from strongsim.language.query_tree import Chain, Clause, Nested, Projection, Reading
from strongsim.report.contents import DRAWN_NODES, Budget, count_characters, pattern_contents, run_contents
from strongsim.report.match_views import query_of
from strongsim.report.phrases import CHANGE_WORDS, LONGEST_TEXT, cells_of, counting_rule, shorten
from strongsim.report.sentences import describe_pattern, describe_rows
from strongsim.results.found_rows import ReadableBindings, Rows

LISTED_ROWS = 50_000
_ROWS_BEFORE = 50  # the chosen one, if that is not among the first
_ROWS_AT_A_TIME = 1000
_LISTED_STEPS = 4 * DRAWN_NODES


def bindings_contents(bindings: ReadableBindings, budget: Budget, chosen: int | None) -> dict[str, Any]:
    """The first rows, or else those from about the chosen one. A row is [its number, its change, *cells]."""
    manifest, query = bindings.manifest, query_of(bindings.manifest)
    if chosen is not None and not 0 <= chosen < max(len(bindings), 1):
        size = format_count(len(bindings), "row")
        raise InputError(f"There is no row {chosen}. The result has {size}, numbered from 0.")
    pattern, chains, places = _drawn_pattern(query)
    lists = _lists_along(query, list(manifest["columns"]), chains)

    def read(rows: Rows, first: int, characters: int) -> list[list[Any]]:
        return _read_cells(rows, first, characters, [each["column"] for each in lists])

    changed = {CHANGE_WORDS[name]: read(own, 0, budget.characters // 4) for name, own in bindings._changes.items()}
    room = budget.characters - count_characters(changed)
    for first in (0, max(0, (chosen or 0) - _ROWS_BEFORE), chosen or 0):
        if (chosen or 0) < first + len(rows := read(bindings._rows, first, room)):
            break

    drawn = pattern_contents(pattern)
    parts = [*drawn["nodes"], *drawn["edges"]]
    for part in parts:
        part["columns"] = []
    for column, origin in enumerate(manifest["columns"].values()):
        if origin and origin["of"] in places:
            parts[places[origin["of"]]]["columns"].append([column, origin["column"]])
    return run_contents(manifest) | {
        "verb": "find",
        "total": len(bindings),
        "text": query.text if manifest["params"] else manifest["pattern"].strip(),
        "sentences": [_describe(query), describe_rows(query)],
        "settings": counting_rule(manifest),
        "pattern": drawn,
        "chains": [_chain(pattern, chains[name], lists) for name in dict.fromkeys(x["chain"] for x in lists)],
        "columns": list(manifest["columns"]),
        "rows": _with_changes(rows, first, changed),
        "chosen": chosen,
        "hasAllChanges": [*map(len, changed.values())] == [manifest["changes"][x] for x in bindings._changes],
    }


def _read_cells(rows: Rows, first: int, characters: int, along: list[int]) -> list[list[Any]]:
    """Rows as text until they fill so many characters. A list along a chain keeps its items apart."""
    listed: list[list[Any]] = []
    table = rows.read(first, min(LISTED_ROWS, 1 + characters // (3 * rows.read(limit=0).num_columns)))
    for start in range(0, len(table), _ROWS_AT_A_TIME):
        part = table[start : start + _ROWS_AT_A_TIME]
        lists = {column: part[column].to_pylist() for column in along if pa.types.is_nested(part[column].type)}
        for number, text in enumerate(cells_of(part)):
            cells: list[Any] = text
            for column, values in lists.items():
                if values[number] is not None and len(values[number]) <= _LISTED_STEPS:
                    cells[column] = list(map(_item, values[number]))
            listed.append(cells)
            if (characters := characters - count_characters(cells) - 10) < 0:
                return listed
    return listed


def _item(value: Any) -> Any:
    if isinstance(value, dict):
        return [[name, shorten(each, LONGEST_TEXT)] for name, each in value.items() if each is not None]
    return "" if value is None else shorten(value, LONGEST_TEXT)


def _with_changes(rows: list[list[Any]], first: int, changed: dict[str, list[list[Any]]]) -> list[list[Any]]:
    """Marks the rows that are new, and adds the new ones from elsewhere in the result and the gone ones."""
    unseen = Counter(map(repr, changed.get("new", ())))

    def take(cells: list[Any]) -> bool:
        is_new = bool(unseen) and unseen[repr(cells)] > 0
        if is_new:
            unseen[repr(cells)] -= 1
        return is_new

    listed = [[number, "new" * take(cells), *cells] for number, cells in enumerate(rows, first)]
    return listed + [[None, word, *x] for word, own in changed.items() for x in own if word == "gone" or take(x)]


def _readings(clauses: Sequence[Clause]) -> Iterator[Reading]:
    """The patterns that a row binds. A subquery's are not among them."""
    for clause in clauses:
        if isinstance(clause, Reading):
            yield clause
        elif isinstance(clause, Nested) and clause.result is None:
            yield from _readings(clause.clauses)


def _describe(query: Query) -> str:
    """A query of several patterns is left to speak for itself."""
    if len(query.branches) != 1 or len(query.matches) != 1:
        return ""
    [match] = query.matches
    return describe_pattern(match.pattern, bool(match.conditions or match.path_conditions))


def _drawn_pattern(query: Query) -> tuple[Pattern, dict[str, Chain], dict[str, int]]:
    """The query's patterns as one, its chains, and each name's place among the nodes and then the edges.

    A row of a UNION does not say which query gave it, so that has no pattern.
    """
    nodes: list[Node] = []
    edges: list[Edge] = []
    chains, places = dict[str, Chain](), dict[str, int]()
    for reading in _readings(query.branches[0]) if len(query.branches) == 1 else ():
        own, shared = reading.match.pattern, dict(filter(None, map(_same_node, ex.conjuncts(reading.condition))))
        for node in own.nodes:
            places[node.name] = places.get(shared.get(node.name, ""), len(nodes))
            nodes += [node] * (places[node.name] == len(nodes))
        position = [places[node.name] for node in own.nodes]
        for name, chain in reading.match.named_chains.items():
            steps, against = (tuple(len(edges) + e for e in each) for each in (chain.edges, chain.against))
            chains[name] = Chain(name, tuple(position[u] for u in chain.nodes), steps, against=against)
        edges += [replace(edge, src=position[edge.src], dst=position[edge.dst]) for edge in own.edges]
    places |= {edge.name: len(nodes) + e for e, edge in enumerate(edges) if edge.name}
    return Pattern(tuple(nodes), tuple(edges)), chains, places


def _same_node(condition: ex.Condition) -> tuple[str, str] | None:
    match condition:
        case ex.Comparison(ex.Field(ex.NUMBER, name), "=", ex.Field(ex.NUMBER, earlier)):
            return name, earlier
    return None


def _lists_along(query: Query, columns: list[str], chains: dict[str, Chain]) -> list[dict[str, Any]]:
    """The columns that hold a list with an item for each node, or each edge, of a chain."""
    last, lists = query.branches[0][-1], []
    assert isinstance(last, Projection)
    for item in last.items:
        value = ex.expand(item.value)
        value = value.value if isinstance(value, ex.GroupKey) else value
        source = value.source if isinstance(value, ex.Comprehension) and value.condition == ex.literal(True) else value
        if isinstance(source, ex.OfChain) and source.item and source.name in chains and column_name(item) in columns:
            what = "ids" if source.what == "nodes" and source is value else source.what
            lists.append({"chain": source.name, "column": columns.index(column_name(item)), "of": what})
    return lists


def _chain(pattern: Pattern, chain: Chain, lists: list[dict[str, Any]]) -> dict[str, Any]:
    def direction(e: int) -> int:
        kind = pattern.edges[e].kind
        return 0 if kind.either or kind.expression else -1 if e in chain.against else 1

    return {
        "nodes": chain.nodes,
        "edges": chain.edges,
        "directions": list(map(direction, chain.edges)),
        "lists": [[each["column"], each["of"]] for each in lists if each["chain"] == chain.name],
    }
