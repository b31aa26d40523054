"""Tells a file's format from its first bytes, or else from its name. One that we cannot read is refused as such."""

import json
import re

from strongsim.errors import InputError, printable
from strongsim.ingest.formats import apoc
from strongsim.ingest.lines import detect_encoding
from strongsim.ingest.source import Source

_NOTES = r"(?:\s*[#%][^\r\n]*[\r\n])*\s*"  # comments at the top
_XML = r"\s*(?:(?:<\?[^>]*>|<!--(?:[^-]|-[^-])*-->|<!DOCTYPE[^>\[]*(?:\[[^\]]*\]\s*)?>)\s*)*<(?:\w+:)?"
_TERM = r"(?:<[^<>\s]*>|_:\S+)[ \t]*"
_TWO_VERTICES = r"v (?:0 \S.*\s+v 1|1 \S.*\s+v 2) \S"
_OF_A_DOCUMENT = {"nodes", "vertices", "edges", "links", "elements", "graph", "graphs", "@context", "@graph"}
_WORKBOOK = (b"xl/", b"[Content_Types].xml", b"_rels/", b"docProps/", b"opendocument.spreadsheet")

_SIGNS = {
    "graphml": _XML + r"graphml\b",
    "gexf": _XML + r"gexf\b",
    "mtx": r"(?i)\s*%+\s*MatrixMarket\s+matrix",
    "pajek": "(?i)" + _NOTES + r"\*(?:vertices\s+\d|(?:network|partition|vector|permutation|cluster|hierarchy)\b)",
    "tve": _NOTES + rf"(?:t(?:[ \t]+[#\d][ \t\d]*)?[\r\n]{_NOTES}v[ \t]+\S+[ \t]+\S|{_TWO_VERTICES})",
    "gml": _NOTES + r"(?:(?:Creator|Version)\s[^\r\n]*[\r\n]\s*)*graph\s*\[",
    "ntriples": _NOTES + rf"{_TERM}<[^<>\s]*>[ \t]*(?:{_TERM}|\"[^\r\n]*)(?:{_TERM})?\.[ \t]*(?:#.*)?(?:[\r\n]|$)",
    "apoc-csv": r"(?i)(?:.*\n){0,20}?" + "".join(rf"(?=.*(?<![^\s,;|\"]){name}\b)" for name in apoc.COLUMNS),
    "networkx": _NOTES
    + r"(?:(?:[^\s,]+,){2}|(?:[^\s,]+ ){2,}|(?:[^\t\r\n]+\t){2})\{(?:'[^\r\n]*)?\}[ \t]*(?:[\r\n]|$)",
    "json": r"\s*\[\s*[{\[\]]",
}
_ENDINGS = {
    "excel": ".xlsx .xlsm .xlsb .xls .ods",
    "gexf": ".gexf",
    "gml": ".gml",
    "graphml": ".graphml",
    "jsonl": ".jsonl .ndjson",
    "ntriples": ".nt .nq",
    "orc": ".orc",
    "parquet": ".parquet .parq .pq",
    "sif": ".sif",
}
_BY_ENDING = {ending: name for name, endings in _ENDINGS.items() for ending in endings.split()}

_TABLES = "Save its nodes and edges as CSV or Parquet."
_CONVERT = "Save it as GraphML, or its nodes and edges as CSV."
_RDF = "Convert it to N-Triples, as rdflib's rdfpipe -o nt does."
_FOREIGN_BYTES = {
    b"PK\x03\x04": ("a zip archive", "Unpack it first."),
    b"%PDF-": ("a PDF", _TABLES),
    b"SQLite format 3\0": ("an SQLite database", _TABLES),
    b"ARROW1": ("an Arrow file", "Save it as Parquet, or pass the table to strongsim.load."),
    **dict.fromkeys((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"), ("a Python pickle", _CONVERT)),
    **dict.fromkeys((b"\x89PNG", b"\xff\xd8\xff", b"GIF8"), ("a picture", _TABLES)),
    **dict.fromkeys((b"\x93NUMPY", b"MATLAB ", b"\x89HDF"), ("a file of arrays", _TABLES)),
}
_C_NOTES = r"(?://.*\n\s*|/\*(?:[^*]|\*[^/])*\*/\s*)*"
_OTHER_XML = (
    r"(?i)\s*<(?:\?xml|!doctype|!--|html)|\s*<\w+(?:\s+\w+=|>(?![ \t]+<[^<>\s]+>[ \t]+[<\"])\s*<)"  # and no triple
)
_DOT = _NOTES + _C_NOTES + r'(?i:(?:strict\s+)?(?:di)?graph\s*(?:\w+|"[^"]*")?\s*\{)'
_SCRIPT = r"(?i)(?:\s*(?://|--).*\n)*\s*(?::begin\s|(?:create|merge)\s*\(\w*\s*:|(?:create|insert)\s+\w+\s.*\()"
_GRAPHSON = r'(?s)\s*\{.*?"(?:outE|inE)"\s*:\s*\{\s*"[^"]*"\s*:\s*\['
_NO_SIGN = "(?!)"
# What each is, how it starts, the endings that give it away, and the remedy.
_FOREIGN = [
    ("RDF/XML", _XML + r"RDF\b", "", _RDF),
    ("XML or HTML, but neither GraphML nor GEXF", _OTHER_XML, ".xml", _CONVERT),
    ("Turtle", "(?i)" + _NOTES + r"@?(?:prefix\s+[\w.-]*:|base\s)\s*<", ".ttl .n3 .trig", _RDF),
    ("Graphviz's DOT", _DOT, ".dot .gv", _CONVERT),
    ("a DIMACS file", r"(?:c(?:[ \t\r].*)?\n\s*)*p[ \t]+[a-z]{2,}[ \t]+\d+[ \t]+\d+\s", ".dimacs", _CONVERT),
    ("a GDF file", r"(?i)\s*nodedef>", ".gdf", _CONVERT),
    ("a UCINET file", r"(?i)\s*(?:dl[\s,]+n[rcm]?\s*=?\s*\d|\*node data)", ".vna", _CONVERT),
    ("a LEDA file", _NOTES + r"LEDA\.GRAPH", "", _CONVERT),
    ("a Tulip file", r'\s*\(tlp\s+"', ".tlp", _CONVERT),
    ("a graph6 file", r">>(?:graph|sparse|digraph)6<<", ".g6 .s6", _CONVERT),
    ("a Mermaid diagram", r"\s*(?:flowchart|graph)\s+(?:T[BD]|BT|LR|RL)\b;?\s[^\0]*?--", ".mmd", _CONVERT),
    ("a script in Cypher or SQL", _SCRIPT, ".cypher .cql .sql", _TABLES),
    ("JSON below other text", r'(?:\s*(?://|#|```).*\n)+\s*(?:\[\s*)?\{\s*"', "", "Remove all that is not JSON."),
    ("in Trivial Graph Format", _NO_SIGN, ".tgf", _CONVERT),
    ("an adjacency list", _NO_SIGN, ".adjlist .lgl .metis", "Save it with one edge on each line."),
    ("YAML", r"%YAML|---[ \t]*\r?\n\s*(?:- )?\w+:|(?:nodes|edges|graph):[ \t]*\r?\n\s*-", ".yaml .yml", _TABLES),
]


def detect_format(start: bytes, source: Source, encoding: str | None) -> str:
    """A key of FORMATS."""
    if start.startswith((b"PAR1", b"ORC")) and b"\0" in start:
        return "parquet" if start.startswith(b"PAR1") else "orc"
    is_zip = start.startswith(b"PK\x03\x04")
    if start.startswith(b"\xd0\xcf\x11\xe0") or (is_zip and any(name in start[:200] for name in _WORKBOOK)):
        return "excel"
    if is_zip and _BY_ENDING.get(source.ending) == "excel":
        return "excel"
    for magic, (what, remedy) in _FOREIGN_BYTES.items():
        if start.startswith(magic):
            raise unknown_format_error(source, what, remedy)
    if start[257:262] == b"ustar":
        raise unknown_format_error(source, "a tar archive", "Unpack it first.")

    text = start[: 1 << 18].decode(encoding or detect_encoding(start) or "utf-8", "replace").lstrip("\ufeff")
    if re.match(_GRAPHSON, text):  # unlike the other foreign files, it would pass for JSON
        raise unknown_format_error(source, "TinkerPop's GraphSON", "Have Gremlin write GraphML instead.")
    signed = next((name for name, sign in _SIGNS.items() if re.match(sign, text)), None)
    if found := signed or _of_objects(text, source):
        return found
    for what, sign, endings, remedy in _FOREIGN:
        if re.match(sign, text) or source.ending in endings.split():
            raise unknown_format_error(source, what, remedy)
    named = _BY_ENDING.get(source.ending, "csv")
    return "csv" if named == "excel" else named  # some programs give text that ending


def unknown_format_error(source: Source, what: str, remedy: str) -> InputError:
    return InputError(f"{printable(source.name)} is {what}, which strongsim does not read. {remedy}")


def _of_objects(text: str, source: Source) -> str | None:
    """JSON Lines has a whole object on its first line, and that object is no graph."""
    if not re.match(r'\s*\{\s*["}]', text):
        return None
    try:
        first = json.loads(text.lstrip().partition("\n")[0].partition("\r")[0])
    except (ValueError, RecursionError):
        return "jsonl" if _BY_ENDING.get(source.ending) == "jsonl" else "json"
    if first.get("type") in ("node", "relationship") and {"labels", "properties", "start"} & first.keys():
        return "apoc-jsonl"
    keys = {key for key, value in first.items() if isinstance(value, list | dict) or key == "@context"}
    is_document = keys & _OF_A_DOCUMENT or keys == first.keys()  # pandas writes a table as an object of columns
    return "json" if is_document and "\n" not in text.strip() else "jsonl"
