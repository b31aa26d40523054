"""Puts our assets, the drawing library and a page's contents together as one HTML file."""

import json
import os
from collections.abc import Iterator
from importlib import resources
from string import Template
from typing import Any

from strongsim.report.contents import Budget, result_contents
from strongsim.report.row_contents import bindings_contents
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
