"""Groups rows by a node, and sums their columns. For a key of that kind it is several times quicker than Arrow."""

import numpy as np

from strongsim.kernels.primitives import AHEAD, coming, prefetch
from strongsim.kernels.signatures import Float64s, Int32s, Int64s, kernel

_GOLDEN = 0x9E3779B9  # 2^32 divided by the golden ratio, which spreads evenly spaced keys evenly


def number_groups(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different keys in the order of their first rows, and for each row the position of its key among those.

    >>> [each.tolist() for each in number_groups(np.array([70, -3, 70, 2**30], np.int32))]
    [[70, -3, 1073741824], [0, 1, 0, 2]]
    """
    span = int(keys.max()) - int(keys.min())
    bits = min(span, 2 * len(keys)).bit_length()
    factor, shift = (1, 0) if span < 1 << bits else (_GOLDEN, 32 - bits)  # keys that lie close cannot collide
    different, group = np.empty((2, len(keys)), np.int32)
    return different[: _number_groups(keys, factor, shift, np.zeros(1 << bits, np.int32), different, group)], group


@kernel
def _number_groups(keys: Int32s, factor: int, shift: int, table: Int32s, different: Int32s, group: Int32s) -> int:
    """A slot of the table holds the number of a group plus one, or 0."""
    count, mask = 0, len(table) - 1
    for row, key in enumerate(keys):
        prefetch(table, coming(keys, row, AHEAD) * factor >> shift & mask)
        at = key * factor >> shift & mask
        while shift and table[at] and different[table[at] - 1] != key:
            at = (at + 1) & mask
        is_new, different[count] = table[at] == 0, key
        count += is_new
        table[at] += count * is_new
        group[row] = table[at] - 1
    return count


def sum_groups(group: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """Of floats, or of whole numbers, whose sums wrap round."""
    sums = np.zeros(groups, values.dtype)
    (_add_floats if values.dtype == np.float64 else _add_whole_numbers)(group, values, sums)
    return sums


@kernel
def _add_floats(group: Int32s, values: Float64s, sums: Float64s) -> None:
    for row in range(len(group)):
        sums[np.uint32(group[row])] += values[row]


@kernel
def _add_whole_numbers(group: Int32s, values: Int64s, sums: Int64s) -> None:
    for row in range(len(group)):
        sums[np.uint32(group[row])] += values[row]
