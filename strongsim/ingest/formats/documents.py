"""What the readers of whole documents share: their limits, safe XML, and a graph that is built a record at a time."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.expressions.values.words import MISSING, TRUTHS
from strongsim.ingest.cell_values import exact_array, infer_type, records_table
from strongsim.ingest.lines import Lines
from strongsim.ingest.objects import GraphColumns, attribute_columns, free_name
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally

MAX_BYTES = 1 << 30
MAX_DEPTH = 200
SPELLED = "spelled"  # in place of a declared type: text that may spell numbers, as in a CSV file

_WHOLE = ("int", "integer", "long", "short", "byte", "biginteger")
_FRACTIONAL = ("float", "double", "bigdecimal")

Record = dict[str, Any]


@dataclass
class Document:
    ids: list[Any] = field(default_factory=list)
    nodes: list[Record] = field(default_factory=list)
    ends: list[tuple[Any, Any]] = field(default_factory=list)
    edges: list[Record] = field(default_factory=list)
    both_ways: list[bool] = field(default_factory=list)
    edge_ids: list[str | None] = field(default_factory=list)
    declared: dict[tuple[str, str], str] = field(default_factory=dict)  # attributes' types, by node or edge and name

    def add_node(self, id_: Any, attributes: Record) -> None:
        self.ids.append(id_)
        self.nodes.append(attributes)

    def add_edge(self, src: Any, dst: Any, attributes: Record, both_ways: bool, id_: str | None = None) -> None:
        self.ends.append((src, dst))
        self.edges.append(attributes)
        self.both_ways.append(both_ways)
        self.edge_ids.append(id_)

    def default_weight(self) -> None:
        """In a weighted graph of GEXF or Pajek, an edge that gives no weight has 1."""
        if any("weight" in edge for edge in self.edges):
            self.edges = [edge if "weight" in edge else edge | {"weight": 1} for edge in self.edges]

    def tables(self, source: Source, reading: Reading, label: tuple[str, ...] = (), type_: str = "") -> list[Source]:
        """`label` and `type_` are attributes that have those roles in this format, if the file has them."""
        nodes, edges = self._columns("node", self.nodes), self._columns("edge", self._edges_with_ids())
        ids = exact_array([*self.ids, *(pair[end] for end in (0, 1) for pair in self.ends)])  # in one type
        src, dst = ids[len(self.ids) :][: len(self.ends)], ids[len(self.ids) + len(self.ends) :]
        own, *others = GraphColumns(ids[: len(self.ids)], nodes, src, dst, edges, self.both_ways).tables(
            source, reading
        )
        labels = next(({"label": name} for name in label if name in nodes), {})
        types = {"type": type_} if type_ in edges else {}
        return [replace(own, roles=own.roles | labels), *(replace(each, roles=each.roles | types) for each in others)]

    def _columns(self, owner: str, records: list[Record]) -> dict[str, pa.Array]:
        """A column that is text, though it was declared otherwise, says so after its name."""
        columns = {}
        for name, column in attribute_columns(records_table(records)).items():
            kind = self.declared.get((owner, name), "") if pa.types.is_string(column.type) else ""
            suffix = ":double" if kind in _WHOLE + _FRACTIONAL else ":datetime" if kind.startswith("date") else ""
            if suffix == ":double":  # 2.0 would say that the decimal mark is a point, though the file had 2
                column = pc.replace_substring_regex(column, r"^(-?[0-9]+)\.0$", r"\1")
            columns[name + suffix] = infer_type(column) if kind == SPELLED else column
        return columns

    def _edges_with_ids(self) -> list[Record]:
        """Ids become a property, unless they only count the edges and no two edges need them to differ."""
        counting = (re.fullmatch(r"e?([0-9]{1,18})", id_) for id_ in filter(None, self.edge_ids))
        if all(found and int(found[1]) <= len(self.edges) for found in counting) and not self._has_twins():
            return self.edges
        pairs = list(zip(self.edge_ids, self.edges, strict=True))
        if all(id_ is None or id_ == str(edge.get("id")) for id_, edge in pairs):
            return self.edges
        name = free_name("id", {name for edge in self.edges for name in edge})
        return [edge | {name: id_} for id_, edge in pairs]

    def _has_twins(self) -> bool:
        if not any(self.edge_ids):
            return False
        ends = (frozenset(pair) if both else pair for pair, both in zip(self.ends, self.both_ways, strict=True))
        return len(set(zip(ends, (repr(sorted(edge.items())) for edge in self.edges), strict=True))) < len(self.edges)


def combine_attributes(lesser: Record, attributes: Record) -> Record:
    """Both sets of attributes. Where one name has two values, the lesser one gets an underscore after it."""
    both = lesser | attributes
    if len(both) < len(lesser) + len(attributes):
        for name in [name for name in lesser if str(lesser[name]) != str(both[name])]:
            both[free_name(name, both)] = lesser[name]
    return both


def too_large(source: Source) -> InputError:
    return InputError(
        f"{printable(source.name)} passes the limit of {MAX_BYTES >> 30} GiB, unpacked, for a file that is read whole. "
        "Save its nodes and edges as CSV or Parquet."
    )


def read_contents(source: Source) -> bytes:
    blocks, size = [], 0
    for block in source.blocks():
        blocks.append(block)
        if (size := size + len(block)) > MAX_BYTES:
            raise too_large(source)
    return b"".join(blocks)


def text_of(source: Source, data: bytes, reading: Reading, tally: Tally) -> str:
    """By the rules for any text file."""
    lines = Lines(source.name, [data], reading.encoding)
    text = lines.whole().decode()
    tally.add("windows_1252", "cp1252" in lines.detected, [source.name])
    return text


@contextmanager
def refuse_malformed(source: Source, title: str, *faults: type[Exception]) -> Iterator[None]:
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

    with refuse_malformed(source, title, ElementTree.ParseError, expat.ExpatError):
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
    """For the declared type of an XML attribute. A missing value is null, and what does not fit its type stays text."""

    def convert(text: str) -> Any:
        word = text.strip().lower()
        if kind == "boolean":
            return TRUTHS.get(word, None if word in MISSING else text)
        if kind not in _WHOLE + _FRACTIONAL:
            return text
        for number in (int, _float) if kind in _WHOLE else (_float,):
            with suppress(ValueError, OverflowError):
                return number(word)
        return None if word in MISSING else text

    return convert


def _float(word: str) -> float:
    """graph-tool writes floats in hexadecimal."""
    return float.fromhex(word) if "0x" in word else float(word)


def _too_deep(source: Source) -> InputError:
    return InputError(f"{printable(source.name)} nests deeper than the limit of {MAX_DEPTH} levels. Flatten it.")
