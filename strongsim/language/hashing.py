"""Trees that are quick to hash, however deep they are and however often one part occurs in them."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any


class HashedOnce:
    """The base of a frozen dataclass that keeps its hash."""

    __slots__ = ("_hash",)
    _hash: int

    def __init_subclass__(cls) -> None:
        cls.__hash__ = HashedOnce.__hash__  # type: ignore[method-assign]  # or `dataclass` would write its own

    def __hash__(self) -> int:
        try:
            return self._hash
        except AttributeError:
            object.__setattr__(self, "_hash", hash(self._compared()(self)))
            return self._hash

    def __getstate__(self) -> dict[str, Any]:
        """Without the hash, since text has another in each process."""
        return vars(self)

    @classmethod
    @cache
    def _compared(cls: Any) -> Callable[[Any], Any]:
        return attrgetter(*(each.name for each in fields(cls) if each.compare))
