"""The rows that spreadsheets and database shells put below a table: totals, row counts and notes."""

import re
from collections.abc import Iterable, Iterator, Set

import pyarrow as pa

from strongsim.ingest.cell_values import clip_text
from strongsim.ingest.tally import Tally

_TOTAL = re.compile(
    r"(grand |sub-?)?(total(s|e|t)?|totaal|sum(me)?|gesamt\w*|итого|合计|合計)( général)?\b[\s\d:=().,]*"
    r"((rows?|records?|items?|nodes?|edges?)[\s\d:).]*)?",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"\(?\d+ (rows?|records?)( \w+)*\)?\.?|(sources?|notes?): .+|(report )?(generated|exported|printed) .+"
    r"|[-*= ]*end of (report|file|data|export)[-*= ]*",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+($€£ ]*\d[\d.,' ]*([eE][-+]?\d+)?[)%$€£ ]*")
_ABOVE = 50  # rows that a footer is compared with
_MOST = 5


def without_footer(
    tables: Iterable[pa.Table], is_certain: bool, known_ids: Set[str], tally: Tally
) -> Iterator[pa.Table]:
    """The tables hold text. If a footer `is_certain`, the last row goes whatever it holds."""
    held: list[pa.Table] = []
    for table in tables:
        held.append(table)
        if sum(map(len, held[1:])) > _ABOVE + _MOST:
            yield held.pop(0)
    if held:
        last = pa.concat_tables(held)
        columns = (clip_text(column).fill_null("").to_pylist() for column in last[-_ABOVE - _MOST :].columns)
        rows = list(map(list, zip(*columns, strict=True)))
        count = 0
        while count < min(_MOST, len(rows)):
            first = next(filter(None, rows[-1 - count]), "")
            if not (is_certain and not count):
                if first in known_ids or not _is_footer(rows[: len(rows) - count]):
                    break
                tally.doubtful_ids.add(first)
            count += 1
        tally.add("footer_lines", count, (",".join(filter(None, row)) for row in rows[len(rows) - count :]))
        yield last[: len(last) - count]


def _is_footer(rows: list[list[str]]) -> bool:
    """The last row starts with its only words. It must be unlike the others too, since a firm may be called Total."""
    *above, row = rows
    filled = list(filter(None, row))
    if not above or not filled or _NUMBER.fullmatch(filled[0]) or not all(map(_NUMBER.fullmatch, filled[1:])):
        return False
    if _NOTE.fullmatch(filled[0]):
        return len(filled) == 1
    columns = list(zip(row, zip(*above, strict=True), strict=True))
    if _TOTAL.fullmatch(filled[0]):
        return any(_is_sum(*column) or _is_of_another_kind(*column) for column in columns)
    return bool(_TOTAL.match(filled[0])) and any(_is_sum(*column) for column in columns)  # such as Total revenue


def _is_sum(cell: str, above: tuple[str, ...]) -> bool:
    """Or more, since the rows above may not be all."""
    numbers = [each for each in above if _NUMBER.fullmatch(each)]
    if len(numbers) < 2 or not _NUMBER.fullmatch(cell):
        return False
    try:
        total = sum(map(float, numbers))
        return float(cell) >= total - 1e-6 * abs(total)
    except ValueError:  # they have currency signs or grouped thousands
        return len(cell) >= max(map(len, numbers))


def _is_of_another_kind(cell: str, above: tuple[str, ...]) -> bool:
    """A gap in a full column, a number among words, or a word among numbers."""
    if not cell:
        return all(above)
    are_numbers = 2 * sum(bool(_NUMBER.fullmatch(each)) for each in above) > sum(map(bool, above))
    return cell.endswith(":") or bool(_NUMBER.fullmatch(cell)) != are_numbers
