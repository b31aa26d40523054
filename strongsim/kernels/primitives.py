"""The smallest parts of kernels. In place of the first four, compiler.py puts one machine instruction each."""

from typing import Any

import numpy as np

from strongsim.kernels.signatures import inline

AHEAD = 24  # how many steps early a loop asks for an item
EFFORT = 1 << 21  # steps after which a kernel that could take long returns, so that a run can be stopped


def prefetch(array: np.ndarray, index: Any) -> None:
    """Asks for an item early, since on a large graph most of the time goes in waiting for memory. Any index will do."""


def bit_count(word: Any) -> int:
    return (int(word) % 2**64).bit_count()


def leading_zeros(word: Any) -> int:
    return 64 - (int(word) % 2**64).bit_length()


def trailing_zeros(word: Any) -> int:
    return 64 - leading_zeros(~word & (word - 1))


@inline
def coming(array: np.ndarray, at: Any, steps: int) -> Any:
    """The item that a loop will reach in so many steps, or else the last."""
    return array[min(np.uint64(at) + np.uint64(steps), np.uint64(len(array) - 1))]


@inline
def bit(position: Any) -> Any:
    """The word with one bit set, counting modulo 64."""
    return np.int64(1) << (position & 63)


@inline
def has(members: np.ndarray, item: Any) -> int:
    """1 if a bit set holds the item, or else 0."""
    return (members[item >> 6] >> (item & 63)) & 1
