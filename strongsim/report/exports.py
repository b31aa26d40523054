"""Turns matches or bindings into CSV, JSON or GraphML, a piece of text at a time."""

import io
import json
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from strongsim.errors import format_count, warn
from strongsim.report.match_views import BATCH_ROWS, read_batches, rows
from strongsim.results.found_rows import ReadableBindings
from strongsim.results.tables import ReadableResult

Row = dict[str, Any]

# Some spreadsheets skip leading space, and some take the full-width signs too.
_FORMULA = r"^([\t\r\n]|[\s\p{Z}]*[-=+@\x{ff0d}\x{ff1d}\x{ff0b}\x{ff20}])"
_NEGATIVE_NUMBER = r"^-[0-9]+(\.[0-9]+)?$"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def to_csv(result: ReadableResult, chosen: pa.Table) -> Iterator[str]:
    """One row for each match, role and node, with the node's properties."""
    header = ["match_id", "pattern_node", "node_id", "label", "is_center", *_property_fields(result).names]

    def parts() -> Iterator[list[pa.Array]]:
        for batch in read_batches(result, chosen):
            for part in batch.nodes.to_batches(max_chunksize=BATCH_ROWS):
                nodes = part.take(part["roles"].value_parent_indices())
                own = [batch.matches["match_id"].combine_chunks().take(nodes["place"]), part["roles"].flatten()]
                yield [*own, nodes["node_id"], nodes["label"], nodes["is_center"], *nodes["properties"].flatten()]

    return _csv(header, parts())


def rows_to_csv(bindings: ReadableBindings, limit: int | None) -> Iterator[str]:
    return _csv(list(bindings.manifest["columns"]), (batch.columns for batch in _batches(bindings, limit)))


def rows_to_json(bindings: ReadableBindings, limit: int | None) -> Iterator[str]:
    """A list with an object for each row, one to a line."""
    encode, lines = json.JSONEncoder(default=_text).encode, (batch.to_pylist() for batch in _batches(bindings, limit))
    yield "["
    for number, row in enumerate(chain.from_iterable(lines)):
        yield f"{',' if number else ''}\n{encode(_finite(row))}"
    yield "\n]\n"


def to_json(result: ReadableResult, chosen: pa.Table) -> Iterator[str]:
    """A list with an object for each match, one to a line."""
    encode = json.JSONEncoder(default=_text).encode

    def node_json(node: Row) -> str:
        own = {key: node[key] for key in ("node_id", "label", "roles", "is_center")}
        known = {name: _finite(value) for name, value in node["properties"].items() if value is not None}
        return encode(own | {"properties": known})

    yield "["
    for number, (match_id, nodes, edges) in enumerate(_match_rows(result, chosen)):
        yield f'{"," if number else ""}\n{{"match_id": {match_id}, "nodes": ['
        yield from _with_commas(map(node_json, nodes))
        yield '], "edges": ['
        yield from _with_commas(map(encode, edges))
        yield "]}"
    yield "\n]\n"


def to_graphml(result: ReadableResult, chosen: pa.Table) -> Iterator[str]:
    """One graph, since most tools read only a file's first. Matches may overlap, so each has its own copy of a node."""
    own = {"match_id": "long", "node_id": "string", "label": "string", "roles": "string", "is_center": "boolean"}
    properties = [(each.name + "_" * (each.name in own), _graphml_type(each.type)) for each in _property_fields(result)]
    illegal = 0

    def legal(text: str) -> str:
        nonlocal illegal
        spelled, changes = _NOT_XML.subn(lambda found: found[0].encode("unicode_escape").decode(), text)
        illegal += changes > 0
        return spelled

    def data(key: str, value: object) -> str:
        if value is None:
            return ""
        text = json.dumps(value) if isinstance(value, int | float) else escape(legal(_text(value)), {"\r": "&#13;"})
        return f'<data key="{key}">{text}</data>'

    def name(match_id: int, node_id: object) -> str:
        return quoteattr(legal(str(node_id) if len(chosen) == 1 else f"{match_id}:{node_id}"))

    yield '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for number, (key, kind) in enumerate([*own.items(), *properties]):
        yield f'<key id="n{number}" for="node" attr.name={quoteattr(legal(key))} attr.type="{kind}"/>\n'
    yield '<key id="type" for="edge" attr.name="type" attr.type="string"/>\n<graph edgedefault="directed">\n'
    for match_id, nodes, edges in _match_rows(result, chosen):
        for node in nodes:
            values = [match_id, node["node_id"], node["label"], ";".join(node["roles"]), node["is_center"]]
            body = "".join(data(f"n{n}", value) for n, value in enumerate([*values, *node["properties"].values()]))
            yield f"<node id={name(match_id, node['node_id'])}>{body}</node>\n"
        for edge in edges:
            ends = f"source={name(match_id, edge['src'])} target={name(match_id, edge['dst'])}"
            yield f"<edge {ends}>{data('type', edge['type'])}</edge>\n"
    yield "</graph>\n</graphml>\n"
    _tell(illegal, "held control characters that XML cannot, so those are spelled out")


FORMATS = {"csv": to_csv, "json": to_json, "graphml": to_graphml}
ROW_FORMATS = {"csv": rows_to_csv, "json": rows_to_json}


def _csv(header: list[str], parts: Iterable[list[pa.Array]]) -> Iterator[str]:
    formulas = 0
    for columns in chain([[pa.array([name]) for name in header]], parts):
        cells = []
        for column in map(_as_cells, columns):
            if pa.types.is_string(column.type):
                risky = pc.and_not(*(pc.match_substring_regex(column, each) for each in (_FORMULA, _NEGATIVE_NUMBER)))
                formulas += risky.true_count
                column = pc.if_else(risky, pc.binary_join_element_wise("'", column, ""), column)
            cells.append(column)
        written = io.BytesIO()
        csv.write_csv(pa.table(cells, header), written, csv.WriteOptions(include_header=False))
        yield written.getvalue().decode()
    _tell(formulas, "would run as a formula in a spreadsheet, so each got a ' in front")


def _batches(bindings: ReadableBindings, limit: int | None) -> Iterator[pa.RecordBatch]:
    parts = bindings._rows.parts() if limit is None else [bindings._rows.read(limit=limit)]
    return (batch for part in parts for batch in part.to_batches(max_chunksize=BATCH_ROWS))


def _match_rows(result: ReadableResult, chosen: pa.Table) -> Iterator[tuple[int, Iterator[Row], Iterator[Row]]]:
    """Each match's id, nodes and edges. They must be used up before the next match is asked for."""
    for batch in read_batches(result, chosen):
        nodes, edges = rows(batch.nodes), rows(batch.edges.drop_columns("place"))
        for match in rows(batch.matches):
            yield match["match_id"], islice(nodes, match["node_count"]), islice(edges, match["edge_count"])


def _tell(changed: int, reason: str) -> None:
    if changed:
        warn(f"{format_count(changed, 'value')} {reason}. JSON and the Parquet files keep text exactly.")


def _as_cells(column: pa.Array) -> pa.Array:
    """Numbers, truth values and times as they are, and everything else as text."""
    if pa.types.is_primitive(column.type) or pa.types.is_decimal(column.type) or pa.types.is_string(column.type):
        return column
    return pa.array([None if value is None else _text(value) for value in column.to_pylist()], pa.string())


def _property_fields(result: ReadableResult) -> pa.Schema:
    return result.read("properties", []).drop_columns("node_id").schema


def _text(value: object) -> str:
    if isinstance(value, list | dict):
        return json.dumps(value, default=_text, ensure_ascii=False)
    return value.hex() if isinstance(value, bytes) else str(value)


def _finite(value: Any) -> Any:
    """JSON has no numbers for NaN and the infinities, so they become text."""
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    if isinstance(value, dict):
        return {key: _finite(part) for key, part in value.items()}
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value


def _with_commas(items: Iterable[str]) -> Iterator[str]:
    return (f", {item}" if number else item for number, item in enumerate(items))


def _graphml_type(kind: pa.DataType) -> str:
    if pa.types.is_boolean(kind):
        return "boolean"
    return "long" if pa.types.is_integer(kind) else "double" if pa.types.is_floating(kind) else "string"
