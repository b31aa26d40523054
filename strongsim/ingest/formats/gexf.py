"""Gephi's GEXF, in versions 1.1 to 1.3. NetworkX's reader refuses mixed direction, and leaves out defaults."""

from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

from strongsim.ingest.column_roles import find_by_usual_name
from strongsim.ingest.formats import documents
from strongsim.ingest.objects import free_name
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally

_DIRECTIONS = ("directed", "undirected", "mutual")
_Declared = dict[str, tuple[str, Callable[[str], Any]]]  # by id: the title, and how to read a value


def tables(source: Source, data: bytes, reading: Reading, tally: Tally) -> list[Source]:
    root, document = documents.xml_root(source, data, "GEXF"), documents.Document()
    with documents.refuse_malformed(source, "GEXF"):
        for graph in root.iterfind("graph"):
            of_nodes, node_defaults = _read_declarations(graph, "node", document)
            of_edges, edge_defaults = _read_declarations(graph, "edge", document)
            parents = {child: node.get("id") for node in graph.iter("node") for child in node.iterfind("nodes/node")}
            for node in graph.iter("node"):
                nested = {"pid": parents[node]} if node in parents else {}
                document.add_node(node.attrib["id"], nested | node_defaults | _attributes(node, graph, of_nodes, tally))
            for edge in graph.iter("edge"):
                attributes, direction = edge_defaults | _attributes(edge, graph, of_edges, tally), edge.get("type")
                if direction not in _DIRECTIONS:  # NetworkX writes an attribute called `type` in its place
                    attributes |= {"type": direction} if direction else {}
                    direction = graph.get("defaultedgetype")
                both_ways = direction != "directed"
                document.add_edge(edge.attrib["source"], edge.attrib["target"], attributes, both_ways, edge.get("id"))
    document.default_weight()
    _set_captions_aside(document, tally)
    has_type = any(find_by_usual_name([name for name in edge if name != "kind"], "type") for edge in document.edges)
    return document.tables(source, reading, type_="" if has_type else "kind")


def _read_declarations(graph: Element, owner: str, document: documents.Document) -> tuple[_Declared, documents.Record]:
    # Gephi 0.8 writes a weight that changes as an attvalue, which it never declares.
    declared: _Declared = {"weight": ("weight", documents.converter("double"))}
    defaults = documents.Record()
    for each in graph.iterfind(f"attributes[@class='{owner}']/attribute"):
        title, kind = each.get("title") or each.attrib["id"], each.get("type", "string").lower()
        declared[each.attrib["id"]], document.declared[owner, title] = (title, documents.converter(kind)), kind
        if (default := each.findtext("default")) is not None:
            defaults[title] = documents.converter(kind)(default)
    return declared, defaults


def _attributes(element: Element, graph: Element, declared: _Declared, tally: Tally) -> documents.Record:
    kinds = {"weight": "double", **dict.fromkeys(("start", "end"), graph.get("timeformat", "").lower())}
    own = {
        name: documents.converter(kinds.get(name, "string"))(value)
        for name in ("label", "kind", "pid", "start", "end", "weight")
        if (value := element.get(name))
    }
    values = [
        (each.get("for") or each.attrib["id"], each.get("value", "")) for each in element.iterfind("attvalues/attvalue")
    ]
    tally.add(
        "changing_values", len(dict(values)) < len(values) or element.find("spells") is not None, [element.get("id")]
    )
    attributes = documents.Record()
    for key, value in dict(values).items():
        title, convert = declared.get(key, (key, str))
        attributes = documents.combine_attributes(attributes, {title: convert(value)})
    attributes.pop("networkx_key", None)
    drawn = {
        free_name(name, [title for title, _ in declared.values()]): value
        for name, value in _read_appearance(element).items()
    }
    return documents.combine_attributes(drawn, documents.combine_attributes(own, attributes))


def _read_appearance(element: Element) -> documents.Record:
    """What the elements of the viz module say."""
    found, number = documents.Record(), documents.converter("double")
    for part in element:
        if part.tag == "position":
            found |= {axis: number(part.attrib[axis]) for axis in "xyz" if axis in part.attrib}
        elif part.tag in ("size", "thickness"):
            found[part.tag] = number(part.get("value", ""))
        elif part.tag == "shape":
            found["shape"] = part.get("value")
        elif part.tag == "color":
            found["color"] = part.get("hex") or f"rgb({', '.join(part.get(channel, '0') for channel in 'rgb')})"
    return found


def _set_captions_aside(document: documents.Document, tally: Tally) -> None:
    """GEXF's `label` is a caption. It stays our label unless it repeats the id, or an attribute has fewer values."""
    captions = [node.get("label") for node in document.nodes]
    others = list(dict.fromkeys(name for node in document.nodes for name in node if name != "label"))
    kinds = [{str(node.get(name)) for node in document.nodes} for name in find_by_usual_name(others, "label")]
    if captions == document.ids or any(len(each) <= len(set(captions)) for each in kinds):
        name = free_name("caption" if "name" in others else "name", others)
        for id_, node in zip(document.ids, document.nodes, strict=True):
            if (caption := node.pop("label", id_)) != id_:
                node[name] = caption
        tally.add("captions", any(name in node for node in document.nodes), [name])
