"""Cuts delimited text into rows of fields.

Neither Arrow's reader nor Spark's takes runs of spaces, padding around quotes or comment lines, and both let a
stray quote swallow the rows after it. One small kernel does, and it serves the guessing and both engines.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.kernels.jit import inline, kernel

MAX_LINE = 16 << 20

DONE, OPEN_QUOTE, STRAY_QUOTE, LONG_LINE = range(4)
_MAYBE, _SURELY = 1, 2  # whether a line that starts with some byte is a comment
_TAB, _LF, _CR, _SPACE, _BACKSLASH, _BRACE, _END_OF_FILE = b"\t\n\r \\{\x1a"


class FieldRows(NamedTuple):
    fields: pa.ListArray  # one list of texts a row; blank rows and plain comments are gone
    starts: np.ndarray  # the byte at which each row starts
    is_quoted: np.ndarray  # for each of `fields.values`
    stop: int  # the byte at which the first unread row starts
    reason: int  # why reading stopped there

    @property
    def firsts(self) -> np.ndarray:
        """Where each row starts among `fields.values`."""
        return self.fields.offsets.to_numpy()[:-1]

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.fields.offsets.to_numpy())

    def column(self, place: int, kept: np.ndarray) -> pa.Array:
        """Of the rows that a mask keeps, with null where one is too short."""
        firsts, widths = (self.firsts, self.widths) if kept.all() else (self.firsts[kept], self.widths[kept])
        return self.fields.values.take(pa.array(firsts + place, mask=widths <= place))


def split_rows(text: bytes, delimiter: str, quote: str, comment: str | None) -> FieldRows:
    r"""The rows of UTF-8 text that ends in a line break. Unless `comment` says otherwise, "# " and "% " are comments.

    >>> split_rows(b'# note\n a , "b, ""c" \r\n,\n', ",", '"', None).fields.to_pylist()
    [['a', 'b, "c']]
    """
    marks = np.zeros(256, np.uint8)
    marks[list(b"#%" if comment is None else comment.encode())] = _MAYBE if comment is None else _SURELY
    marks[_END_OF_FILE] = _SURELY
    letters, ends, firsts, starts, is_quoted, stop, reason = _split(
        np.frombuffer(text, np.uint8), ord(delimiter), ord(quote) if quote else -1, marks
    )
    values = pa.StringArray.from_buffers(len(ends) - 1, pa.py_buffer(ends), pa.py_buffer(letters))
    return FieldRows(pa.ListArray.from_arrays(firsts, values), starts, is_quoted, stop, reason)


@kernel
def _split(data: np.ndarray, delimiter: int, quote: int, marks: np.ndarray) -> tuple:
    size = len(data)
    letters, is_quoted = np.empty(size, np.uint8), np.empty(size + 1, np.bool_)
    ends, firsts, starts = np.empty(size + 1, np.int32), np.empty(size + 1, np.int32), np.empty(size, np.int32)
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
    return (
        letters[: ends[fields]],
        ends[: fields + 1],
        firsts[: rows + 1],
        starts[:rows],
        is_quoted[:fields],
        at,
        reason,
    )


@kernel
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


@kernel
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
