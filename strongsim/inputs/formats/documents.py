"""What the readers of whole documents share: their limits, safe XML, and a graph that is built a record at a time."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from strongsim.errors import InputError, printable
from strongsim.inputs.lines import Lines, marked_encoding
from strongsim.inputs.objects import GraphColumns, columns_of
from strongsim.inputs.options import Reading
from strongsim.inputs.source import Source
from strongsim.inputs.tally import Tally
from strongsim.inputs.values import exact_array, records_table

MAX_BYTES = 1 << 30
MAX_DEPTH = 200

Record = dict[str, Any]


@dataclass
class Document:
    ids: list[Any] = field(default_factory=list)
    nodes: list[Record] = field(default_factory=list)
    ends: list[tuple[Any, Any]] = field(default_factory=list)
    edges: list[Record] = field(default_factory=list)
    both_ways: list[bool] = field(default_factory=list)

    def add_node(self, id_: Any, attributes: Record) -> None:
        self.ids.append(id_)
        self.nodes.append(attributes)

    def add_edge(self, src: Any, dst: Any, attributes: Record, both_ways: bool) -> None:
        self.ends.append((src, dst))
        self.edges.append(attributes)
        self.both_ways.append(both_ways)

    def tables(self, source: Source, reading: Reading, label: tuple[str, ...] = (), type_: str = "") -> list[Source]:
        """`label` and `type_` are attributes that have those roles in this format, if the file has them."""
        nodes, edges = (columns_of(records_table(records)) for records in (self.nodes, self.edges))
        ids = exact_array([*self.ids, *(pair[end] for end in (0, 1) for pair in self.ends)])  # in one type
        src, dst = ids[len(self.ids) :][: len(self.ends)], ids[len(self.ids) + len(self.ends) :]
        own, *others = GraphColumns(ids[: len(self.ids)], nodes, src, dst, edges, self.both_ways).tables(
            source, reading
        )
        labels = next(({"label": name} for name in label if name in nodes), {})
        types = {"type": type_} if type_ in edges else {}
        return [replace(own, roles=own.roles | labels), *(replace(each, roles=each.roles | types) for each in others)]


def too_large(source: Source) -> InputError:
    return InputError(
        f"{printable(source.name)} passes the limit of {MAX_BYTES >> 30} GiB, unpacked, for a file that is read whole. "
        "Save its nodes and edges as CSV or Parquet."
    )


def contents(source: Source) -> bytes:
    blocks, size = [], 0
    for block in source.blocks():
        blocks.append(block)
        if (size := size + len(block)) > MAX_BYTES:
            raise too_large(source)
    return b"".join(blocks)


def text_of(source: Source, data: bytes, reading: Reading, tally: Tally) -> str:
    """By the rules for any text file."""
    lines = Lines(source.name, [data], reading.encoding or marked_encoding(data))
    text = lines.whole().decode()
    tally.add("windows_1252", "windows-1252" in lines.encodings, [source.name])
    return text


@contextmanager
def refusing(source: Source, title: str, *faults: type[Exception]) -> Iterator[None]:
    """A document of the wrong shape fails in all these ways."""
    faults += (ValueError, LookupError, TypeError, AttributeError)
    try:
        yield
    except InputError:
        raise
    except RecursionError:
        raise _too_deep(source) from None
    except faults as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"Cannot read {printable(source.name)} as {title}: {printable(cause)[:300].rstrip('.')}. "
            "Mend it, or export it again."
        ) from None


def xml_root(source: Source, data: bytes, title: str) -> Element:
    """Its tags are without namespaces. Entities are refused, since they can name other files or grow without end."""

    def refuse(*_: object) -> None:
        raise InputError(f"{printable(source.name)} declares XML entities, which are not read. Remove its DOCTYPE.")

    with refusing(source, title, ElementTree.ParseError, expat.ExpatError):
        (prolog := expat.ParserCreate()).EntityDeclHandler = refuse
        data = data.lstrip(b" \t\r\n")
        if doctype := re.search(rb"D\0?O\0?C\0?T\0?Y\0?P\0?E", data):
            prolog.Parse(data[: doctype.end() + (1 << 20)], False)
        depth = 0
        for event, element in ElementTree.iterparse(io.BytesIO(data), ("start", "end")):
            if (depth := depth + (1 if event == "start" else -1)) > MAX_DEPTH:
                raise _too_deep(source)
            element.tag = element.tag.rpartition("}")[2]
    if element.tag != title.lower():
        raise InputError(f"{printable(source.name)} is XML, but not {title}. Save it as GraphML or GEXF.")
    return element


def converter(kind: str) -> Callable[[str], Any]:
    """For the declared type of an XML attribute. A blank is null, and what does not fit its type stays text."""

    def convert(text: str) -> Any:
        if kind == "boolean":
            return {"true": True, "1": True, "false": False, "0": False, "": None}.get(text.strip().lower(), text)
        numbers = (int, float) if kind in ("int", "integer", "long", "short", "byte") else ()
        for number in (float,) if kind in ("float", "double") else numbers:
            try:
                return number(text) if text.strip() else None
            except ValueError:
                continue
        return text

    return convert


def _too_deep(source: Source) -> InputError:
    return InputError(f"{printable(source.name)} nests deeper than the limit of {MAX_DEPTH} levels. Flatten it.")
