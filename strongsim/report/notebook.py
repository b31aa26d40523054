"""What graphs, patterns and results look like in Jupyter: a line of text, then a page in a frame.

The frame keeps our styles and scripts apart from the notebook's. The text remains where a viewer strips frames.
"""

from collections import Counter
from html import escape
from itertools import product
from typing import Any

from strongsim.errors import format_count, list_names
from strongsim.language import Pattern, to_text
from strongsim.report.contents import Budget, pattern_contents
from strongsim.report.match_contents import result_contents
from strongsim.report.page import page
from strongsim.report.phrases import cells_of
from strongsim.results.found_rows import ReadableBindings
from strongsim.results.tables import ReadableResult
from strongsim.store.catalog import Catalog

# Every output is saved with the notebook, so it gets less than a report does.
NOTEBOOK_BUDGET = Budget(matches=200, characters=500_000)
DRAWN_LABELS = 12
DRAWN_PAIRS = 24
NO_LABEL = "(no label)"
LISTED_ROWS = 20

_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # MathJax would read the text between two dollar signs as one


def result_html(result: ReadableResult) -> str:
    caption = (
        f"{format_count(len(result), 'match')} over {format_count(result.manifest['counts']['matched_nodes'], 'node')}"
    )
    report = page("report", result_contents(result, NOTEBOOK_BUDGET))
    return _put_in_frame([caption], report, 800 if len(result) else 480)


def bindings_html(bindings: ReadableBindings) -> str:
    """A bare table, which takes the notebook's own style."""
    first = bindings._rows.read(limit=LISTED_ROWS)
    caption = format_count(len(bindings), "row") + f", of which the first {len(first)}" * (len(first) < len(bindings))
    lines = [("th", first.column_names), *(("td", cells) for cells in cells_of(first))]
    head, *body = ("<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in line) + "</tr>" for tag, line in lines)
    table = f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
    return f'<div class="{_NO_FORMULAS}"><p>{caption}</p>{table}</div>'


def pattern_html(pattern: Pattern) -> str:
    height = 180 if len(pattern.nodes) <= 3 else 340
    return _put_in_frame([to_text(pattern)], page("figure", pattern_contents(pattern)), height)


def graph_html(catalog: Catalog) -> str:
    """A graph is drawn by its commonest labels and the edges between them: what one needs to write a pattern."""
    sizes: Counter[str] = Counter()
    for labels, size in zip(catalog.label_sets, catalog.label_set_sizes, strict=True):
        sizes.update(dict.fromkeys(labels or [NO_LABEL], size))
    drawing = _label_graph(catalog, dict(sizes.most_common(DRAWN_LABELS)))
    lines = [
        f"A graph of {format_count(catalog.node_count, 'node')} and {format_count(catalog.edge_count, 'edge')}",
        f"Edge types: {list_names(catalog.types)}",
        f"Node properties: {list_names(each.name for each in catalog.node_properties)}",
        f"Edge properties: {list_names(each.name for each in catalog.edge_properties)}",
    ]
    if len(sizes) > DRAWN_LABELS or len(drawing["edges"]) == DRAWN_PAIRS:
        drawn = f"{len(drawing['nodes'])} of {format_count(len(sizes), 'label')}"
        lines.append(f"Drawn: the commonest {drawn}, and the commonest pairs among them")
    return _put_in_frame(lines, page("figure", drawing), 260 if len(sizes) <= 4 else 460)


def _label_graph(catalog: Catalog, sizes: dict[str, int]) -> dict[str, Any]:
    place = {label: number for number, label in enumerate(sizes)}
    names = list(sizes)

    def places(label_set: int) -> list[int]:
        return [place[label] for label in catalog.label_sets[label_set] or [NO_LABEL] if label in place]

    pairs: Counter[tuple[int, int]] = Counter()
    for src, dst, count in catalog.label_pairs:
        pairs.update(dict.fromkeys(product(places(src), places(dst)), count))
    nodes = [
        {"name": name, "caption": f"{size:,}", "text": f"{name}: {format_count(size, 'node')}"}
        for name, size in sizes.items()
    ]
    edges = [
        {"source": u, "target": v, "caption": f"{n:,}", "text": f"{names[u]} → {names[v]}: {format_count(n, 'edge')}"}
        for (u, v), n in pairs.most_common(DRAWN_PAIRS)
    ]
    return {"nodes": nodes, "edges": edges}


def _put_in_frame(lines: list[str], html: str, height: int) -> str:
    style = f"width: 100%; height: {height}px; border: 1px solid #d9dee6; border-radius: 8px"
    frame = f'<iframe title="strongsim" sandbox="allow-scripts" style="{style}" srcdoc="{escape(html)}"></iframe>'
    return f'<div><p class="{_NO_FORMULAS}">{"<br>".join(map(escape, lines))}</p>{frame}</div>'
