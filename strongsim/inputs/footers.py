"""The rows that spreadsheets and database shells put below a table: totals, row counts and notes."""

import re
from collections.abc import Iterable, Iterator

import pyarrow as pa

from strongsim.inputs.tally import Tally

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


def without_footer(tables: Iterable[pa.Table], is_certain: bool, tally: Tally) -> Iterator[pa.Table]:
    """The tables hold text. If a footer `is_certain`, the last row goes whatever it holds."""
    held: list[pa.Table] = []
    for table in tables:
        held.append(table)
        if sum(map(len, held[1:])) > _ABOVE + _MOST:
            yield held.pop(0)
    if held:
        last = pa.concat_tables(held)
        rows = [[cell or "" for cell in row.values()] for row in last[-_ABOVE - _MOST :].to_pylist()]
        count = 0
        while count < min(_MOST, len(rows)) and ((is_certain and not count) or _is_footer(rows[: len(rows) - count])):
            count += 1
        tally.add("footer_lines", count, (",".join(filter(None, row)) for row in rows[len(rows) - count :]))
        yield last[: len(last) - count]


def _is_footer(rows: list[list[str]]) -> bool:
    """The last row must be unlike the others too, since a firm may be called Total."""
    *above, row = rows
    words = [place for place, cell in enumerate(row) if cell and not _NUMBER.fullmatch(cell)]
    if len(words) != 1 or not above:
        return False
    if _NOTE.fullmatch(row[words[0]]):
        return sum(map(bool, row)) == 1
    return bool(_TOTAL.fullmatch(row[words[0]])) and any(map(_stands_out, row, zip(*above, strict=True)))


def _stands_out(cell: str, above: tuple[str, ...]) -> bool:
    numbers = [each for each in above if _NUMBER.fullmatch(each)]
    if not cell:
        return all(above)
    if bool(_NUMBER.fullmatch(cell)) != (2 * len(numbers) > sum(map(bool, above))):
        return True
    try:
        values = list(map(float, numbers))
        return len(values) > 1 and float(cell) >= sum(values) - 1e-6 * abs(sum(values))
    except ValueError:
        return cell.endswith(":") or (len(numbers) > 1 and len(cell) >= max(map(len, numbers)))
