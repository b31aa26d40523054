"""The formats that hold a whole graph, or several tables. Each turns one source into sources of nodes and of edges.

Those that come large stay files, with a Cutter for their lines. The others are *documents*, which one process reads.
"""

from collections.abc import Callable
from typing import NamedTuple

from strongsim.ingest.formats import (
    apoc,
    gexf,
    gml,
    graphml,
    json_graphs,
    matrix_market,
    networkx_lines,
    ntriples,
    pajek,
    sif,
    tve,
    workbooks,
)
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally


class Format(NamedTuple):
    title: str
    tables: Callable[[Source, bytes, Reading, Tally], list[Source]] | None = None  # None if it is one table as it is
    is_document: bool = False  # so `tables` takes all its bytes, and not only its first lines


FORMATS = {
    "csv": Format("delimited text"),
    "jsonl": Format("JSON Lines"),
    "parquet": Format("Parquet"),
    "orc": Format("ORC"),
    "apoc-csv": Format("an APOC export in CSV", apoc.csv_tables),
    "apoc-jsonl": Format("an APOC export in JSON Lines", apoc.json_lines_tables),
    "mtx": Format("Matrix Market", matrix_market.tables),
    "networkx": Format("a NetworkX edge list", networkx_lines.tables),
    "ntriples": Format("N-Triples", ntriples.tables),
    "sif": Format("SIF", sif.tables),
    "tve": Format("t/v/e", tve.tables),
    "excel": Format("a workbook", workbooks.tables, is_document=True),
    "gexf": Format("GEXF", gexf.tables, is_document=True),
    "gml": Format("GML", gml.tables, is_document=True),
    "graphml": Format("GraphML", graphml.tables, is_document=True),
    "json": Format("JSON", json_graphs.tables, is_document=True),
    "pajek": Format("Pajek", pajek.tables, is_document=True),
}
