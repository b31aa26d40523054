"""One JSON document: a list of rows, or a graph in node-link form.

That form is NetworkX's and D3's. Cytoscape, graphology, vis.js, JGF and APOC differ from it only in names and wrapping.
"""

import json
from typing import Any

from strongsim.errors import InputError, listing, printable
from strongsim.inputs.formats import apoc
from strongsim.inputs.formats.documents import Document, Record, refusing, text_of
from strongsim.inputs.options import Reading
from strongsim.inputs.source import Source
from strongsim.inputs.tally import Tally
from strongsim.inputs.values import records_table

_EDGES = ("links", "edges", "rels", "relationships")
_WRAPPERS = ("data", "attributes", "properties", "metadata")
_IDS = ("id", "key", "name")
_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"), ("start", "end"), ("startNode", "endNode"))


def tables(source: Source, data: bytes, reading: Reading, tally: Tally) -> list[Source]:
    with refusing(source, "JSON"):
        top = json.loads(text_of(source, data, reading, tally))
        if isinstance(top, list):
            return _of_list(source, top)
        if "@context" in top or "@graph" in top:
            raise InputError(f"{printable(source.name)} is JSON-LD. Convert it to N-Triples, as rdfpipe -o nt does.")
        graph = top if "nodes" in top else next(filter(None, map(top.get, ("elements", "graph", "graphs"))), top)
        if isinstance(graph, list):
            tally.add("further_sections", "graphs" in top and len(graph) > 1, ["graphs"])
            graph = graph[0] if "graphs" in top else _of_elements(graph)
        if not ("nodes" in graph or "adjacency" in graph or set(_EDGES) & graph.keys()):
            raise InputError(
                f"{printable(source.name)} is JSON with the keys {listing(top, 6)}, which is no known graph. "
                'Give it "nodes" and "links", or save it as a list of objects, one a row.'
            )
        return _node_link(source, top | graph, tally).tables(source, reading)


def _of_list(source: Source, records: list[Any]) -> list[Source]:
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{printable(source.name)} is not a JSON list of objects. Make each row an object with names.")
    if records and all(each.get("type") in ("node", "relationship") and "id" in each for each in records):
        both = ("nodes", "edges")
        return [source.holding(table, apoc.of_records(table, records), roles=apoc.roles_of(table)) for table in both]
    return [source.holding(source.table, records_table(records))]


def _of_elements(elements: list[Record]) -> Record:
    """Cytoscape's one list of both."""
    edges = [each for each in elements if "source" in each["data"]]
    return {"nodes": [each for each in elements if "source" not in each["data"]], "edges": edges}


def _node_link(source: Source, graph: Record, tally: Tally) -> Document:
    nodes, document = _records(graph.get("nodes", [])), Document()
    key = next((name for name in _IDS if nodes and all(name in node for node in nodes)), None)
    ids = [_id(node[key]) if key else place for place, node in enumerate(nodes)]
    for id_, node in zip(ids, nodes, strict=True):
        document.add_node(id_, {name: value for name, value in node.items() if name != key or key == "name"})

    links = _records(next((graph[name] for name in _EDGES if name in graph), []))
    for id_, around in zip(ids, graph.get("adjacency", []), strict=False):
        links += [{"source": id_, "target": each.pop("id"), **each} for each in around]
    names = next((pair for pair in _ENDS if links and set(pair) <= links[0].keys()), _ENDS[0])
    ends = [[_id(link.pop(name)) for name in names] for link in links]
    flat = {end for pair in ends for end in pair}
    if not flat <= set(ids) and all(type(end) is int and 0 <= end < len(ids) for end in flat):
        tally.add("ends_by_position", 1, [source.name])  # as D3 3 and NetworkX 1 have them
        ends = [[ids[end] for end in pair] for pair in ends]

    kind = (graph.get("options") or {}).get("type")
    tally.add("unsaid_direction", "directed" not in graph and not kind and "links" in graph, [source.name])
    is_directed = graph.get("directed", kind != "undirected")
    for (src, dst), link in zip(ends, links, strict=True):
        both_ways = link.pop("undirected", False) or not link.pop("directed", is_directed)
        document.add_edge(src, dst, link, bool(both_ways))
    return document


def _records(items: Any) -> list[Record]:
    """Flat ones, from a list or from an object that has them by id."""
    records = [{"id": id_, **each} for id_, each in items.items()] if isinstance(items, dict) else items
    flat = []
    for record in records:
        record = (
            record
            if isinstance(record, dict)
            else dict(zip(_ENDS[0], record, strict=True))
            if isinstance(record, list)
            else {"id": record}
        )
        if record.get("type") in ("node", "relationship") and {"labels", "properties", "start"} & record.keys():
            del record["type"]  # APOC's word for what the record is
        for name in (name for name in _WRAPPERS if isinstance(record.get(name), dict)):
            record = record.pop(name) | record
        flat.append(record)
    return flat


def _id(value: Any) -> Any:
    """An end may be the whole node, and NetworkX writes a tuple as a list."""
    if isinstance(value, dict):
        return _id(next((value[name] for name in _IDS if name in value), None))
    return str(tuple(value)) if isinstance(value, list) else value
