"""Keeps a graph's latest plans, since a program may ask one small query many times."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from strongsim.caches import LeastRecentlyUsed
from strongsim.errors import note_warnings, warn

_Made = TypeVar("_Made")
_KEPT = 64


class PlanCache:
    def __init__(self) -> None:
        self._kept = LeastRecentlyUsed[tuple[Any, list[str]]](_KEPT)

    def get(self, key: Hashable, make: Callable[[], _Made]) -> _Made:
        """What `make` gives, or once gave for this key. Its warnings are given again each time."""
        said: list[str] | None = None

        def make_and_listen() -> tuple[_Made, list[str]]:
            nonlocal said
            with note_warnings() as said:
                return make(), said

        made, warnings = self._kept.get(key, make_and_listen)
        for message in warnings if said is None else ():
            warn(message)
        return made  # type: ignore[no-any-return]
