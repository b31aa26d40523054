"""GML, which NetworkX reads once some of what other writers do is put its way."""

import re

from strongsim.ingest.formats.documents import refuse_malformed, text_of
from strongsim.ingest.objects import graph_tables
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally

_VALUES = re.compile(r'"[^"]*"|(?<=\s)(?:([-+]?\d+)([eE][-+]?\d+)|[-+]?(?i:nan|inf|infinity))(?=[\s\]])')


def tables(source: Source, data: bytes, reading: Reading, tally: Tally) -> list[Source]:
    import networkx as nx

    text = _VALUES.sub(_respell, text_of(source, data, reading, tally))
    # Published files repeat edges without saying so, and NetworkX would refuse them.
    if not re.search(r"^\s*multigraph\s+1", text, re.MULTILINE):
        text = re.sub(r"^\s*multigraph\s+0", "", text, flags=re.MULTILINE)
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    with refuse_malformed(source, "GML", nx.NetworkXError):
        return graph_tables(nx.parse_gml(text.splitlines(), label=None), source, reading)


def _respell(value: re.Match[str]) -> str:
    """NetworkX would take 1e-05 for the number 1 and a key, and knows NaN and the infinities only in capitals."""
    if value[1]:
        return f"{value[1]}.0{value[2]}"
    if value[0].startswith('"'):
        return value[0]
    return "NAN" if "nan" in value[0].lower() else value[0].upper().removesuffix("INITY")
