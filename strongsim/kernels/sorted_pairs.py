"""Rows that are sorted by two numbers, such as a node and a rank, and the runs of them that lie in a range."""

import numpy as np

from strongsim.kernels.primitives import AHEAD, coming, prefetch
from strongsim.kernels.signatures import Int32s, Int64s, kernel
from strongsim.kernels.sorting import order_by, positions, seek


class SortedPairs:
    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        self.order = order_by(first, second)
        first, self._second = first[self.order], second[self.order]
        start = np.flatnonzero(np.diff(first, prepend=-1))
        self._firsts, self._start = first[start], np.append(start, len(first))

    def find(self, first: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where those rows begin and stop in `order` that have each `first`, and a second from `low` up to `high`."""
        return find_runs(self._start, self._second, positions(self._firsts, first), low, high)


def find_runs(
    start: np.ndarray, values: np.ndarray, group: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for values that ascend within each group. The group -1 has none."""
    begin, stop = np.empty((2, len(group)), np.int64)
    _find_runs(start, values, group, low, high, begin, stop)
    return begin, stop


@kernel
def _find_runs(
    start: Int64s, values: Int32s, group: Int32s, low: Int32s, high: Int32s, begin: Int64s, stop: Int64s
) -> None:
    at = end = 0
    for i in range(len(group)):
        prefetch(start, coming(group, i, AHEAD))
        if not i or group[i] != group[i - 1] or low[i] < low[i - 1]:  # else the search goes on from the last
            at, end = (start[group[i]], start[group[i] + 1]) if group[i] >= 0 else (0, 0)
        at = begin[i] = seek(values, at, end, low[i])
        stop[i] = seek(values, at, end, high[i])
