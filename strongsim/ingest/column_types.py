"""Decides a property's type from the evidence of all files. Each file's numbers are read by that file's own marks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pyarrow as pa

from strongsim.errors import InputError, printable
from strongsim.expressions.values.meanings import NUMBER, OPEN, TIME
from strongsim.expressions.values.stored_lists import ITEM_TYPES, common_hint
from strongsim.ingest.cell_values import Decimals, Evidence, common_type

STORED = -1  # the number of the file that stands for the rows of an updated graph

_BOTH = "both"  # in place of the mark of a file that has numbers with each
_DOUBTFUL = {".": "point or grouped", ",": "comma or grouped"}
_DECISIVE = {".": "float", ",": "comma"}
_SPELLED = (pa.int64(), pa.float64(), pa.bool_())  # the types that an import makes of text


class File(NamedTuple):
    """What the evidence on a column is from."""

    number: int
    delimiter: str | None  # None unless it is delimited text
    declared: str | None  # a hint of `values.meanings`


Files = Mapping[File, Evidence]


class ColumnType(NamedTuple):
    kind: pa.DataType
    names: list[str]  # as the files spell the column's name
    hint: str | None
    decimal_mark: str | None  # of numbers that are stored as text
    respelled: dict[int, str]  # the files whose numbers have the other mark, which that is
    spellings: list[str] | None  # the evidence that an update must know, beyond the type


def column_types(table: Mapping[str, Files], told: str | None) -> dict[str, ColumnType]:
    """For each property of the nodes or the edges. `told` is the value of --decimal-mark."""
    with_commas = {file.number for files in table.values() for file, found in files.items() if "comma" in found}
    types = {}
    for names in _properties(table):
        files = {file: found for name in names for file, found in table[name].items() if found}
        types[names[0]] = _column_type(names, files, _marks(files, told, with_commas), told)
    return types


def _properties(table: Mapping[str, Files]) -> Iterator[list[str]]:
    """The names of each. Those that differ only in letter case are one property, unless a file has two of them."""
    alike = defaultdict[str, list[str]](list)
    for name in table:
        alike[name.casefold()].append(name)
    for name in table:
        files = [{file.number for file in table[each]} for each in alike[name.casefold()]]
        if sum(map(len, files)) > len(set[int]().union(*files)):
            yield [name]
        elif name == alike[name.casefold()][0]:
            yield alike[name.casefold()]


def _marks(files: Files, told: str | None, with_commas: set[int]) -> dict[File, str]:
    """The decimal mark of each file whose numbers have points or commas."""
    marks, by_delimiter = {}, defaultdict[str | None, set[str]](set)
    for file, found in files.items():
        shown = [mark for mark, kind in _DECISIVE.items() if kind in found]
        if shown := shown or ["."] * any(isinstance(each, pa.Decimal128Type) for each in found):
            marks[file] = shown[0] if len(shown) == 1 else _BOTH
            by_delimiter[file.delimiter].update(shown)
    for file, found in files.items():
        if file in marks or found.isdisjoint(_DOUBTFUL.values()):
            continue
        is_usual = file.delimiter != ";" and _DOUBTFUL[","] not in found and file.number not in with_commas
        if told:
            marks[file] = told
        elif file.declared == NUMBER or file.delimiter == ",":
            marks[file] = "."
        elif len(alike := by_delimiter[file.delimiter]) == 1 and file.delimiter:  # such as the parts of one export
            marks[file] = min(alike)
        else:
            marks[file] = "." if is_usual else OPEN
    return marks


def _column_type(names: list[str], files: Files, marks: dict[File, str], told: str | None) -> ColumnType:
    stored: Evidence = next((found for file, found in files.items() if file.number == STORED), set())
    was = common_type(stored) if stored else None
    were_numbers = was is not None and (was in (pa.int64(), pa.float64()) or pa.types.is_decimal(was))
    settled = {mark for mark in marks.values() if mark in _DECISIVE}
    if OPEN in marks.values() and (settled or were_numbers):
        raise InputError(
            f"One table's {printable(names[0])} has only numbers such as 1.234 or 1,234, whose mark could be decimal "
            "or group thousands, and they must join other numbers. Say which with --decimal-mark point or comma."
        )
    found = {each for own in files.values() for each in own if not (was == pa.float64() and isinstance(each, Decimals))}
    is_plain = all(_is_plain(file, files[file], mark, told) for file, mark in marks.items())
    kind = common_type(found) if is_plain else pa.string()
    hint = common_hint({file.declared for file in files})
    if kind != pa.string() or not found:
        spellings = {_DECISIVE[mark] for mark in settled} | {each for each in found if isinstance(each, str)}
        return ColumnType(kind, names, hint, None, {}, None if kind not in _SPELLED and found else sorted(spellings))
    if was is not None:  # new values must not change what the stored ones mean
        own = next(file.declared for file in files if file.number == STORED)
        if own in ITEM_TYPES and hint not in ITEM_TYPES:
            raise InputError(
                f"The graph's {printable(names[0])} holds {own}, and the new values do not. Give it such lists."
            )
        hint = (hint if own in ITEM_TYPES else own) or (
            NUMBER if were_numbers else TIME if pa.types.is_temporal(was) else None
        )
    of_stored = "." if were_numbers else next((own for file, own in marks.items() if file.number == STORED), None)
    if not marks or {OPEN, _BOTH} & set(marks.values()):
        return ColumnType(kind, names, hint, (told or OPEN) if marks else None, {}, None)
    mark = of_stored or ("," if settled == {","} else ".")
    respelled = {file.number: own for file, own in marks.items() if own != mark and file.number != STORED}
    return ColumnType(kind, names, hint, mark, respelled, None)


def _is_plain(file: File, found: Evidence, mark: str, told: str | None) -> bool:
    """Whether a file's numbers can be stored as floats, since none has grouped thousands."""
    if file.number == STORED and "text" not in found:
        return True
    if mark not in _DECISIVE or _DOUBTFUL["," if mark == "." else "."] in found:
        return False
    # Whoever writes decimal commas does not part fields with them too, so the values may be lists.
    return mark == "." or file.delimiter != "," or told == ","
