"""GraphML, also as yEd, TinkerPop and Neo4j's APOC write it.

NetworkX's reader refuses mixed direction and undeclared keys, and leaves out nested graphs and defaults.
"""

from collections.abc import Callable
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from strongsim.errors import InputError, printable
from strongsim.ingest.formats import documents
from strongsim.ingest.objects import free_name
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally


class _Key(NamedTuple):
    name: str
    convert: Callable[[str], Any]


def tables(source: Source, data: bytes, reading: Reading, tally: Tally) -> list[Source]:
    root, document = documents.xml_root(source, data, "GraphML"), documents.Document()
    if root.find(".//hyperedge") is not None:
        raise InputError(f"{printable(source.name)} has hyperedges, which are not read. Make each a node with edges.")
    tally.add("joined_graphs", len(root.findall("graph")) > 1, [source.name])
    with documents.refuse_malformed(source, "GraphML"):
        node_keys, node_defaults = _keys(root, "node", document)
        edge_keys, edge_defaults = _keys(root, "edge", document)
        for graph in root.iter("graph"):
            for node in graph.iterfind("node"):
                document.add_node(node.attrib["id"], node_defaults | _attributes(node, node_keys, "labels", tally))
            is_directed = "true" if graph.get("edgedefault") == "directed" else "false"
            for edge in graph.iterfind("edge"):
                attributes = edge_defaults | _attributes(edge, edge_keys, "label", tally)
                both_ways = edge.get("directed", is_directed) in ("false", "0")
                document.add_edge(edge.attrib["source"], edge.attrib["target"], attributes, both_ways, edge.get("id"))
    is_apoc = any(str(node.get("labels")).startswith(":") for node in document.nodes)
    return document.tables(source, reading, ("labelV", *["labels"] * is_apoc), "label" if is_apoc else "labelE")


def _keys(root: Element, owner: str, document: documents.Document) -> tuple[dict[str, _Key], documents.Record]:
    """By id, and the defaults by name. TinkerPop uses one id for a key of nodes and one of edges."""
    keys, defaults = dict[str, _Key](), documents.Record()
    for key in sorted(root.iter("key"), key=lambda key: key.get("for") == owner):
        id_ = key.attrib["id"]
        kind = "string" if "attr.list" in key.attrib else key.get("attr.type", "string").lower()
        keys[id_] = own = _Key(key.get("attr.name") or key.get("yfiles.type") or id_, documents.converter(kind))
        if key.get("for", "all") in (owner, "all"):
            # NetworkX declares a name once for each type that its values have.
            is_alone = document.declared.setdefault((owner, own.name), kind) == kind
            document.declared[owner, own.name] = kind if is_alone else "string"
            if (default := key.findtext("default")) is not None:
                defaults[own.name] = own.convert(default)
    return keys, defaults


def _attributes(element: Element, keys: dict[str, _Key], of_apoc: str, tally: Tally) -> documents.Record:
    attributes: documents.Record = {of_apoc: element.attrib[of_apoc]} if of_apoc in element.attrib else {}
    for data in element.iterfind("data"):
        if len(data):
            declared = {key.name for key in keys.values()} - {"label"}  # a caption stands in for a missing label
            drawn = {free_name(name, declared): value for name, value in _read_appearance(data).items()}
            attributes = documents.combine_attributes(drawn, attributes)
            tally.add("nested_data", not drawn and any(map(str.strip, data.itertext())), [data.get("key")])
        else:
            name, convert = keys.get(data.attrib["key"]) or (data.attrib["key"], str)
            attributes = documents.combine_attributes(attributes, {name: convert(data.text or "")})
    return attributes


def _read_appearance(data: Element) -> documents.Record:
    """What yEd keeps in its graphics."""
    found: documents.Record = {}
    for part in data.iter():
        if part.tag in ("NodeLabel", "EdgeLabel") and (part.text or "").strip():
            found.setdefault("label", part.text)
        elif part.tag == "Geometry":
            found |= {axis: documents.converter("double")(part.get(axis, "")) for axis in "xy"}
        elif part.tag in ("Shape", "GenericNode"):
            found["shape_type"] = part.get("type") or part.get("configuration")
    return found
