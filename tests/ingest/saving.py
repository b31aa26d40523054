"""One small graph, the ways in which people save it, and a plain view of what was read."""

import csv
import gzip
import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import orc

import strongsim

NODES = [
    ["id", "label", "name"],
    ["007", "Spy", "Zoë"],
    ["7", "Number", 'a, "b"; c'],
    ["NA", "Country", "two\nlines"],
    ["9007199254740993", "Number", "large"],
]
EDGES = [
    ["src", "dst", "type"],
    ["007", "7", "likes"],
    ["7", "NA", "in"],
    ["NA", "NA", "is"],
    ["9007199254740993", "007", "pays"],
]
GRAPH = {row[0]: (row[1],) for row in NODES[1:]}, sorted(map(tuple, EDGES[1:]))


def text(rows, delimiter=",", end="\n", quoting=csv.QUOTE_MINIMAL):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(rows)
    return out.getvalue()


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def binary(write, rows):
    out = io.BytesIO()
    write(pa.Table.from_pylist(records(rows)), out)
    return out.getvalue()


def renamed(rows, *names):
    return [names[:3] if rows[0][0] == "id" else names[3:], *rows[1:]]


def bare(rows):
    return [row[:2] if rows[0][0] == "id" else row for row in rows]


# By file name, from rows with a header to bytes or text.
WAYS = {
    "plain.csv": text,
    "tabs.tsv": lambda rows: text(rows, "\t"),
    "semicolons.csv": lambda rows: text(rows, ";", "\r\n"),
    "pipes.txt": lambda rows: text(rows, "|"),
    "spaces.txt": lambda rows: "".join("  ".join(cell.ljust(9) for cell in row) + "\n" for row in bare(rows)),
    "headless.csv": lambda rows: text(bare(rows)[1:]),
    "quoted.csv": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "marked.csv": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16.txt": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "windows.csv": lambda rows: text(rows).encode("cp1252"),
    "titled.csv": lambda rows: "Export of the graph\n\n" + text(rows),
    "commented.csv": lambda rows: "# made today\n" + text(rows[:2]) + "\n,,\n# more\n" + text(rows[2:]),
    "reordered.csv": lambda rows: text([[name.upper() for name in rows[0][::-1]], *(row[::-1] for row in rows[1:])]),
    "gephi.csv": lambda rows: text(renamed(rows, "Id", "Label", "name", "Source", "Target", "Label")),
    "neo4j.csv": lambda rows: text(renamed(rows, "key:ID", ":LABEL", "name:string", ":START_ID", ":END_ID", ":TYPE")),
    "gremlin.csv": lambda rows: text(renamed(rows, "~id", "~label", "name:String", "~from", "~to", "~label")),
    "zipped.csv.gz": lambda rows: gzip.compress(text(rows).encode()),
    "lines.jsonl": lambda rows: "".join(json.dumps(record) + "\n" for record in records(rows)),
    "table.parquet": lambda rows: binary(pq.write_table, rows),
    "table.orc": lambda rows: binary(orc.write_table, rows),
}


def save(path, contents):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return path


def read(*given, **options):
    """Each node's labels by its id, and the edges as sorted (src, dst, type)."""
    nodes, edges, catalog = strongsim.load(*given, engine="local", **options).tables()
    ids, types = nodes["id"].to_pylist(), [*catalog.types, None]
    labels = {row["id"]: tuple(catalog.label_sets[row["label_set"]]) for row in nodes.to_pylist()}
    return labels, sorted((ids[row["src"]], ids[row["dst"]], types[row["type"]]) for row in edges.to_pylist())
