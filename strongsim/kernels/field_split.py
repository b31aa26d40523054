"""Cuts the bytes of delimited text into rows of fields."""

from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.signatures import Bytes, Flags, Int32s, inline, kernel, subroutine

MAX_LINE = 16 << 20

DONE, OPEN_QUOTE, STRAY_QUOTE, LONG_LINE = range(4)
_MAYBE, _SURELY = 1, 2  # whether a line that starts with some byte is a comment
_TAB, _LF, _CR, _SPACE, _BACKSLASH, _BRACE, _END_OF_FILE = b"\t\n\r \\{\x1a"


class Split(NamedTuple):
    letters: Bytes  # of all fields, one after the other
    ends: Int32s  # of each field among those, after a first 0
    firsts: Int32s  # where each row starts among the fields, and where the last one ends
    starts: Int32s  # the byte at which each row starts
    is_quoted: Flags  # for each field


def split_fields(data: np.ndarray, delimiter: int, quote: int, comment: bytes | None) -> tuple[Split, int, int]:
    """Also gives the byte at which the first unread row starts, and why reading stopped there."""
    marks = np.zeros(256, np.uint8)
    marks[list(b"#%" if comment is None else comment)] = _MAYBE if comment is None else _SURELY
    marks[_END_OF_FILE] = _SURELY
    room = Split(*(np.empty(len(data) + 1, kind) for kind in (np.uint8, np.int32, np.int32, np.int32, np.bool_)))
    rows, stop, reason = _split(data, delimiter, quote, marks, room)
    fields = room.firsts[rows]
    sizes = room.ends[fields], fields + 1, rows + 1, rows, fields
    return Split(*(each[:size] for each, size in zip(room, sizes, strict=True))), stop, reason


@kernel
def _split(data: Bytes, delimiter: int, quote: int, marks: Bytes, out: Split) -> tuple[int, int, int]:
    (letters, ends, firsts, starts, is_quoted), size = out, len(data)
    ends[0] = firsts[0] = at = used = fields = rows = 0
    reason = DONE
    while at < size and reason == DONE:
        start = at
        while _is_padding(data[at], delimiter):
            at += 1
        mark = marks[data[at]]
        if mark == _SURELY or (mark == _MAYBE and _sets_off(data[at + 1], data[at], delimiter)):
            while not _is_break(data[at]):
                at += 1
        while True:
            close, escape = -1, quote
            if data[at] == quote:
                close, escape, reason = _read_quoted(data, at, delimiter, mark != 0)
            is_quoted[fields] = close >= 0
            if close >= 0:
                at += 1
                while at < close:
                    if data[at] == escape and (data[at + 1] == quote or data[at + 1] == escape):
                        at += 1
                    letters[used] = data[at]
                    used, at = used + 1, at + 1
                at += 1
            else:
                # NetworkX ends a line with its attributes in braces, spaces and all.
                to_line_end = delimiter == _SPACE and data[at] == _BRACE and fields - firsts[rows] == 2
                while not (_is_break(data[at]) if to_line_end else _ends_field(data[at], delimiter)):
                    letters[used] = data[at]
                    used, at = used + 1, at + 1
                while used > ends[fields] and _is_padding(letters[used - 1], delimiter):
                    used -= 1
            fields += 1
            ends[fields] = used
            while _is_padding(data[at], delimiter):
                at += 1
            if _is_break(data[at]) or reason != DONE:
                break
            if delimiter != _SPACE:
                at += 1
                while _is_padding(data[at], delimiter):
                    at += 1
        if at - start > MAX_LINE:
            reason = LONG_LINE
        if reason == DONE and used > ends[firsts[rows]]:
            starts[rows] = start
            rows += 1
            firsts[rows] = fields
        fields = firsts[rows]
        at = at + 1 if reason == DONE else start
    return rows, at, reason


@subroutine
def _read_quoted(data: np.ndarray, at: int, delimiter: int, in_comment: bool) -> tuple[int, int, int]:
    """For a field that starts with a quote: where that closes (-1 if it is plain text), the escape, and any fault."""
    quote: Any = np.int64(data[at])
    close, one_line, fits = _find_closing_quote(data, at, quote, delimiter)
    if fits and one_line:
        return close, quote, DONE
    other, other_one_line, other_fits = _find_closing_quote(data, at, _BACKSLASH, delimiter)  # as Spark escapes
    if other_fits and other_one_line:
        return other, _BACKSLASH, DONE
    if one_line or in_comment:
        return -1, quote, DONE
    return (close, quote, DONE) if fits else (-1, quote, OPEN_QUOTE if close == len(data) else STRAY_QUOTE)


@subroutine
def _find_closing_quote(data: np.ndarray, at: int, escape: int, delimiter: int) -> tuple[int, bool, bool]:
    """Where the quote at `at` closes, whether that is on the same line, and whether the field ends there."""
    quote, one_line = data[at], True
    at += 1
    while at < len(data):
        if data[at] == escape and (data[at + 1] == quote or data[at + 1] == escape):
            at += 1
        elif data[at] == quote:
            after = at + 1
            while delimiter != _SPACE and _is_padding(data[after], delimiter):
                after += 1
            return at, one_line, _ends_field(data[after], delimiter)
        one_line &= not _is_break(data[at])
        at += 1
    return at, False, False


@inline
def _is_break(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@inline
def _is_padding(byte: int, delimiter: int) -> bool:
    return (byte == _SPACE) | ((byte == _TAB) & (delimiter != _TAB))


@inline
def _ends_field(byte: int, delimiter: int) -> bool:
    return (byte == delimiter) | (byte == _LF) | (byte == _CR) | ((byte == _TAB) & (delimiter == _SPACE))


@inline
def _sets_off(byte: int, mark: int, delimiter: int) -> bool:
    return _is_break(byte) | _is_padding(byte, delimiter) | (byte == mark)
