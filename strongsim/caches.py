"""Keeps the few things that a graph's latest queries have built."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_Kept = TypeVar("_Kept")


class LeastRecentlyUsed(Generic[_Kept]):
    """Like `functools.lru_cache`, for things that take more to make than their key. Any thread may use it.

    >>> cache = LeastRecentlyUsed(2)
    >>> [cache.get(key, lambda: turn) for turn, key in enumerate("abacab")]
    [0, 1, 0, 3, 0, 5]
    """

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._kept: dict[Hashable, _Kept] = {}  # the latest last

    def get(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        """What `make` gives, or once gave for this key."""
        if (value := self._kept.get(key)) is None:
            value = make()
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = value
            if len(self._kept) > self._size:
                del self._kept[next(iter(self._kept))]
        return value
