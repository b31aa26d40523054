"""A queue of nodes in which the lightest go first, so that a hub is not looked at again for each of its neighbours."""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.primitives import leading_zeros, trailing_zeros
from strongsim.kernels.signatures import Int64s, inline

IDLE, LAST = -2, -1  # in Queue.after: not waiting; waiting, with nobody behind


class Queue(NamedTuple):
    """One list for each power of two of the degree. head[0] has a bit for each list that is in use."""

    after: Int64s
    head: Int64s
    tail: Int64s


def queue_for(size: int) -> Queue:
    return Queue(np.full(size, IDLE, np.int64), np.zeros(64, np.int64), np.zeros(64, np.int64))


@inline
def push(after: np.ndarray, head: np.ndarray, tail: np.ndarray, v: int, degree: int) -> None:
    weight = 64 - leading_zeros(degree | 15)
    if (head[0] >> weight) & 1:
        after[tail[weight]] = v
    else:
        head[0] |= 1 << weight
        head[weight] = v
    after[v], tail[weight] = LAST, v


@inline
def pop(after: np.ndarray, head: np.ndarray) -> int:
    weight = trailing_zeros(head[0])
    v = head[weight]
    head[weight], after[v] = after[v], IDLE
    if head[weight] == LAST:
        head[0] &= ~(1 << weight)
    return v
