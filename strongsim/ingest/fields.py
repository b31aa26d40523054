"""Cuts delimited text into rows of fields.

Neither Arrow's reader nor Spark's takes runs of spaces, padding around quotes or comment lines, and both let a
stray quote swallow the rows after it. One small kernel does, and it serves the guessing and both engines.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.kernels.field_split import split_fields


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
    data, mark = np.frombuffer(text, np.uint8), None if comment is None else comment.encode()
    split, stop, reason = split_fields(data, ord(delimiter), ord(quote) if quote else -1, mark)
    values = pa.StringArray.from_buffers(len(split.ends) - 1, pa.py_buffer(split.ends), pa.py_buffer(split.letters))
    return FieldRows(pa.ListArray.from_arrays(split.firsts, values), split.starts, split.is_quoted, stop, reason)
