"""What NetworkX's `write_edgelist` writes: two ends, and then the attributes as a Python dictionary."""

import ast
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.ingest.cell_values import records_table
from strongsim.ingest.lines import Lines, split_lines
from strongsim.ingest.objects import add_attributes, attribute_columns
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Cutter, Source
from strongsim.ingest.tally import Tally


def tables(source: Source, head: bytes, reading: Reading, tally: Tally) -> list[Source]:
    before_brace = re.search(rb"([ \t,])\{", head)
    delimiter = reading.delimiter or (before_brace[1].decode() if before_brace else " ")
    return [source.cut("edges", Cutter(partial(_rows, delimiter), is_spelled=False), "src", "dst")]


def _rows(delimiter: str, lines: Lines, _: Tally) -> Iterator[pa.Table]:
    mark = re.escape(delimiter).replace("\\\t", "\t").replace("\\ ", " ")
    for block in lines:
        text, starts = split_lines(block)
        fields = pc.extract_regex(text, rf"^(?P<src>[^{mark}]+){mark}(?P<dst>[^{mark}]+)(?:{mark}(?P<data>\{{.*\}}))?$")
        if fields.null_count:
            problem = "is not two ends and a dictionary. If ids hold spaces, write it with delimiter='\\t'."
            raise lines.fault_in(block, starts[pc.index(fields.is_null(), True).as_py()], problem)
        coded, records = fields.field("data").dictionary_encode(), []
        for code, spelling in enumerate(coded.dictionary.to_pylist()):
            try:
                records.append(dict(_value(ast.parse(spelling or "{}", mode="eval").body)))
            except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
                at = starts[pc.index(coded.indices, code).as_py()]
                raise lines.fault_in(block, at, "does not end in a dictionary that Python wrote. Mend it.") from None
        attributes = {
            name: each.take(coded.indices) for name, each in attribute_columns(records_table(records)).items()
        }
        yield add_attributes({end: fields.field(end) for end in ("src", "dst")}, attributes)


def _value(tree: ast.expr) -> Any:
    """Nothing is evaluated. What is no literal stays as it was spelled."""
    match tree:
        case ast.Dict(keys, values):
            return {_value(key): _value(value) for key, value in zip(keys, values, strict=True) if key}
        case ast.Call(ast.Attribute(ast.Name("np")), [inner]):  # as NumPy 2 prints its numbers
            return _value(inner)
        case ast.Name("nan" | "inf"):
            return float(tree.id)
        case ast.Attribute(ast.Name("np"), "True_" | "False_"):
            return tree.attr == "True_"
    try:
        return ast.literal_eval(tree)
    except ValueError:
        return ast.unparse(tree)
