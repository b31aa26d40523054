"""Packs integers into as few bits as they need, for the way between Spark's tasks.

A block of values is two words of header and then their bits. It holds their distances from the least, or, if those
need more bits, from the one before. Blocks tell their own length, so packed runs can be joined in any order.
"""

import numpy as np

from strongsim.kernels.primitives import leading_zeros
from strongsim.kernels.signatures import Int32s, Int64s, inline, kernel, subroutine

_BLOCK = 256


def pack_integers(values: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Packs the int32 or int64 values from each cut up to the next. Gives the words, and the same cuts among those.

    >>> words, cuts = pack_integers(np.arange(1000, 1200), np.array([0, 190, 200]))
    >>> cuts.tolist(), unpack_integers(words[cuts[1] :], np.empty(10, np.int32))[:3].tolist()
    ([0, 5, 8], [1190, 1191, 1192])
    """
    words = np.empty(values.nbytes // 8 + 3 * (len(cuts) + len(values) // _BLOCK), np.int64)
    pack = _pack_narrow if values.itemsize == 4 else _pack_wide
    pack(values, cuts.astype(np.int64), words, word_cuts := np.zeros(len(cuts), np.int64))
    return words[: word_cuts[-1]], word_cuts


def unpack_integers(words: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Fills `values`, which must have room for exactly those that the words hold."""
    (_unpack_narrow if values.itemsize == 4 else _unpack_wide)(words, values)
    return values


@kernel
def _pack_narrow(values: Int32s, cuts: Int64s, words: Int64s, word_cuts: Int64s) -> None:
    _pack(values, cuts, words, word_cuts)


@kernel
def _unpack_narrow(words: Int64s, values: Int32s) -> None:
    _unpack(words, values)


@kernel
def _pack_wide(values: Int64s, cuts: Int64s, words: Int64s, word_cuts: Int64s) -> None:
    _pack(values, cuts, words, word_cuts)


@kernel
def _unpack_wide(words: Int64s, values: Int64s) -> None:
    _unpack(words, values)


@inline
def _shift_down(word: np.int64, places: int) -> np.int64:
    """Without repeating the sign."""
    return np.int64(np.uint64(word) >> np.uint64(places))


@subroutine
def _pack(values: np.ndarray, cuts: np.ndarray, words: np.ndarray, word_cuts: np.ndarray) -> None:
    size = 0
    for run in range(len(cuts) - 1):
        for first in range(cuts[run], cuts[run + 1], _BLOCK):
            block = values[first : min(first + _BLOCK, cuts[run + 1])]
            low, high, steps = block[0], block[0], np.int64(0)
            for i in range(1, len(block)):
                low, high = min(low, block[i]), max(high, block[i])
                steps |= np.int64(block[i]) - block[i - 1]  # one step down sets all bits
            width, step_width = 64 - leading_zeros(np.int64(high) - low), 64 - leading_zeros(steps)
            has_steps, width = step_width < width, min(width, step_width)
            base = np.int64(block[0] if has_steps else low)
            words[size], words[size + 1] = base, len(block) << 8 | width << 1 | has_steps
            size, word, filled = size + 2, np.int64(0), 0
            for i in range(len(block) if width else 0):
                bits = np.int64(block[i]) - base
                base += bits * has_steps
                word, filled = word | bits << filled, filled + width
                if filled >= 64:
                    words[size], size, filled = word, size + 1, filled - 64
                    word = _shift_down(bits, width - filled) if filled else np.int64(0)
            if filled:
                words[size], size = word, size + 1
        word_cuts[run + 1] = size


@subroutine
def _unpack(words: np.ndarray, values: np.ndarray) -> None:
    size = first = 0
    while first < len(values):
        base, header = words[size], words[size + 1]
        count, width, has_steps = header >> 8, header >> 1 & 127, header & 1
        block, at = values[first : first + count], 64 * (size + 2)
        if width:
            mask = _shift_down(np.int64(-1), 64 - width)
            for i in range(count):
                upper = words[np.uint64(at + width - 1) >> np.uint64(6)] << 1 << (63 - (at & 63))
                bits = (_shift_down(words[np.uint64(at) >> np.uint64(6)], at & 63) | upper) & mask
                block[i], at = base + bits, at + width
                base += bits * has_steps
        else:
            for i in range(count):
                block[i] = base
        size, first = (at + 63) >> 6, first + count
