"""Keeps a graph's latest plans, since a program may ask one small query many times."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from strongsim.errors import note_warnings, warn

_Made = TypeVar("_Made")
_KEPT = 64


class PlanCache:
    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Any, list[str]]] = {}  # the latest last
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], _Made]) -> _Made:
        """What `make` gives, or once gave for this key. Its warnings are given again each time."""
        if known := self._kept.get(key):
            for message in known[1]:
                warn(message)
        else:
            with note_warnings() as said:
                known = make(), said
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = known
            if len(self._kept) > _KEPT:
                del self._kept[next(iter(self._kept))]
        return known[0]  # type: ignore[no-any-return]
