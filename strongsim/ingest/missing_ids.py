"""What missing values do to a column of ids that are numbers: marks such as NULL, and from pandas 2.0 for 2.

Among words both are ids like any other, and only a whole column can tell which. A piece without words tidies its ids.
If words turn up elsewhere in that column, or a node has such an id, which is rare, the input is read once more.
So it is if a row that was left out, as a footer or for an end such as NULL, proves to name a node.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.expressions.values import numbers, words
from strongsim.ingest.source import IdColumn, Source, Sources
from strongsim.ingest.tally import Tally

# As ends these are missing even among words, unless a node has the id. NA and None are not, being real names too.
_NULLS = ("NULL", "null", "N/A", "n/a", "NaN", "nan", "<NA>", *words.SPREADSHEET_ERRORS)

IdKinds = dict[IdColumn, set[str]]  # which each column holds of numbers, decimals, words, marks and kept marks

_NUMBER = r"-?[0-9]+(?:\.0)?"
_PLAIN_NUMBER = r"-?(?:0|[1-9][0-9]*)(?:\.0)?"
_GLANCE = 64  # ids; most columns of words show it within these


class _Findings(Protocol):
    id_kinds: IdKinds
    id_prefixes: set[str]
    tally: Tally


Pieces = TypeVar("Pieces")
Profile = TypeVar("Profile", bound=_Findings)

Look = Callable[[pa.Table], pa.Table]  # from a piece to a few rows
StoredIds = Callable[[Callable[[pa.Array], pa.Array]], set[str]]  # some ids of the updated graph that pass a test


def tidy_ids(ids: pa.Array, column: IdColumn, source: Source, profile: _Findings) -> pa.Array | None:
    """The ids with null for each mark and without .0, or None if they stay. It notes in the profile what they are."""
    if ids.null_count == len(ids):
        return None
    own = profile.id_kinds.setdefault(column, set())
    if pa.types.is_integer(ids.type):
        own.add("numbers")
        return None
    is_listed = column.role == "id"
    spelling = _PLAIN_NUMBER if is_listed else _NUMBER  # a table that lists the node 007 may well list NA too
    has_words = _has_words(ids[:_GLANCE], spelling) or _has_words(ids, spelling)
    # A format that names its columns has no marks among numbers: each of its ids was written as one.
    if has_words or column.role in source.roles or column in source.worded_ids:
        own.update(["words"], ["kept marks"] * bool(is_listed and words.is_missing(ids).true_count))
        return None if is_listed else _without(ids, pc.is_in(ids, pa.array(_NULLS)), source, profile.tally)
    is_mark, is_decimal = words.is_missing(ids), pc.ends_with(ids, ".0")
    counts = {"marks": is_mark.true_count, "decimals": is_decimal.true_count}
    counts["numbers"] = len(ids) - ids.null_count - sum(counts.values())
    own.update(kind for kind, count in counts.items() if count)
    present = _without(ids, is_mark, source, profile.tally)
    if not counts["decimals"]:
        return present
    return pc.if_else(is_decimal, pc.utf8_slice_codeunits(ids, 0, -2), ids if present is None else present)


def look_in_process(pieces: Any, look: Look) -> pa.Table:
    return pa.concat_tables([look(pa.table({})), *map(look, pieces)])


def reread_doubtful_ids(
    sources: Sources,
    read: Callable[[Sources], tuple[Pieces, Profile]],
    look_in: Callable[[Pieces, Look], pa.Table] = look_in_process,
    stored: StoredIds | None = None,
) -> tuple[Pieces, Profile]:
    """Reads the sources, and reads them again while what was tidied or left out proves to be ids."""
    worded, known = frozenset[IdColumn](), dict.fromkeys(("nodes", "edges"), frozenset[str]())
    while True:
        parts = [replace(part, worded_ids=worded, known_ids=known[part.table]) for part in sources.parts]
        pieces, profile = read(replace(sources, parts=parts))
        more, found = _worded_columns(profile.id_kinds, stored), _known_ids(profile, partial(look_in, pieces), stored)
        if more <= worded and all(found[table] <= known[table] for table in known):
            return pieces, profile
        worded, known = worded | more, {table: known[table] | found[table] for table in known}
        del pieces


def _without(ids: pa.Array, is_mark: pa.Array, source: Source, tally: Tally) -> pa.Array | None:
    if is_mark.true_count and source.known_ids:
        is_mark = pc.and_not(is_mark, pc.is_in(ids, pa.array(source.known_ids, pa.string())))
    if not is_mark.true_count:
        return None
    tally.doubtful_ids.update(ids.filter(is_mark).unique().to_pylist())
    return pc.if_else(is_mark, None, ids)


def _worded_columns(kinds: IdKinds, stored: StoredIds | None) -> frozenset[IdColumn]:
    """The columns in which marks and 2.0 are ids."""
    anywhere = {kind for own in kinds.values() for kind in own}
    # If 2.0 stays in one column it stays in all, or edges would miss their nodes.
    keeps_decimals = "numbers" not in anywhere
    keeps_decimals |= any("decimals" in own and bool(own & {"words", "numbers"}) for own in kinds.values())
    if stored and "decimals" in anywhere:
        keeps_decimals = bool(stored(partial(pc.ends_with, pattern=".0")) or not stored(_are_whole))

    def are_ids(column: IdColumn) -> bool:
        own, listed = kinds[column], kinds.get(column._replace(role="id"), set())
        if "decimals" in own and (keeps_decimals or "words" in listed | own):
            return True
        around = anywhere if own == {"marks"} else own
        is_listed = "kept marks" in listed or {"marks", "words"} <= listed
        return "marks" in own and ("words" in around or not around & {"numbers", "decimals"} or is_listed)

    return frozenset(filter(are_ids, kinds))


def _known_ids(profile: _Findings, look: Callable[[Look], pa.Table], stored: StoredIds | None) -> dict[str, set[str]]:
    """For the tables of nodes and those of edges, the doubtful ids that the graph has elsewhere."""
    if not (doubtful := profile.tally.doubtful_ids):
        return {"nodes": set(), "edges": set()}
    bare = {f"{prefix}:{each}": each for prefix in profile.id_prefixes for each in doubtful} | {x: x for x in doubtful}
    rows = look(partial(_ids_among, list(bare))).to_pylist()
    listed, used = ({bare[row["id"]] for row in rows if row["is_listed"] == each} for each in (True, False))
    known = stored(partial(pc.is_in, value_set=pa.array(doubtful, pa.string()))) if stored else set()
    return {"nodes": (used | known) - listed, "edges": used | known | listed}


def _ids_among(wanted: list[str], piece: pa.Table) -> pa.Table:
    found = [pa.schema({"id": pa.string(), "is_listed": pa.bool_()}).empty_table()]
    for role in ("id", "src", "dst"):
        if role in piece.column_names and piece[role].type == pa.string():
            ids = piece[role].filter(pc.is_in(piece[role], pa.array(wanted))).unique()
            found.append(pa.table({"id": ids, "is_listed": pa.repeat(role == "id", len(ids))}))
    return pa.concat_tables(found)


def _are_whole(ids: pa.Array) -> pa.Array:
    return numbers.fits(ids, "-?[0-9]+")


def _has_words(ids: pa.Array, number: str) -> bool:
    others = ids.filter(pc.invert(numbers.fits(ids, number)))
    return bool(words.is_missing(others).false_count)
