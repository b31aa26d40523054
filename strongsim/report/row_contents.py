"""What a page is told about the rows of `find`."""

from typing import Any

from strongsim.errors import InputError, format_count
from strongsim.language.printer import query_text
from strongsim.report.contents import pattern_contents
from strongsim.report.match_views import query_of
from strongsim.report.phrases import CHANGE_WORDS, cells_of, changes_text, counting_rule
from strongsim.results.found_rows import ReadableBindings

LISTED_ROWS = 1000
LISTED_CELLS = 50_000


def bindings_contents(bindings: ReadableBindings, chosen: int) -> dict[str, Any]:
    """The rows around the chosen one."""
    manifest, query = bindings.manifest, query_of(bindings.manifest)
    if not 0 <= chosen < max(len(bindings), 1):
        raise InputError(
            f"There is no row {chosen}. The result has {format_count(len(bindings), 'row')}, numbered from 0."
        )
    origins = list(manifest["columns"].values())
    listed = max(1, min(LISTED_ROWS, LISTED_CELLS // len(origins)))
    first = chosen // listed * listed

    def own(name: str) -> list[int]:
        """A name's columns, its id first."""
        columns = [place for place, origin in enumerate(origins) if origin and origin["of"] == name]
        return sorted(columns, key=lambda place: origins[place]["column"] != "id")

    pattern = pattern_contents(query.pattern)
    for drawn, part in zip(pattern["nodes"] + pattern["edges"], query.pattern.nodes + query.pattern.edges, strict=True):
        columns = own(part.name)
        drawn |= {"name": part.name, "own": columns, "hasId": any(origins[n]["column"] == "id" for n in columns)}
    return {
        "text": query_text(query) if manifest["params"] else manifest["pattern"].strip(),
        "settings": counting_rule(manifest),
        "pattern": pattern,
        "columns": list(manifest["columns"]),
        "rows": cells_of(bindings._rows.read(first, listed)),
        "changes": changes_text(manifest),
        "changed": [
            [CHANGE_WORDS[change], manifest["changes"][change], cells_of(own.read(limit=listed // 10 + 1))]
            for change, own in bindings._changes.items()
        ],
        "first": first,
        "chosen": chosen,
        "total": len(bindings),
    }
