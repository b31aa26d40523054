"""Guesses how a delimited file is written, from its first lines."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from strongsim.ingest.cell_shapes import TIME
from strongsim.ingest.column_roles import known_roles
from strongsim.ingest.delimited import BARE_MARKS, Dialect
from strongsim.ingest.fields import split_rows
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source

_DELIMITERS = "\t,;| "  # the first wins a tie
_MOST_TITLES = 20
_MOST_NAMES = 2000  # that are looked at in one row; a long text that is cut at its spaces has millions
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_EXCEL_HINT = re.compile(rb'"?sep=(.)"?[\r\n]', re.IGNORECASE)
_NETWORKX_LINE = re.compile(rb"\S+ \S+ \{.*\}[\r\n]")


class _Row(NamedTuple):
    cells: list[str]
    start: int
    is_marked: bool
    is_quoted: np.ndarray  # for each cell


class _Guess(NamedTuple):
    delimiter: str
    rows: list[_Row]
    header: int | None  # the row that names the columns by names that we know
    named: int  # how many of them
    width: int
    agreement: float  # the share of rows that have this width


def sniff(head: bytes, source: Source, reading: Reading, first: Dialect | None = None) -> Dialect:
    """`head` is whole lines of UTF-8, after --skip-rows. A later part of a folder goes by the `first` if it must."""
    quote = '"' if reading.quote is None else reading.quote
    delimiters = reading.delimiter or "".join(mark for mark in _DELIMITERS if mark.encode() in head or mark in ", ")
    skip = reading.skip_rows or 0
    if hint := _EXCEL_HINT.match(head):
        delimiters, head, skip = reading.delimiter or hint[1].decode(), head.split(hint[0][-1:], 1)[1], skip + 1
        head = head.removeprefix(b"\n") if hint[0].endswith(b"\r") else head
    elif _NETWORKX_LINE.match(head):  # like Matrix Market below, this comes here only under --format csv
        delimiters = reading.delimiter or " "
    guesses = [_try(head, mark, quote, source, reading) for mark in delimiters]
    if any(each.delimiter == "\t" and _parts_every_line(each) for each in guesses):
        guesses = [each for each in guesses if _parts_every_line(each)]  # a row's own words may look like a header
    guess = max(guesses, key=_merit)
    if first and guess.header is None:
        guess = _try(head, first.delimiter, quote, source, reading)
    rows = guess.rows
    if not rows:
        return first or Dialect()

    top = guess.header if guess.header is not None else 0 if first else _first_of_table(guess, reading)
    if guess.header is not None or reading.header is not None:
        has_header = reading.header is not False
    elif first:
        has_header = first.header == _header(rows[top].cells)
    else:
        has_header = _stands_out(rows[top], [row for row in rows[top + 1 :] if not row.is_marked], source)
    titles = [row for row in rows[:top] if not row.is_marked]
    if head.startswith(b"%%MatrixMarket") and not has_header:
        top, titles = top + 1, [rows[top]]  # it gives the matrix's size
    body = rows[top + has_header :]
    header = _header(rows[top].cells) if has_header else first.header if first else None
    if header is None and reading.header is not False:
        header = _commented_header(head[: rows[top].start] if body else head, guess, quote, source, reading)
    if has_header or titles:
        # The body may start beyond the head, so count to the end of the last line above it.
        last = rows[top + has_header - 1]
        skip += len(head[: last.start].splitlines()) + len(re.split(r"\r\n?|\n", " ".join(last.cells)))
    firsts = [row.cells[0] for row in body if not row.is_marked]
    width = len(header) if header else first.width if first else guess.width
    return Dialect(
        guess.delimiter,
        quote,
        reading.comment,
        header,
        width=width,
        skip=skip,
        titles=tuple(guess.delimiter.join(filter(None, row.cells)) for row in titles),
        starts_with_number=bool(firsts) and all(cell.isdigit() for cell in firsts if cell),
        quoted=tuple(
            place for place in range(width) if _is_quoted(place, rows[top:], has_header, guess.delimiter + quote)
        ),
        is_ragged=guess.agreement < 2 / 3 and len({len(row.cells) for row in body if not row.is_marked}) > 2,
    )


def _try(head: bytes, delimiter: str, quote: str, source: Source, reading: Reading) -> _Guess:
    split = split_rows(head, delimiter, quote, reading.comment)
    marks = b"#%" if reading.comment is None else b""
    rows = [
        _Row(cells, start, head[start] in marks, split.is_quoted[first : first + len(cells)])
        for cells, start, first in zip(split.fields.to_pylist(), split.starts.tolist(), split.firsts, strict=True)
    ]
    header, named = _known_header(rows, source, reading) if reading.header is not False else (None, 0)
    table = rows[header or 0 :]
    widths = Counter(len(row.cells) for row in [row for row in table if not row.is_marked] or table)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    return _Guess(delimiter, rows, header, named, width, widths[width] / max(widths.total(), 1))


def _parts_every_line(guess: _Guess) -> bool:
    return len(guess.rows) > 1 and guess.width > 1 and all(len(row.cells) == guess.width for row in guess.rows)


def _merit(guess: _Guess) -> tuple[object, ...]:
    splits = guess.width > 1 or (guess.header is not None and len(guess.rows[guess.header].cells) > 1)
    if guess.delimiter == " ":
        # Values hold spaces all the time, so spaces must do strictly better than any other mark.
        is_plain = not any(mark in cell for row in guess.rows[-50:] for cell in row.cells[:2] for mark in ",;|")
        return guess.named, splits and is_plain and guess.agreement > 0.5, guess.agreement, False, -1
    return guess.named, splits, guess.agreement, guess.delimiter == "\t", guess.width


def _known_header(rows: list[_Row], source: Source, reading: Reading) -> tuple[int | None, int]:
    """The first row that names the most roles, and how many. Data can hold such words, so one alone proves little."""
    best, most = None, 0
    candidates = [number for number, row in enumerate(rows) if not row.is_marked or len(row.cells) > 1]
    for number in candidates[: _MOST_TITLES if reading.skip_rows is None else 1]:
        cells = rows[number].cells
        roles = known_roles(cells[:_MOST_NAMES], source, reading)
        below = rows[number + 1 : number + 20]
        is_wider = len(cells) > max((len(row.cells) for row in below), default=len(cells))
        if is_wider and (len(roles) < len(cells) / 2 or rows[number].is_marked):
            continue  # a sentence, cut at its spaces
        if any(_is_data_like(row, cells) for row in rows[:number]):
            continue
        is_top = all(row.is_marked or _count_filled(row) < min(2, len(cells)) for row in rows[:number])
        is_likely = is_top and not any(map(_NUMBER.fullmatch, cells)) and ("id" in roles or source.table == "edges")
        if len(roles) > most and (len(roles) > 1 or (is_likely and _is_unlike(cells, below))):
            best, most = number, len(roles)
    return best, most


def _is_data_like(above: _Row, cells: list[str]) -> bool:
    """Whether a row above some cells is of one table with them, as it has a number or a time in the same place."""
    pairs = zip(above.cells, cells, strict=False)
    is_full = not above.is_marked and len(above.cells) == len(cells)
    return is_full and any(
        kind.fullmatch(one) and kind.fullmatch(other) for one, other in pairs for kind in (_NUMBER, TIME)
    )


def _is_unlike(cells: list[str], below: list[_Row]) -> bool:
    """A header has the width of its rows, and none of its names is a value in its own column."""
    fits = any(len(row.cells) <= len(cells) for row in below) or not below
    return fits and not any(a and a == b for row in below for a, b in zip(cells, row.cells, strict=False))


def _first_of_table(guess: _Guess, reading: Reading) -> int:
    """The first row that is neither a comment nor a title."""
    for number, row in enumerate(guess.rows[:_MOST_TITLES]):
        fits = len(row.cells) == guess.width
        is_lone = _count_filled(row) == 1 and (not fits or " " in row.cells[0])
        is_title = is_lone or (not fits and guess.delimiter == " ")
        is_title &= guess.width > 1 and reading.skip_rows is None and not _NUMBER.fullmatch(row.cells[0])
        if not is_title and not (row.is_marked and (not fits or guess.rows[-1].cells[0].isdigit())):
            return number
    return 0


def _stands_out(top: _Row, below: list[_Row], source: Source) -> bool:
    """Whether a row of unknown names is a header: it has words where the rows below have numbers."""
    if any(map(_NUMBER.fullmatch, top.cells)):
        return False
    id_columns = sum(bool(re.search(r"([\W_](?i:id)|[a-z]I[dD])\d?$", cell[-4:])) for cell in top.cells)
    if id_columns >= 1 + (source.table == "edges"):
        return True
    for place, name in enumerate(top.cells):
        values = [row.cells[place] for row in below if place < len(row.cells) and row.cells[place] not in ("", "\\N")]
        if name not in ("", "\\N") and values and all(map(_NUMBER.fullmatch, values)):
            return True
    has_digit = re.compile(r"\d").search
    return len(below) > 2 and not has_digit("".join(top.cells)) and all(has_digit(row.cells[0]) for row in below)


def _commented_header(above: bytes, guess: _Guess, quote: str, source: Source, reading: Reading) -> tuple | None:
    needed = {"id"} if source.table == "nodes" else {"src", "dst"}
    for line in reversed(above.splitlines()):
        for delimiter in (guess.delimiter, " "):
            rows = split_rows(line.lstrip(b"#% " + (reading.comment or "").encode()) + b"\n", delimiter, quote, "")
            for cells in rows.fields.to_pylist():
                if len(cells) == guess.width and needed <= known_roles(cells, source, reading):
                    return tuple(cells)
    return None


def _is_quoted(place: int, rows: list[_Row], has_header: bool, marks: str) -> bool:
    """Whether a column's writer quotes all text: some has needless quotes, and only missing values have none."""
    cells = [(row.cells[place], row.is_quoted[place]) for row in rows if place < len(row.cells) and not row.is_marked]
    if any(not is_quoted and cell not in ("", "\\N", *BARE_MARKS) for cell, is_quoted in cells[has_header:]):
        return False
    return any(is_quoted and not any(mark in cell for mark in f"{marks}\r\n") for cell, is_quoted in cells)


def _header(cells: list[str]) -> tuple[str, ...]:
    return (cells[0].lstrip("#%") or cells[0], *cells[1:])


def _count_filled(row: _Row) -> int:
    return sum(map(bool, row.cells))
