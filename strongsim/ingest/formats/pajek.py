"""Pajek's networks. NetworkX and igraph each give a file with both *Arcs and *Edges one direction throughout."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from strongsim.errors import InputError, printable
from strongsim.ingest.formats.documents import SPELLED, Document, Record, combine_attributes, text_of
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_NO_NETWORK = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")  # a project's other parts
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")
_MOST_UNLISTED = 1 << 22  # vertices that the file counts, and gives no line


@dataclass
class _Network:
    count: int = 0
    first_mode: int = 0  # how many of the vertices are of the first kind, if there are two
    vertices: dict[int, Record] = field(default_factory=dict)
    relations: dict[str, str] = field(default_factory=dict)  # names, by number
    links: list[tuple[int, int, Record, bool]] = field(default_factory=list)

    def vertex(self, word: str) -> int:
        if not 1 <= (number := abs(int(word))) <= self.count:
            raise ValueError
        return number


def tables(source: Source, data: bytes, reading: Reading, tally: Tally) -> list[Source]:
    network, document = _read(source, text_of(source, data, reading, tally), tally), Document()
    numbers = range(1, network.count + 1)
    names = [network.vertices.get(number, {}).get("name") or str(number) for number in numbers]
    is_by_name = len(set(names)) == len(names)
    tally.add("shared_names", not is_by_name, [source.name])
    ids = names if is_by_name else list(map(str, numbers))
    for number, id_ in zip(numbers, ids, strict=True):
        mode = {"mode": 1 + (number > network.first_mode)} if network.first_mode else {}
        attributes = network.vertices.get(number, {}) | mode
        document.add_node(id_, {key: value for key, value in attributes.items() if key != "name" or not is_by_name})
    for src, dst, attributes, both_ways in network.links:
        document.add_edge(ids[src - 1], ids[dst - 1], attributes, both_ways)
    document.default_weight()
    for owner, records in (("node", document.nodes), ("edge", document.edges)):
        keys = {key for record in records for key in record} - {"name", "label", "type"}
        document.declared |= {(owner, key): SPELLED for key in keys}
    return document.tables(source, reading)


def _read(source: Source, text: str, tally: Tally) -> _Network:
    network, section, relation, row = _Network(), "", "", 0
    for number, line in enumerate(text.splitlines(), 1):
        if not (words := [quoted or plain for quoted, plain in _WORD.findall(line)]) or line.lstrip().startswith("%"):
            continue
        try:
            if section in _NO_NETWORK and words[0].lower() not in ("*network", *_NO_NETWORK):
                continue
            if line.lstrip().startswith("*"):
                section, row, relation = words[0].lower(), 0, _relation(network, words[1:])
                if section == "*vertices" and not network.count:
                    network.count, network.first_mode = int(words[1]), int(words[2]) if words[2:] else 0
                    if network.count > len(text) + _MOST_UNLISTED:
                        raise ValueError
                elif section in _NO_NETWORK or (network.count and section not in _LINKS):
                    tally.add("further_sections", 1, [line.strip()])
                    if network.count:
                        break
            elif section == "*vertices":
                vertex, attributes = network.vertex(words[0]), _vertex(words[1:])
                if (earlier := network.vertices.get(vertex, attributes)) != attributes:
                    tally.add("repeated_vertices", 1, [f"{vertex} {earlier['name'] or ''}".strip()])
                network.vertices[vertex] = attributes
            elif section in _LINKS:
                own, words = (words[0][:-1], words[1:]) if words[0].endswith(":") else (relation, words)
                kind = {"type": network.relations.get(own, own)} if own else {}
                links = _links(network, section, words, row := row + 1)
                network.links += ((src, dst, kind | more, "edges" in section) for src, dst, more in links)
        except (ValueError, IndexError):
            raise InputError(
                f"{printable(source.name)}, line {number}, does not fit Pajek's {printable(section)}, with vertices "
                f"numbered from 1 to {network.count:,}. Mend it."
            ) from None
    if section in _NO_NETWORK and not network.count:
        raise InputError(f"{printable(source.name)} has Pajek's {section}, but no network. Give the .net file.")
    return network


def _relation(network: _Network, words: list[str]) -> str:
    """From a heading such as *Arcs :2 "advises"."""
    if not words or not words[0].startswith(":"):
        return ""
    network.relations |= {words[0][1:]: name for name in words[1:2]}
    return words[0][1:]


def _vertex(words: list[str]) -> Record:
    """A name, up to three coordinates, a shape, and then pairs of a key and a value."""
    attributes, rest = Record(name=words[0] if words else None), words[1:]
    for axis in "xyz":
        if rest and _NUMBER.fullmatch(rest[0]):
            attributes[axis] = float(rest.pop(0))
    # NetworkX writes any word for a shape.
    if rest and (rest[0] in _SHAPES or ("x" in attributes and _is_unpaired(rest))):
        attributes["shape"] = rest.pop(0)
    return combine_attributes(_pairs(rest), attributes)


def _links(network: _Network, section: str, words: list[str], row: int) -> Iterator[tuple[int, int, Record]]:
    if section == "*matrix":
        for column, word in enumerate(words, network.first_mode + 1):
            if weight := float(word):
                yield network.vertex(str(row)), network.vertex(str(column)), {"weight": weight}
    elif section.endswith("list"):
        yield from ((network.vertex(words[0]), network.vertex(word), {}) for word in words[1:])
    else:
        given, rest = Record(), words[2:]
        if rest and _NUMBER.fullmatch(rest[0]):
            given["weight"] = float(rest.pop(0))
        elif _is_unpaired(rest) and not rest[0].startswith("["):  # as Orange writes a word in the weight's place
            given["weight"] = rest.pop(0)
        yield network.vertex(words[0]), network.vertex(words[1]), combine_attributes(given, _pairs(rest))


def _is_unpaired(words: list[str]) -> bool:
    return sum(not word.startswith("[") for word in words) % 2 == 1


def _pairs(words: list[str]) -> Record:
    """Keys and their values. Intervals in brackets become `times`, and a last word without a key `value`."""
    times = {"times": " ".join(spans)} if (spans := [word for word in words if word.startswith("[")]) else {}
    words = [word for word in words if not word.startswith("[")]
    pairs = {"label" if key == "l" else key: value for key, value in zip(words[::2], words[1::2], strict=False)}
    return combine_attributes({"value": words[-1]} if len(words) % 2 else {}, pairs) | times
