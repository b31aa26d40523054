"""Marks such as NULL or NA in a column of ids: a missing id among numbers, and an id like any other among words.

Only a whole column can tell which. A piece without words leaves its marks out. If words turn up elsewhere in that
column, or a node has such an id, which is rare, the input is read once more.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.inputs.source import IdColumn, Source, Sources
from strongsim.meaning import numbers, words

# Among words these stay ids, with a warning. NA and None get none, since they are real names too.
SUSPECT = ("NULL", "null", "N/A", "n/a", "NaN", "nan", "<NA>", *words.SPREADSHEET_ERRORS)

IdKinds = dict[IdColumn, set[str]]  # which each column holds of numbers, words, marks and kept marks

_NUMBER = r"-?[0-9]+(?:\.0)?"
_PLAIN_NUMBER = r"-?(?:0|[1-9][0-9]*)(?:\.0)?"
_GLANCE = 64  # ids; most columns of words show it within these


class _HasKinds(Protocol):
    id_kinds: IdKinds


Pieces = TypeVar("Pieces")
Profile = TypeVar("Profile", bound=_HasKinds)


def without_marks(ids: pa.Array, column: IdColumn, source: Source, kinds: IdKinds) -> pa.Array | None:
    """The ids with null for each mark, or None if they stay as they are. It notes in `kinds` what they are."""
    if ids.null_count == len(ids):
        return None
    own = kinds.setdefault(column, set())
    if pa.types.is_integer(ids.type):
        own.add("numbers")
        return None
    is_listed = column.role == "id"
    spelling = _PLAIN_NUMBER if is_listed else _NUMBER  # a table that lists the node 007 may well list NA too
    has_words = _has_words(ids[:_GLANCE], spelling) or _has_words(ids, spelling)
    # A format that names its columns has no marks: each of its ids was written as one.
    if has_words or column.role in source.roles or column in source.worded_ids:
        own.update(["words"], ["kept marks"] * bool(is_listed and words.is_missing(ids).true_count))
        return None
    is_mark = words.is_missing(ids)
    own.update(["marks"] * bool(is_mark.true_count), ["numbers"] * (is_mark.true_count + ids.null_count < len(ids)))
    return pc.if_else(is_mark, None, ids) if is_mark.true_count else None


def read_rightly(sources: Sources, read: Callable[[Sources], tuple[Pieces, Profile]]) -> tuple[Pieces, Profile]:
    """Reads the sources, and reads them again if marks were left out that prove to be ids."""
    pieces, profile = read(sources)
    kinds = profile.id_kinds
    anywhere = {kind for own in kinds.values() for kind in own}

    def are_ids(column: IdColumn) -> bool:
        own, listed = kinds[column], kinds.get(column._replace(role="id"), set())
        around = anywhere if own == {"marks"} else own
        return "words" in around or "numbers" not in around or "kept marks" in listed or {"marks", "words"} <= listed

    worded = frozenset(column for column, own in kinds.items() if "marks" in own and are_ids(column))
    if not worded:
        return pieces, profile
    del pieces
    return read(replace(sources, parts=[replace(part, worded_ids=worded) for part in sources.parts]))


def _has_words(ids: pa.Array, number: str) -> bool:
    others = ids.filter(pc.invert(numbers.fits(ids, number)))
    return bool(words.is_missing(others).false_count)
