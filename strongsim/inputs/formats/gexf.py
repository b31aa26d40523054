"""Gephi's GEXF, in versions 1.1 to 1.3. NetworkX's reader refuses mixed direction, and leaves out defaults."""

from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

from strongsim.inputs.columns import usual
from strongsim.inputs.formats.documents import Document, Record, converter, refusing, xml_root
from strongsim.inputs.options import Reading
from strongsim.inputs.source import Source
from strongsim.inputs.tally import Tally

_DIRECTIONS = ("directed", "undirected", "mutual")
_Declared = dict[str, tuple[str, Callable[[str], Any]]]  # by id: the title, and how to read a value


def tables(source: Source, data: bytes, reading: Reading, tally: Tally) -> list[Source]:
    root, document = xml_root(source, data, "GEXF"), Document()
    with refusing(source, "GEXF"):
        for graph in root.iterfind("graph"):
            (of_nodes, node_defaults), (of_edges, edge_defaults) = _declared(graph, "node"), _declared(graph, "edge")
            for node in graph.iter("node"):
                document.add_node(node.attrib["id"], node_defaults | _attributes(node, of_nodes, tally))
            for edge in graph.iter("edge"):
                attributes, direction = edge_defaults | _attributes(edge, of_edges, tally), edge.get("type")
                if direction not in _DIRECTIONS:  # NetworkX writes an attribute called `type` in its place
                    attributes |= {"type": direction} if direction else {}
                    direction = graph.get("defaultedgetype")
                both_ways = direction != "directed"
                document.add_edge(edge.attrib["source"], edge.attrib["target"], attributes, both_ways)
    _set_captions_aside(document)
    has_type = any(usual([name for name in edge if name != "kind"], "type") for edge in document.edges)
    return document.tables(source, reading, type_="" if has_type else "kind")


def _declared(graph: Element, owner: str) -> tuple[_Declared, Record]:
    declared, defaults = _Declared(), Record()
    for each in graph.iterfind(f"attributes[@class='{owner}']/attribute"):
        title, convert = each.get("title") or each.attrib["id"], converter(each.get("type", "string"))
        declared[each.attrib["id"]] = title, convert
        if (default := each.findtext("default")) is not None:
            defaults[title] = convert(default)
    return declared, defaults


def _attributes(element: Element, declared: _Declared, tally: Tally) -> Record:
    attributes: Record = {
        name: element.get(name) for name in ("label", "kind", "pid", "start", "end") if element.get(name)
    }
    if "weight" in element.attrib:
        attributes["weight"] = converter("double")(element.attrib["weight"])
    values = [
        (each.get("for") or each.attrib["id"], each.get("value", "")) for each in element.iterfind("attvalues/attvalue")
    ]
    tally.add(
        "changing_values", len(dict(values)) < len(values) or element.find("spells") is not None, [element.get("id")]
    )
    for key, value in values:
        title, convert = declared.get(key, (key, str))
        attributes[title] = convert(value)
    attributes.pop("networkx_key", None)
    return attributes


def _set_captions_aside(document: Document) -> None:
    """GEXF's `label` is a caption. It stays our label unless it repeats the id, or an attribute has fewer values."""
    captions = [node.get("label") for node in document.nodes]
    others = list(dict.fromkeys(name for node in document.nodes for name in node if name != "label"))
    kinds = [{str(node.get(name)) for node in document.nodes} for name in usual(others, "label")]
    if captions == document.ids or any(len(each) <= len(set(captions)) for each in kinds):
        for id_, node in zip(document.ids, document.nodes, strict=True):
            if (caption := node.pop("label", id_)) != id_:
                node["caption" if "name" in others else "name"] = caption
