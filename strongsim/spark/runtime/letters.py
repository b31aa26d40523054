"""What tasks say to each other: letters, each a piece of Arrow with an address and a tag."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.kernels.sorting import order_by
from strongsim.matching.arrays import numbers

DRIVER = -1  # an address
_WORDS = ("roles", "bits")  # the columns of 64 bits


class Letter(NamedTuple):
    to: int
    tag: str
    table: pa.Table


Letters = Iterator[Letter]


class Inbox(dict[str, pa.Table]):
    """The letters to one address, joined by tag. A tag under which no row came is absent."""

    @classmethod
    def of(cls, letters: Iterable[Letter]) -> "Inbox":
        tables = defaultdict(list)
        for _, tag, table in letters:
            if len(table):
                tables[tag].append(table)
        return cls({tag: pa.concat_tables(parts, promote_options="permissive") for tag, parts in tables.items()})

    def arrays(self, tag: str, *columns: str) -> list[np.ndarray]:
        """Columns for the kernels, which are empty if nothing came."""
        if tag not in self:
            return [np.empty(0, np.int64 if column in _WORDS else np.int32) for column in columns]
        return [numbers(self[tag][column]) for column in columns]


# What an address does in a round. It must give the same letters when it runs again, as Spark may have it do.
Handler = Callable[[int, Inbox], Iterable[Letter]]


def letter(to: int, tag: str, **columns: object) -> Letter:
    return Letter(to, tag, pa.table(columns))


def rows_by_address(to: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    sizes = np.bincount(to)
    rows = np.split(order_by(to), np.cumsum(sizes[sizes > 0]))
    return zip(np.flatnonzero(sizes).tolist(), rows, strict=False)


def scatter(to: np.ndarray, tag: str, table: pa.Table) -> Letters:
    """Letters that take each row to its own address."""
    sizes = np.bincount(to)
    if np.count_nonzero(sizes) > 1:
        table = table.take(order_by(to))
    for address, end in zip(np.flatnonzero(sizes).tolist(), np.cumsum(sizes[sizes > 0]), strict=True):
        yield Letter(address, tag, table[end - sizes[address] : end])
