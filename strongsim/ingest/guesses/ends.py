"""Whether the columns that were taken for an edge table's ends can be that."""

import re
from contextlib import suppress
from typing import NamedTuple

from strongsim.errors import InputError, list_names, printable
from strongsim.ingest.cell_shapes import AMOUNT, EPOCH, TIME, WHOLE, YEAR, all_match, most_match
from strongsim.ingest.column_roles import ColumnRoles, plain_name
from strongsim.ingest.guesses.sample import ENOUGH, Sample
from strongsim.ingest.read_options import Reading
from strongsim.ingest.tally import Tally

_SURE_ENDS = re.compile(r"(src|dst|source|target)(node|vertex)?(id)?|.*id|")  # names that say what they hold
_RECORD = re.compile(r'\{".*\}', re.DOTALL)


class _Objection(NamedTuple):
    reason: str
    is_fatal: bool = False


def check_end_columns(
    sample: Sample, columns: ColumnRoles, ids: set[str], reading: Reading, tally: Tally
) -> ColumnRoles:
    ends, name = (columns.roles["src"], columns.roles["dst"]), sample.source.name
    if most_match(_RECORD, sample.distinct(*ends)):
        raise InputError(
            f"The ends {list_names(ends)} of {printable(name)} hold records. Save each end's id in its place."
        )
    if not (objection := _objection(sample, *ends, ids)):
        return columns
    if sample.has_header:
        with suppress(InputError):
            other = sample.guess(reading, barred=ends)
            if not _objection(sample, *(others := (other.roles["src"], other.roles["dst"])), ids):
                tally.add("other_ends", 1, [f"{' and '.join(others)} in {name}"])
                return other
    if objection.is_fatal:
        raise InputError(
            f"The columns {list_names(ends)} of {printable(name)} cannot be the edges' ends, since "
            f"{printable(objection.reason)}. Its columns are: {list_names(sample.texts)}. Name the ends with "
            "--src-column and --dst-column, by name or by position from 1."
        )
    tally.add("doubtful_ends", 1, [f"{' and '.join(ends)} in {name}: {objection.reason}"])
    return columns


def check_other_end(sample: Sample, columns: ColumnRoles, ids: set[str], reading: Reading, tally: Tally) -> ColumnRoles:
    """Checks the end that is still a guess where a flag names only the other."""
    for guessed, named in (("src", "dst"), ("dst", "src")):
        column, other = columns.roles[guessed], columns.roles[named]
        if not sample.is_settled(reading, guessed) and (objection := _few_words(sample, column, other, ids)):
            tally.add("doubtful_ends", 1, [f"{column} in {sample.source.name}: {objection.reason}"])
    return columns


def _objection(sample: Sample, src: str, dst: str, ids: set[str]) -> _Objection | None:
    """It is fatal only if the table has other columns that could be the ends."""
    pairs = [pair for pair in zip(sample.texts[src], sample.texts[dst], strict=True) if all(pair)]
    width, cells = sample.rows.num_columns, sample.distinct(src, dst)
    if width < 3 or not pairs:
        return None
    is_sure = sample.has_header and all(_SURE_ENDS.fullmatch(plain_name(name)) for name in (src, dst))
    is_open = not is_sure and width > 3 and sample.has_header
    if is_open and len(set(pairs)) > 1 and all(one == other for one, other in pairs):
        return _Objection("each edge would be a self-loop", True)
    if 2 * len(cells & ids) > len(cells):
        return None

    is_span = plain_name(src) == "start"
    # Codes such as 250.01 look like amounts, but come at both ends.
    are_apart = is_span or not sample.distinct(src) & sample.distinct(dst)
    suspects = {"times": TIME, "amounts": AMOUNT} if are_apart and not is_sure else {"times": TIME}
    for what, spelling in suspects.items():
        if holding := [name for name in (src, dst) if most_match(spelling, sample.distinct(name))]:
            return _Objection(f"{holding[0]} holds {what}", not is_sure and width - len(holding) >= 2)
    if is_open and (span := _span(pairs, is_span)):
        return span
    return _few_words(sample, src, dst, ids) or _few_words(sample, dst, src, ids)


def _span(pairs: list[tuple[str, str]], is_named_so: bool) -> _Objection | None:
    """Times that are plain numbers show by their order."""
    numbers = [(one, other) for one, other in pairs if WHOLE.fullmatch(one) and WHOLE.fullmatch(other)]
    if 2 * len(numbers) <= len(pairs) or any(int(one) > int(other) for one, other in numbers):
        return None
    cells = {cell for pair in numbers for cell in pair}
    if all_match(EPOCH, cells) or all_match(YEAR, cells):
        return _Objection("they hold times", is_named_so or len(pairs) >= 10)
    return _Objection("none ends before it starts, as with times", True) if is_named_so else None


def _few_words(sample: Sample, column: str, other: str, ids: set[str]) -> _Objection | None:
    """As in a column `source` that holds web, app or phone."""
    words, cells = sample.distinct(column), sample.texts[column]
    is_sorted = sum(map(str.__ne__, cells, cells[1:])) < len(words)  # so the first rows have few, whatever follows
    is_few = len(cells) >= ENOUGH and 1 < len(words) <= 5 and not is_sorted and not re.search(r"\d", "".join(words))
    if is_few and not words & (ids | sample.distinct(other)) and plain_name(column) not in ("src", "dst"):
        return _Objection(f"{column} holds only a few words")
    return None
