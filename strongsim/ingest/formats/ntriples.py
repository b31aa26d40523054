"""N-Triples and N-Quads. `rdf:type` gives a label, a literal gives a property, and any other triple is an edge.

A line is cut by Arrow, since an RDF parser would hand over its triples one at a time.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from strongsim.ingest.lines import Lines, split_lines
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Cutter, Source
from strongsim.ingest.tally import EXAMPLES, Tally

MAX_PROPERTIES = 1000

_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
_NODE = r"(?:<[^<>\s]*>|_:[^\s<>]*[^\s<>.])"
_LITERAL = r'"(?:[^"\\]|\\.)*"'
_TRIPLE = (
    rf"^(?P<s>{_NODE})\s*(?P<p><[^<>\s]*>)\s*(?P<o>{_NODE}|{_LITERAL})(?:@[\w-]+|\^\^<(?P<t>[^<>\s]*)>)?"
    rf"\s*(?P<graph>{_NODE})?\s*\.\s*(?:#.*)?$"
)
_PLAIN = r"^<[^<>\s]*> <[^<>\s]*> <[^<>\s]*> \.$"
# What a literal's datatype declares, as the suffix of a column's name. A literal without one is a string.
_XSD = r"http://www\.w3\.org/2001/XMLSchema#"
_SUFFIXES = {
    ":rdf-string": rf"|{_XSD}(?:string|normalizedString|token)|.*#langString",
    ":double": rf"{_XSD}(?:\w*[iI]nteger|decimal|double|float|(?i:(?:unsigned)?(?:long|int|short|byte)))",
    ":datetime": rf"{_XSD}(?:date|dateTime|dateTimeStamp)",
}
_SHORT_BLANK = r"^(_:.{1,19})$"  # a longer label is a hash or a UUID, which the parts of one export share
_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U(00(?:0[0-9A-Fa-f]|10)[0-9A-Fa-f]{4})|([tbnrf\"'\\]))")


def tables(source: Source, head: bytes, reading: Reading, tally: Tally) -> list[Source]:
    facts = frozenset({"some nodes", "a row a value"})
    tally.add("blank_nodes", bool(source.file_number and re.search(rb"(^|\s)_:\S{1,19}\s", head)), [source.name])
    return [
        source.cut("nodes", Cutter(partial(_rows, "nodes", source.file_number)), "id", "label", facts=facts),
        source.cut("edges", Cutter(partial(_rows, "edges", source.file_number)), "src", "type", "dst"),
    ]


def _rows(table: str, file_number: int, lines: Lines, tally: Tally) -> Iterator[pa.Table]:
    for block in lines:
        text, starts = split_lines(block if table == "edges" or b'"' in block or b"#type>" in block else b"")
        if table == "nodes":
            wanted = np.asarray(pc.match_substring_regex(text, '"|#type>'))
            text, starts = text.filter(wanted), starts[wanted]
        subject, predicate, value, datatype = _terms(text, starts, block, lines, tally if table == "edges" else Tally())
        if file_number and b"_:" in block:  # RDF scopes a blank node's label to its document
            suffixed = rf"\1#{file_number + 1}"
            subject, value = (pc.replace_substring_regex(each, _SHORT_BLANK, suffixed) for each in (subject, value))
        is_literal = pc.starts_with(value, '"')
        is_label = pc.and_not(pc.equal(predicate, _TYPE), is_literal)
        if table == "edges":
            is_edge = pc.invert(pc.or_(is_literal, is_label))
            yield pa.table(
                [_strip_brackets(each.filter(is_edge)) for each in (subject, predicate, value)], ["src", "type", "dst"]
            )
            continue
        yield pa.table(
            {"id": _strip_brackets(subject.filter(is_label)), "label": _strip_brackets(value.filter(is_label))}
        )
        names = _strip_brackets(predicate.filter(is_literal)).dictionary_encode()
        if len(names.dictionary) > MAX_PROPERTIES:
            raise lines.fault_in(block, 0, f"begins over {MAX_PROPERTIES:,} predicates of literals. Leave some out.")
        literals = _unescape(pc.utf8_slice_codeunits(value.filter(is_literal), 1, -1))
        yield _as_columns(
            _strip_brackets(subject.filter(is_literal)).dictionary_encode(),
            names,
            literals,
            datatype.filter(is_literal),
        )


def _terms(text: pa.Array, starts: np.ndarray, block: bytes, lines: Lines, tally: Tally) -> list[pa.Array]:
    """Gives the subjects, the predicates, the objects and their datatypes.

    Most lines can be cut at their spaces. Taking the rest apart by the grammar is several times slower.
    """
    is_other = pc.invert(pc.match_substring_regex(text, _PLAIN))
    others = pc.extract_regex(text.filter(is_other), _TRIPLE)
    if others.null_count:
        at = starts[np.asarray(is_other)][pc.index(others.is_null(), True).as_py()]
        raise lines.fault_in(block, at, "is not a triple and a full stop. If this is Turtle, convert it to N-Triples.")
    graphs = others.field("graph").filter(pc.not_equal(others.field("graph"), ""))
    tally.add("graph_names", len(graphs), graphs[:EXAMPLES].to_pylist())
    words = pc.split_pattern(pc.if_else(is_other, "   ", text) if len(others) else text, " ").flatten()
    plain = [words.take(np.arange(place, len(words), 4)) for place in range(3)] + [pa.repeat("", len(text))]
    if not len(others):
        return plain
    return [pc.replace_with_mask(each, is_other, others.field(name)) for each, name in zip(plain, "spot", strict=True)]


def _as_columns(ids: pa.DictionaryArray, names: pa.DictionaryArray, values: pa.Array, datatypes: pa.Array) -> pa.Table:
    """A row for each subject, and a further one for each further value that it has for some predicate."""
    subject, name = np.asarray(ids.indices, np.int64), np.asarray(names.indices, np.int64)
    order = np.argsort(pair := subject * MAX_PROPERTIES + name, kind="stable")
    earlier = np.empty_like(order)
    earlier[order] = np.arange(len(order)) - np.searchsorted(pair[order], pair[order])
    keys, row = np.unique(earlier * len(ids) + subject, return_inverse=True)
    columns = {"id": ids.dictionary.take(keys % max(len(ids), 1))}
    for code, predicate in enumerate(names.dictionary.to_pylist()):
        place = np.full(len(keys), -1)
        place[row[name == code]] = np.flatnonzero(name == code)
        column = predicate + "_" * (predicate in ("id", "label")) + _suffix(pc.unique(datatypes.filter(name == code)))
        columns[column] = values.take(pa.array(place, mask=place < 0))
    return pa.table(columns)


def _suffix(datatypes: pa.Array) -> str:
    """What all of a predicate's literals are declared to be. Strings among others are at least stored as text."""
    declared = [
        next((suffix for suffix, spelling in _SUFFIXES.items() if re.fullmatch(spelling, datatype)), "")
        for datatype in datatypes.to_pylist()
    ]
    return declared[0] if len(set(declared)) == 1 else ":string" if ":rdf-string" in declared else ""


def _strip_brackets(terms: pa.Array) -> pa.Array:
    return _unescape(pc.ascii_trim(terms, "<>"))


def _unescape(text: pa.Array) -> pa.Array:
    """Nearly all of the escapes are JSON's too."""
    letters = text.buffers()[2]
    if letters is None or b"\\" not in letters.to_pybytes():
        return text
    has_escape = pc.match_substring(text, "\\")
    escaped = text.filter(has_escape)
    with suppress(pa.ArrowInvalid):
        objects = pc.binary_join_element_wise('{"text":"', escaped, '"}\n', "")
        whole = pc.binary_join(pa.ListArray.from_arrays([0, len(objects)], objects), "")[0].as_buffer()
        options = pyarrow.json.ParseOptions(explicit_schema=pa.schema({"text": pa.string()}))
        plain = pyarrow.json.read_json(pa.BufferReader(whole), parse_options=options)["text"].combine_chunks()
        return pc.replace_with_mask(text, has_escape, plain)
    plain = pa.array([_without_escapes(each) for each in escaped.to_pylist()], pa.string())
    return pc.replace_with_mask(text, has_escape, plain)


def _without_escapes(text: str) -> str:
    def letter(found: re.Match[str]) -> str:
        return chr(int(found[1] or found[2], 16)) if not found[3] else found[0].encode().decode("unicode_escape")

    return _ESCAPE.sub(letter, text).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
