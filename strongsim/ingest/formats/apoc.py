"""Neo4j's APOC exports that hold nodes and relationships together: one CSV table, or JSON Lines."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, list_names, printable
from strongsim.ingest.cell_values import records_table
from strongsim.ingest.column_roles import distinct_names
from strongsim.ingest.delimited import Dialect, delimited_tables
from strongsim.ingest.dialects import sniff
from strongsim.ingest.json_lines import by_arrow, records_in
from strongsim.ingest.lines import Lines
from strongsim.ingest.objects import add_attributes, attribute_columns
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Cutter, Source
from strongsim.ingest.tally import Tally

COLUMNS = ("_id", "_labels", "_start", "_end", "_type")
_ROLES = {"nodes": ("id", "labels"), "edges": ("src", "dst", "type")}
_KINDS = {"nodes": "node", "edges": "relationship"}


def csv_tables(source: Source, head: bytes, reading: Reading, tally: Tally) -> list[Source]:
    """The columns are _id, _labels, the nodes' properties, _start, _end, _type, and the relationships' properties."""
    dialect = sniff(head, source, replace(reading, comment=""))
    if not set(COLUMNS) <= {name.lower() for name in dialect.header or ()}:
        raise InputError(f"{printable(source.name)} lacks APOC's columns {list_names(COLUMNS)}. Give --format csv.")
    tally.add("title_lines", len(dialect.titles), dialect.titles)
    skip = dialect.skip - (reading.skip_rows or 0)
    return _both(source, lambda table: Cutter(partial(_csv_rows, table, dialect), skip))


def json_lines_tables(source: Source, head: bytes, reading: Reading, tally: Tally) -> list[Source]:
    return _both(source, lambda table: Cutter(partial(_json_rows, table), is_spelled=False))


def of_records(table: str, records: list[dict[str, Any]]) -> pa.Table:
    """The nodes or the relationships among APOC's JSON objects."""
    own = [record for record in records if record.get("type") == _KINDS[table]]
    fixed = [
        {"id": each.get("id"), "labels": each.get("labels"), "type": each.get("label")}
        | {end: (each.get(key) or {}).get("id") for end, key in (("src", "start"), ("dst", "end"))}
        for each in own
    ]
    columns, properties = attribute_columns(records_table(fixed)), [each.get("properties") or {} for each in own]
    roles = {role: columns.get(role, pa.nulls(0)) for role in _ROLES[table]}
    return add_attributes(roles, attribute_columns(records_table(properties)) | _own_ids(table, columns))


def find_roles(table: str) -> dict[str, str]:
    return {name.removesuffix("s"): name for name in _ROLES[table]}


def _both(source: Source, cutter: Callable[[str], Cutter]) -> list[Source]:
    return [replace(source, table=table, cutter=cutter(table), roles=find_roles(table)) for table in _ROLES]


def _csv_rows(table: str, dialect: Dialect, lines: Lines, tally: Tally) -> Iterator[pa.Table]:
    """A node's property and a relationship's may have one name, so each table takes the columns that it fills."""
    header = dialect.header or ()
    fixed = [[name.lower() for name in header].index(name) for name in COLUMNS]
    roles = dict(zip(_ROLES[table], fixed[:2] if table == "nodes" else fixed[2:], strict=True))
    for rows in delimited_tables(lines, dialect, distinct_names(header), tally if table == "edges" else Tally()):
        is_edge = pc.not_equal(rows[fixed[2]], "").fill_null(False)
        columns = [each.combine_chunks() for each in rows.filter(is_edge if table == "edges" else pc.invert(is_edge))]
        filled = [place for place, each in enumerate(columns) if pc.any(pc.not_equal(each, "")).as_py()]
        places = [place for place in filled if place not in fixed]
        properties = zip(distinct_names([header[place] for place in places]), (columns[p] for p in places), strict=True)
        yield add_attributes({role: columns[place] for role, place in roles.items()}, dict(properties))


def _json_rows(table: str, lines: Lines, _: Tally) -> Iterator[pa.Table]:
    for block in lines:
        rows = by_arrow(block, nested=("properties", "start", "end")) if _KINDS[table].encode() in block else None
        if rows is None or "type" not in rows.column_names:
            records = list(records_in(block, lines)) if _KINDS[table].encode() in block else []
            yield of_records(table, records)
            continue
        columns = attribute_columns(rows.filter(pc.field("type") == _KINDS[table]).flatten())
        names = {"id": "id", "labels": "labels", "src": "start.id", "dst": "end.id", "type": "label"}
        roles = {role: columns.get(names[role], pa.nulls(len(columns["type"]))) for role in _ROLES[table]}
        properties = {
            name.removeprefix("properties."): column
            for name, column in columns.items()
            if name.startswith("properties.") and column.null_count < len(column)
        }
        yield add_attributes(roles, properties | _own_ids(table, columns))


def _own_ids(table: str, columns: dict[str, pa.Array]) -> dict[str, pa.Array]:
    """A relationship's id keeps it apart from an equal one. It is named as in APOC's CSV, since `id` may be taken."""
    ids = columns.get("id", pa.nulls(0))
    return {"_id": ids} if table == "edges" and ids.null_count < len(ids) else {}
