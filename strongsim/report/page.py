"""Puts our assets, the drawing library and a page's contents together as one HTML file."""

import json
import os
from collections.abc import Callable, Iterator
from functools import partial
from importlib import resources
from string import Template
from typing import Any

from strongsim.report.contents import Budget
from strongsim.report.match_contents import result_contents
from strongsim.report.row_contents import bindings_contents
from strongsim.report.text_file import save
from strongsim.results.found_rows import ReadableBindings
from strongsim.results.tables import ReadableResult

REPORT_BUDGET = Budget(matches=5_000, characters=6_000_000)

_LIBRARIES = ("vendor/cytoscape.min.js", "vendor/cytoscape-dagre.min.js")
_DRAWING = ("dom", "tooltip", "look", "layout", "bends", "captions", "drawing")
_REPORT = ("subgraph", "matches", "chains", "rows", "sorting", "clipboard", "table", "list", "detail", "history")
_SCRIPTS = {"report": (*_DRAWING, *_REPORT, "charts", "report"), "figure": (*_DRAWING, "figure")}

_Path = str | os.PathLike[str]


def write_report(result: ReadableResult, path: _Path, overwrite: bool = False, title: str = "") -> None:
    """Writes the report, whole or not at all. An existing file is refused without `overwrite`."""
    save(_report(partial(result_contents, result, REPORT_BUDGET), title), path, overwrite)


def write_bindings(
    bindings: ReadableBindings, path: _Path, overwrite: bool = False, title: str = "", row: int | None = None
) -> None:
    """The same for the rows of `find`. The page opens at `row`."""
    save(_report(partial(bindings_contents, bindings, REPORT_BUDGET, row), title), path, overwrite)


def page(kind: str, contents: dict[str, Any]) -> str:
    """`kind` is a key of _SCRIPTS. Users' text enters only as JSON, where no `<` is left to end the script element."""
    scripts = [*_LIBRARIES, *(f"assets/{name}.js" for name in _SCRIPTS[kind])]
    return Template(_read("assets/page.html")).substitute(
        style=_read("assets/style.css"),
        body=_read(f"assets/{kind}.html"),
        contents=json.dumps(contents, separators=(",", ":")).replace("<", "\\u003c"),
        scripts="\n".join(f"<script>\n{_read(name)}\n</script>" for name in scripts),
    )


def _report(read_contents: Callable[[], dict[str, Any]], title: str) -> Iterator[str]:
    """A generator, so that a path is refused before the result is read."""
    yield page("report", read_contents() | {"title": title})


def _read(name: str) -> str:
    return resources.files("strongsim.report").joinpath(name).read_text(encoding="utf-8")
