"""What missing values do to a column of ids that are numbers: marks such as NULL, and from pandas 2.0 for 2.

Among words both are ids like any other, and only a whole column can tell which. A piece without words tidies its ids.
If words turn up elsewhere in that column, or a node has such an id, which is rare, the input is read once more.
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

IdKinds = dict[IdColumn, set[str]]  # which each column holds of numbers, decimals, words, marks and kept marks

_NUMBER = r"-?[0-9]+(?:\.0)?"
_PLAIN_NUMBER = r"-?(?:0|[1-9][0-9]*)(?:\.0)?"
_GLANCE = 64  # ids; most columns of words show it within these


class _HasKinds(Protocol):
    id_kinds: IdKinds


Pieces = TypeVar("Pieces")
Profile = TypeVar("Profile", bound=_HasKinds)


def tidied(ids: pa.Array, column: IdColumn, source: Source, kinds: IdKinds) -> pa.Array | None:
    """The ids with null for each mark and without .0, or None if they stay. It notes in `kinds` what they are."""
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
    is_mark, is_decimal = words.is_missing(ids), pc.ends_with(ids, ".0")
    counts = {"marks": is_mark.true_count, "decimals": is_decimal.true_count}
    counts["numbers"] = len(ids) - ids.null_count - sum(counts.values())
    own.update(kind for kind, count in counts.items() if count)
    if not counts["marks"] and not counts["decimals"]:
        return None
    return pc.if_else(is_mark, None, pc.if_else(is_decimal, pc.utf8_slice_codeunits(ids, 0, -2), ids))


def read_rightly(sources: Sources, read: Callable[[Sources], tuple[Pieces, Profile]]) -> tuple[Pieces, Profile]:
    """Reads the sources, and reads them again if what was tidied proves to be ids."""
    pieces, profile = read(sources)
    kinds = profile.id_kinds
    anywhere = {kind for own in kinds.values() for kind in own}
    # If 2.0 stays in one column it stays in all, or edges would miss their nodes.
    is_mixed = any("decimals" in own and own & {"words", "numbers"} for own in kinds.values())

    def are_ids(column: IdColumn) -> bool:
        own, listed = kinds[column], kinds.get(column._replace(role="id"), set())
        if "decimals" in own and (is_mixed or "numbers" not in anywhere or "words" in listed):
            return True
        around = anywhere if own == {"marks"} else own
        is_listed = "kept marks" in listed or {"marks", "words"} <= listed
        return "marks" in own and ("words" in around or not around & {"numbers", "decimals"} or is_listed)

    worded = frozenset(filter(are_ids, kinds))
    if not worded:
        return pieces, profile
    del pieces
    return read(replace(sources, parts=[replace(part, worded_ids=worded) for part in sources.parts]))


def _has_words(ids: pa.Array, number: str) -> bool:
    others = ids.filter(pc.invert(numbers.fits(ids, number)))
    return bool(words.is_missing(others).false_count)
