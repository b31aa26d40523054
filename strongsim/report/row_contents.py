"""What a page is told about a result of `find`: its rows, and which columns belong to which part of the pattern."""

from collections import Counter
from typing import Any

import pyarrow as pa

from strongsim.errors import InputError, format_count
from strongsim.language import Query
from strongsim.report.contents import MOST_LISTED, Budget, count_characters, run_contents
from strongsim.report.match_views import query_of
from strongsim.report.phrases import CHANGE_WORDS, LONGEST_TEXT, cells_of, counting_rule, shorten
from strongsim.report.row_pattern import row_pattern_contents
from strongsim.report.sentences import describe_pattern, describe_rows
from strongsim.results.found_rows import ReadableBindings, Rows

LISTED_ROWS = 50_000
_ROWS_BEFORE = 50  # the chosen one, if that is not among the first
_ROWS_AT_A_TIME = 1000


def bindings_contents(bindings: ReadableBindings, budget: Budget, chosen: int | None) -> dict[str, Any]:
    """The first rows, or else those from about the chosen one. A row is [its number, its change, *cells]."""
    manifest, query = bindings.manifest, query_of(bindings.manifest)
    if chosen is not None and not 0 <= chosen < max(len(bindings), 1):
        size = format_count(len(bindings), "row")
        raise InputError(f"There is no row {chosen}. The result has {size}, numbered from 0.")
    pattern = row_pattern_contents(query, manifest["columns"])
    along = [column for chain in pattern["chains"] for column, _ in chain["lists"]]

    def read(rows: Rows, first: int, characters: int) -> list[list[Any]]:
        return _read_cells(rows, first, characters, along)

    changed = {CHANGE_WORDS[name]: read(own, 0, budget.characters // 4) for name, own in bindings._changes.items()}
    room = budget.characters - count_characters(changed)
    for first in (0, max(0, (chosen or 0) - _ROWS_BEFORE), chosen or 0):
        if (chosen or 0) < first + len(rows := read(bindings._rows, first, room)):
            break

    return run_contents(manifest) | {
        "verb": "find",
        "total": len(bindings),
        "text": query.text if manifest["params"] else manifest["pattern"].strip(),
        "sentences": [_describe(query), describe_rows(query)],
        "settings": counting_rule(manifest),
        "pattern": pattern,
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
                if values[number] is not None and len(values[number]) <= MOST_LISTED:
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

    listed = [[number, "new" if take(cells) else "", *cells] for number, cells in enumerate(rows, first)]
    return listed + [[None, word, *x] for word, own in changed.items() for x in own if word == "gone" or take(x)]


def _describe(query: Query) -> str:
    """A query of several patterns is left to speak for itself."""
    if len(query.branches) != 1 or len(query.matches) != 1:
        return ""
    [match] = query.matches
    return describe_pattern(match.pattern, bool(match.conditions or match.path_conditions))
