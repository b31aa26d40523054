"""Properties that are lists. A store keeps each list as JSON text, which sorts, merges and hashes as any text does.

The column's hint says that it holds lists, and of what.
"""

import json
from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.expressions.values.survey import text_slices

TEXTS, INTEGERS, FLOATS, TRUTHS, EMPTY = (
    f"lists of {x}" for x in ("text", "integers", "floats", "booleans", "nothing")
)
ITEM_TYPES = {TEXTS: pa.string(), INTEGERS: pa.int64(), FLOATS: pa.float64(), TRUTHS: pa.bool_(), EMPTY: pa.string()}


def hint_of_type(kind: pa.DataType) -> str | None:
    """For a column of lists of plain values. Dates, times and decimals count as text."""
    if not (pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)):
        return None
    item = kind.value_type.value_type if pa.types.is_dictionary(kind.value_type) else kind.value_type
    if pa.types.is_nested(item) or item == pa.uint64():
        return None
    tests = {
        INTEGERS: pa.types.is_integer,
        FLOATS: pa.types.is_floating,
        TRUTHS: pa.types.is_boolean,
        EMPTY: pa.types.is_null,
    }
    return next((hint for hint, fits in tests.items() if fits(item)), TEXTS)


def common_hint(hints: Collection[str | None]) -> str | None:
    """The hint for a column whose parts have these, if there is one."""
    known = set(hints) - {EMPTY} if all(each in ITEM_TYPES for each in hints) else set(hints)
    return FLOATS if known == {INTEGERS, FLOATS} else next(iter(known or hints), None) if len(known) < 2 else None


def decode_lists(text: pa.Array | pa.ChunkedArray, item: pa.DataType) -> pa.ChunkedArray:
    def decode(some: pa.Array) -> pa.Array:
        """Arrow's own reader takes no NaN, and no list beyond a megabyte."""
        if pa.types.is_floating(item):
            some = pc.replace_substring(pc.replace_substring(some, "nan", "NaN"), "inf", "Infinity")
        block = pc.binary_join(pa.ListArray.from_arrays([0, len(some)], some.fill_null("null")), ",")[0]
        whole = float if pa.types.is_floating(item) else None
        return pa.array(json.loads(f"[{block}]", parse_int=whole), pa.list_(item))

    return pa.chunked_array([decode(some) for some in text_slices(text) if len(some)], pa.list_(item))
