"""What the cells of a column look like."""

import re
from collections.abc import Collection

_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?( ?(Z|[A-Z]{2,3}T|UTC))?( ?[-+]\d\d:?(\d\d)?)?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAYS = [
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    r"(19|20)\d\d-(0[1-9]|1[012])",
    r"\d\d?[-/.]\d\d?[-/.]\d{4}",
    r"\d\d?/\d\d?/\d\d",
    rf"\d\d?[-/. ]{_MONTH}[-/ ]?\d\d(\d\d)?",
    rf"{_MONTH} (\d\d?,? )?\d{{4}}",
]
TIME = re.compile(rf"(\w{{3}},? )?({'|'.join(_DAYS)})([T, ]+{_CLOCK})?|{_CLOCK}", re.IGNORECASE)
EPOCH = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?|(19|20)\d\d[01]\d[0-3]\d")
YEAR = re.compile(r"(19|20)\d\d")
AMOUNT = re.compile(r"[-+]?[$€£]?[\d,]*\d\.\d+|[-+]?[$€£][\d,]+")
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
WHOLE = re.compile(r"\d+")
# works_at, WORKS_AT and worksAt
RELATIONS = [re.compile(each) for each in (r"[a-z]*(_[a-z]+)+", r"[A-Z]+(_[A-Z]+)+", r"[a-z]+([A-Z][a-z]*)+")]


def most_match(spelling: re.Pattern[str], cells: Collection[str]) -> bool:
    """Real columns have the odd NULL or n/a."""
    return 2 * sum(1 for cell in cells if spelling.fullmatch(cell)) > len(cells)


def all_match(spelling: re.Pattern[str], cells: Collection[str]) -> bool:
    return bool(cells) and all(map(spelling.fullmatch, cells))


def shape(cell: str) -> str:
    """Q42 is like Q7, and unlike P31. All words without digits are alike."""
    return re.sub(r"\d.*", "0", cell) if re.search(r"\d", cell) else ""


def share_shapes(cells: Collection[str], others: Collection[str]) -> bool:
    """Whether most of the cells have a shape that one of the others has."""
    shapes = set(map(shape, others))
    return 2 * sum(shape(cell) in shapes for cell in cells) > len(cells)
