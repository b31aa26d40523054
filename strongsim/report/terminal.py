"""Prints matches by role, and bindings as a table. Users' text goes through `printable` and `Text`: never markup."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rich import box
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from strongsim.errors import format_count, list_names, printable
from strongsim.language import to_text
from strongsim.report import match_views
from strongsim.report.match_changes import Cells, ChangedRows
from strongsim.report.phrases import CHANGE_WORDS, cells_of, changes_text, counting_rule, score_text, settings, shorten
from strongsim.results.found_rows import ReadableBindings, Rows
from strongsim.results.tables import ReadableResult

NAMES_IN_A_LINE = 6
LONGEST_NAME = 40
_COLOURS = ("blue", "yellow", "green", "magenta", "cyan", "red")


def print_summary(result: ReadableResult) -> None:
    manifest, console = result.manifest, _console()
    nodes = format_count(manifest["counts"]["matched_nodes"], "node")
    options = printable(settings(manifest))
    console.print(Text(printable(to_text(match_views.pattern_of(result)))), soft_wrap=True)
    total = format_count(len(result), "match"), "bold"
    console.print(Text.assemble(total, f" over {nodes}{changes_text(manifest)} ({options})"))


def print_matches(result: ReadableResult, limit: int = 5) -> None:
    """The first matches, a line for each role, or for several that have the same nodes."""
    console, roles = _console(), match_views.role_names(result)
    is_ranked = bool(result.manifest["options"]["top"])
    first = match_views.first_matches(result, limit)
    pairs = match_views.changed_pairs(result, first["match_id"].to_pylist())
    changes = [ChangedRows(result, table, pairs) for table in ("changed_nodes", "changed_edges")]
    for match in match_views.read_matches(result, first, with_edges=False):
        console.print(Text.assemble("\n", _heading(match)), soft_wrap=True)
        groups = match.alike(roles)
        width = max(cell_len(_title(group)) for group in groups)
        for group in groups:
            title = Text(set_cell_size(_title(group), width), _colour(roles.index(group[0])))
            console.print(Text.assemble("  ", title, "  ", _names(match, group, is_ranked)), soft_wrap=True)
        for line in _gains_and_losses(match, *changes):
            console.print(Text(f"  {line}"), soft_wrap=True)
    if len(result) > limit:
        console.print(Text(f"\n… and {format_count(len(result) - limit, 'more match')}", "dim"))
    if gone := [_gone_name(pair) for pair in match_views.gone_pairs(result, limit)]:
        more = result.manifest["changes"]["removed"] - len(gone)
        console.print(Text(f"\nGone: {list_names(gone, limit)}" + f" and {more:,} more" * bool(more)))
    if len(result) or gone:
        console.print()


def print_match(result: ReadableResult, match_id: int, limit: int) -> None:
    """One match: a table for each role, one of edges and one of any evidence, each of at most `limit` rows."""
    console, roles = _console(), match_views.role_names(result)
    [match] = match_views.read_matches(result, match_views.find_match(result, match_id))
    console.print(_heading(match), soft_wrap=True)
    for group in match.alike(roles):
        players = match.playing(group[0])
        size = f": {_at_least(match)}{format_count(len(players), 'node')}"
        console.print(Text.assemble("\n", (_title(group), "bold " + _colour(roles.index(group[0]))), size))
        nodes = match_views.rows(match.nodes.take(players[:limit]))
        _print_table(console, (_node_row(node, group) for node in nodes), len(players))
    if match.edge_count:
        console.print(Text.assemble("\n", ("edges", "bold"), f": {match.edge_count:,}"))
        edges = match.edges.slice(0, limit)
        sources, targets = (_names_of(match, edges[end]) for end in ("src", "dst"))
        lines = zip(sources, edges["type"].to_pylist(), targets, strict=True)
        _print_table(console, ({"from": src, "type": kind, "to": dst} for src, kind, dst in lines), match.edge_count)
    if match.evidence:
        total = "at least " * (not match.has_all_evidence) + format_count(len(match.evidence), "row")
        console.print(Text.assemble("\n", ("evidence", "bold"), f": {total}"))
        evidence = map(_evidence_row, match_views.rows(match.evidence[:limit]))
        _print_table(console, evidence, len(match.evidence), "read evidence/")
    for table in ("changed_nodes", "changed_edges"):
        if changed := match_views.changed_rows(result, table, match_id, limit + 1):
            console.print(Text.assemble("\n", (table.replace("_", " "), "bold")))
            _print_table(console, map(_evidence_row, match_views.rows(changed[:limit])), min(len(changed), limit))
            console.print(
                Text(f" … and more; raise --limit, or read {table}/\n" * (len(changed) > limit), "dim"), end=""
            )


def print_query(bindings: ReadableBindings) -> None:
    console, rule = _console(), counting_rule(bindings.manifest)
    console.print(Text(printable(match_views.query_of(bindings.manifest).text)), soft_wrap=True)
    total = format_count(len(bindings), "row"), "bold"
    console.print(Text.assemble(total, changes_text(bindings.manifest), rule and f" ({rule})"))


def print_rows(bindings: ReadableBindings, limit: int = 10) -> None:
    """The first rows, numbered from 0. Under --since, those that are new or gone come before."""
    for change, own in bindings._changes.items():
        _print_rows(own, bindings.manifest["changes"][change], limit, CHANGE_WORDS[change].capitalize())
    _print_rows(bindings._rows, len(bindings), limit, "All" * bool(bindings._changes))


def _print_rows(found: Rows, total: int, limit: int, title: str) -> None:
    console, first = _console(), found.read(limit=limit)
    headers = (Column(Text(printable(name)), overflow="fold") for name in first.column_names)
    table = Table(Column(style="dim", justify="right"), *headers, box=box.SIMPLE_HEAD, show_edge=False)
    for number, cells in enumerate(cells_of(first)):
        table.add_row(str(number), *(Text(printable(cell)) for cell in cells))
    if len(first):
        console.print(Text(title, "bold"), table, sep="")
        if total > len(first):
            console.print(Text(f" … and {format_count(total - len(first), 'more row')}", "dim"))
        console.print()


def _console() -> Console:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 10_000  # a pipe wants whole lines
    return console


def _colour(role: int) -> str:
    return _COLOURS[role % len(_COLOURS)]


def _heading(match: match_views.MatchView) -> Text:
    sizes = f"  {format_count(match.node_count, 'node')}, {format_count(match.edge_count, 'edge')}"
    score = score_text(match.score)
    return Text.assemble(
        (f"Match {match.id}", "bold"),
        (match.change and f"  {match.change}", "bold green"),
        score and f"  {score}",
        (sizes, "dim"),
    )


def _gone_name(pair: dict[str, Any]) -> str:
    return f"match {pair['earlier_match_id']}" if pair.get("center") is None else str(pair["center"])


def _gains_and_losses(match: match_views.MatchView, nodes: ChangedRows, edges: ChangedRows) -> Iterator[str]:
    """The nodes that came and went or, if none did, the edges."""

    def name(node: str) -> str:
        place = pc.index(match.nodes["node_id"].cast(pa.string()), node).as_py()
        return shorten(node if place < 0 else match.nodes["name"][place].as_py(), LONGEST_NAME)

    def describe(cells: Cells) -> str:
        if has_nodes:
            return f"{shorten(cells[0], LONGEST_NAME)} {name(cells[1])}"
        values = " ".join(f"{key}={cell}" for key, cell in zip(edges.schema.names[4:], cells[4:], strict=True) if cell)
        return f"{name(cells[0])} → {name(cells[1])} {shorten(values, LONGEST_NAME)}".strip()

    has_nodes = any(nodes.of_match(match.id))
    for verb, rows in zip(("gained", "lost"), (nodes if has_nodes else edges).of_match(match.id), strict=True):
        if listed := [describe(each) for each in sorted(rows.elements())[:NAMES_IN_A_LINE]]:
            more = rows.total() - len(listed)
            yield printable(f"{verb} {', '.join(listed)}") + f" and {more:,} more" * bool(more)


def _at_least(match: match_views.MatchView) -> str:
    return "" if match.has_every_node else "at least "


def _title(group: list[str]) -> str:
    return printable(", ".join(group))


def _names(match: match_views.MatchView, group: list[str], marks_centers: bool) -> Text:
    players, names = match.playing(group[0]), []
    if marks_centers:  # they go first, so that a long line does not cut them off
        players = players[np.argsort(~match.nodes["is_center"].to_numpy()[players], kind="stable")]
    for node in match_views.rows(match.nodes.select(["name", "roles", "is_center"]).take(players[:NAMES_IN_A_LINE])):
        also = _other_roles(node, group)
        notes = "; ".join(["center"] * (marks_centers and node["is_center"]) + [f"also {printable(also)}"] * bool(also))
        name = printable(shorten(node["name"], LONGEST_NAME))
        names.append(Text.assemble(name, (notes and f" ({notes})", "dim")))
    line = Text(", ").join(names)
    if len(players) > len(names):
        line.append(f" and {_at_least(match)}{len(players) - len(names):,} more", "dim")
    return line


def _other_roles(node: dict[str, Any], group: list[str]) -> str:
    return ", ".join(other for other in node["roles"] if other not in group)


def _node_row(node: dict[str, Any], group: list[str]) -> dict[str, Any]:
    name = node["name"] if node["name"] != str(node["node_id"]) else None
    others = {key: value for key, value in node["properties"].items() if value is not None and value != node["name"]}
    return {
        "id": node["node_id"],
        "name": name,
        "label": node["label"],
        "center": "yes" if node["is_center"] else None,
        "also plays": _other_roles(node, group) or None,
        "properties": ", ".join(f"{key}={shorten(value, LONGEST_NAME)}" for key, value in others.items()) or None,
    }


def _evidence_row(row: dict[str, Any]) -> dict[str, Any]:
    return {name: None if value is None else shorten(value, LONGEST_NAME) for name, value in row.items()}


def _names_of(match: match_views.MatchView, ids: pa.ChunkedArray) -> list[str]:
    names = match.nodes["name"].take(pc.index_in(ids, match.nodes["node_id"].combine_chunks()))
    pairs = zip(names.to_pylist(), map(str, ids.to_pylist()), strict=True)
    return [node_id if name in (None, node_id) else f"{name} ({node_id})" for name, node_id in pairs]


def _print_table(
    console: Console, lines: Iterable[dict[str, Any]], total: int, way: str = "export with --format"
) -> None:
    """Prints the columns that hold anything, and how many of `total` rows are left out."""
    if shown := list(lines):
        columns = [column for column in shown[0] if any(line[column] is not None for line in shown)]
        headers = (Column(Text(printable(column)), overflow="fold") for column in columns)
        table = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, header_style="dim")
        for line in shown:
            table.add_row(*(Text("" if line[column] is None else printable(line[column])) for column in columns))
        console.print(table)
    if total > len(shown):
        console.print(Text(f" … {len(shown):,} shown. For more, raise --limit or {way}.", "dim"))
