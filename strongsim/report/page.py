"""Puts our assets, the drawing library and a page's contents together as one HTML file."""

import json
import os
from collections.abc import Iterator
from importlib import resources
from string import Template
from typing import Any

from strongsim.errors import InputError, format_count
from strongsim.report.contents import Budget, pattern_contents, result_contents
from strongsim.report.match_views import query_of
from strongsim.report.phrases import CHANGE_WORDS, cells_of, changes_text, counting_rule
from strongsim.report.text_file import save
from strongsim.results.found_rows import ReadableBindings
from strongsim.results.tables import ReadableResult

REPORT_BUDGET = Budget(matches=5_000, characters=6_000_000)

_LIBRARIES = ("vendor/cytoscape.min.js", "vendor/cytoscape-dagre.min.js")
_DRAWING = ("assets/dom.js", "assets/look.js", "assets/layout.js", "assets/drawing.js")
_SCRIPTS = {
    "report": (*_LIBRARIES, *_DRAWING, "assets/charts.js", "assets/match.js", "assets/list.js", "assets/report.js"),
    "bindings": (*_LIBRARIES, *_DRAWING, "assets/bindings.js"),
    "figure": (*_LIBRARIES, *_DRAWING, "assets/figure.js"),
}
LISTED_ROWS = 1000
LISTED_CELLS = 50_000


def write_report(result: ReadableResult, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Writes the report, whole or not at all. An existing file is refused without `overwrite`."""

    def lazily() -> Iterator[str]:
        yield page("report", result_contents(result, REPORT_BUDGET))

    save(lazily(), path, overwrite)


def write_bindings(bindings: ReadableBindings, row: int, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    save([page("bindings", bindings_contents(bindings, row))], path, overwrite)


def page(kind: str, contents: dict[str, Any]) -> str:
    """`kind` is a key of _SCRIPTS. Users' text enters only as JSON, where no `<` is left to end the script element."""
    return Template(_read("assets/page.html")).substitute(
        style=_read("assets/style.css"),
        body=_read(f"assets/{kind}.html"),
        contents=json.dumps(contents, separators=(",", ":")).replace("<", "\\u003c"),
        scripts="\n".join(f"<script>\n{_read(name)}\n</script>" for name in _SCRIPTS[kind]),
    )


def _read(name: str) -> str:
    return resources.files("strongsim.report").joinpath(name).read_text(encoding="utf-8")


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
        "text": query.text if manifest["params"] else manifest["pattern"].strip(),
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
