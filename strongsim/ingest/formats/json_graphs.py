"""One JSON document: a list of rows, or a graph in node-link form.

That form is NetworkX's and D3's. Cytoscape, graphology, vis.js, JGF and APOC differ from it only in names and wrapping.
"""

import json
import re
from dataclasses import replace
from typing import Any

from strongsim.errors import InputError, list_names, printable
from strongsim.ingest.cell_values import records_table
from strongsim.ingest.column_roles import find_by_usual_name
from strongsim.ingest.formats import apoc
from strongsim.ingest.formats.documents import Document, Record, combine_attributes, refuse_malformed, text_of
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally

_NODES = ("nodes", "vertices")
_EDGES = ("links", "edges", "rels", "relationships")
_WRAPPERS = ("data", "attributes", "properties", "metadata")
_IDS = ("id", "key", "name")
_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"), ("start", "end"), ("startNode", "endNode"))


def tables(source: Source, data: bytes, reading: Reading, tally: Tally) -> list[Source]:
    with refuse_malformed(source, "JSON"):
        top = json.loads(text_of(source, data, reading, tally))
        if isinstance(top, list) and top and source.table == "edges" and all(map(_is_element, top)):
            top = {"elements": top}
        if isinstance(top, list):
            return _of_list(source, top)
        if "@context" in top or "@graph" in top:
            raise InputError(f"{printable(source.name)} is JSON-LD. Convert it to N-Triples, as rdfpipe -o nt does.")
        graph = top if top.keys() & _NODES else next(filter(None, map(top.get, ("elements", "graph", "graphs"))), top)
        if isinstance(graph, list):
            tally.add("further_sections", "graphs" in top and len(graph) > 1, ["graphs"])
            graph = graph[0] if "graphs" in top else _of_elements(graph)
        if {*_NODES, *_EDGES, "adjacency"} & graph.keys():
            return _node_link(source, top | graph, reading, tally)
        if (rows := _of_pandas(top)) is not None:
            return _of_list(source, rows)
        raise InputError(
            f"{printable(source.name)} is JSON with the keys {list_names(top, 6)}, which is no known graph. "
            'Give it "nodes" and "links", or save it as a list of objects, one a row.'
        )


def _of_pandas(top: Record) -> list[Record] | None:
    """The rows of what `to_json` writes by default, or with orient="split"."""
    if {"columns", "data"} <= top.keys():
        return [dict(zip(top["columns"], row, strict=True)) for row in top["data"]]
    index = next(iter(top.values()), None)
    if isinstance(index, dict) and all(isinstance(each, dict) and each.keys() == index.keys() for each in top.values()):
        return [{name: column[row] for name, column in top.items()} for row in index]
    return None


def _of_list(source: Source, records: list[Any]) -> list[Source]:
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{printable(source.name)} is not a JSON list of objects. Make each row an object with names.")
    if records and all(each.get("type") in ("node", "relationship") and "id" in each for each in records):
        both = ("nodes", "edges")
        return [source.holding(table, apoc.of_records(table, records), roles=apoc.find_roles(table)) for table in both]
    return [source.holding(source.table, records_table(records))]


def _is_element(record: Any) -> bool:
    """Whether it is a node or an edge as Cytoscape writes them, with all that matters under `data`."""
    data = record.get("data") if isinstance(record, dict) else None
    has_ids = isinstance(data, dict) and bool(data.keys() & {"id", "source"})
    return has_ids and not find_by_usual_name(list(record), "src")


def _of_elements(elements: list[Record]) -> Record:
    """Cytoscape's one list of both."""
    groups: Record = {"nodes": [], "edges": []}
    for each in elements:
        is_edge = each.get("group") != "nodes" and {"source", "target"} <= each["data"].keys()
        groups["edges" if is_edge else "nodes"].append(each)
    return groups


def _node_link(source: Source, graph: Record, reading: Reading, tally: Tally) -> list[Source]:
    filled = [[name for name in names if graph.get(name)] for names in (_NODES, _EDGES)]
    unread = [*filled[0][1:], *filled[1][1:], *["hyperedges"] * bool(graph.get("hyperedges"))]
    tally.add("other_lists", len(unread), unread)
    nodes, links = (_records(graph[names[0]] if names else []) for names in filled)
    for node, around in zip(nodes, graph.get("adjacency", []), strict=False):
        links += [{"source": node["id"], "target": each.pop("id"), **each} for each in around]
    names = next((pair for pair in _ENDS if links and set(pair) <= links[0].keys()), _ENDS[0])
    ends = [[_id(link.pop(name)) for name in names] for link in links]
    flat = {end for pair in ends for end in pair}
    spelled = set(map(str, flat))
    key, document = _id_key(nodes, spelled, reading), Document()
    ids = [_id(node[key]) if key else place for place, node in enumerate(nodes)]
    if _are_positions(flat, ids, key, reading):
        tally.add("ends_by_position", 1, [source.name])  # as D3 3 and NetworkX 1 have them
        if len(set(map(str, ids))) < len(ids):
            tally.add("shared_names", 1, [source.name])
            key, ids = None, list(range(len(nodes)))
        ends = [[ids[end] for end in pair] for pair in ends]
    for id_, node in zip(ids, nodes, strict=True):
        document.add_node(id_, {name: value for name, value in node.items() if name != key or name.lower() != "id"})

    kind = (graph.get("options") or {}).get("type")
    tally.add("unsaid_direction", "directed" not in graph and not kind and "links" in graph, [source.name])
    is_directed = graph.get("directed", kind != "undirected")
    for (src, dst), link in zip(ends, links, strict=True):
        both_ways = link.pop("undirected", False) or not link.pop("directed", is_directed)
        document.add_edge(src, dst, link, bool(both_ways))
    return document.tables(source, replace(reading, id_column=None) if reading.id_column == key else reading)


def _are_positions(ends: set[Any], ids: list[Any], key: str | None, reading: Reading) -> bool:
    """Whole numbers are positions if they are not all ids, or if they only resemble names that are text."""
    if key is None or not ends or not all(type(end) is int and 0 <= end < len(ids) for end in ends):
        return False
    are_names = key != reading.id_column and not re.search("(?i)id$|^key$", key) and str in set(map(type, ids))
    return are_names or not set(map(str, ends)) <= set(map(str, ids))


def _id_key(nodes: list[Record], ends: set[str], reading: Reading) -> str | None:
    """The attribute that holds the ends, or else the one with the most usual name."""
    shared = [name for name in (nodes[0] if nodes else ()) if all(name in node for node in nodes)]
    named = [*(name for name in (reading.id_column, *_IDS) if name in shared), *find_by_usual_name(shared, "id")]
    may_be_positions = bool(named) and all(map(str.isdigit, ends))  # which any number might hold by chance
    for name in map(str, (*named, *(name for name in shared if not may_be_positions or name.lower().endswith("id")))):
        values = {str(_id(node[name])) for node in nodes}
        if ends and ends <= values and (name in named or len(values) == len(nodes)):
            return name
    return next(iter(find_by_usual_name(shared, "id")), None)


def _records(items: Any) -> list[Record]:
    """Flat ones, from a list or from an object that has them by id."""
    records = [{"id": id_, **each} for id_, each in items.items()] if isinstance(items, dict) else items
    flat = []
    for record in records:
        if isinstance(record, list):
            record = dict(zip(_ENDS[0], record, strict=True))
        elif not isinstance(record, dict):
            record = {"id": record}
        if record.get("type") in ("node", "relationship") and {"labels", "properties", "start"} & record.keys():
            del record["type"]  # APOC's word for what the record is
        if record.get("group") in ("nodes", "edges") and isinstance(record.get("data"), dict):
            del record["group"]  # and Cytoscape's
        for name in _WRAPPERS:
            record = combine_attributes(record.pop(name), record) if isinstance(record.get(name), dict) else record
        flat.append(record)
    return flat


def _id(value: Any) -> Any:
    """An end may be the whole node, and NetworkX writes a tuple as a list."""
    if isinstance(value, dict):
        return _id(next((value[name] for name in _IDS if name in value), None))
    return str(tuple(value)) if isinstance(value, list) else value
