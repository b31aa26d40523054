"""The paper's synthetic graphs: n nodes, n^alpha edges and l labels, all drawn uniformly.

Every row is a function of the seed and its own position, so any process can make any stretch of a table, and the
graph is the same however the work is split. Edge i is the i-th pair in a seeded shuffle of all ordered pairs of
distinct nodes, which gives exactly n^alpha edges with no repeat and no self-loop.
"""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError
from strongsim.store.catalog import MAX_LABEL_SETS, MAX_NODES

_ROUNDS = 6


@dataclass(frozen=True)
class Synthetic:
    """
    >>> graph = Synthetic(node_count=100, alpha=1.5, label_count=3)
    >>> len(graph.nodes()), len(graph.edges())
    (100, 1000)
    """

    node_count: int
    alpha: float = 1.2
    label_count: int = 200
    seed: int = 0

    def __post_init__(self) -> None:
        if not 2 <= self.node_count <= MAX_NODES:
            raise InputError(f"A graph needs from 2 to {MAX_NODES:,} nodes, not {self.node_count:,}.")
        if not 1 <= self.label_count <= MAX_LABEL_SETS:
            raise InputError(f"A graph needs from 1 to {MAX_LABEL_SETS:,} labels, not {self.label_count:,}.")
        if not 0 <= self.alpha <= 2 or self.edge_count > self._pair_count:
            most = math.floor(1000 * math.log(self._pair_count, self.node_count)) / 1000
            raise InputError(
                f"The graph gets n^alpha edges, so for {self.node_count:,} nodes alpha must be from 0 to {most}, "
                f"not {self.alpha}."
            )

    @property
    def edge_count(self) -> int:
        return round(self.node_count**self.alpha)

    def nodes(self, start: int = 0, stop: int | None = None) -> pa.Table:
        ids = _positions(start, stop, self.node_count)
        codes = pa.array(_mix(ids ^ self._key("labels")) % np.uint64(self.label_count))
        labels = pc.binary_join_element_wise("L", codes.cast(pa.string()), "")
        return pa.table({"id": ids.astype(np.int64), "label": labels})

    def edges(self, start: int = 0, stop: int | None = None) -> pa.Table:
        pairs = self._shuffle(_positions(start, stop, self.edge_count))
        outside = np.flatnonzero(pairs >= self._pair_count)
        while len(outside):  # shuffling these again until they fall inside keeps the shuffle one-to-one
            pairs[outside] = self._shuffle(pairs[outside])
            outside = outside[pairs[outside] >= self._pair_count]
        src, other = np.divmod(pairs.astype(np.int64), self.node_count - 1)
        return pa.table({"src": src, "dst": other + (other >= src)})

    @property
    def _pair_count(self) -> int:
        return self.node_count * (self.node_count - 1)

    def _shuffle(self, numbers: np.ndarray) -> np.ndarray:
        """A Feistel network: a permutation of the numbers below the least power of four that covers all pairs."""
        half = np.uint64(((self._pair_count - 1).bit_length() + 1) // 2)
        mask = (np.uint64(1) << half) - np.uint64(1)
        left, right = numbers >> half, numbers & mask
        for turn in range(_ROUNDS):
            left, right = right, left ^ (_mix(right ^ self._key(f"edges {turn}")) & mask)
        return left << half | right

    def _key(self, purpose: str) -> np.uint64:
        return np.uint64(int(hashlib.sha256(f"{self.seed} {purpose}".encode()).hexdigest()[:16], 16))


def _positions(start: int, stop: int | None, count: int) -> np.ndarray:
    return np.arange(start, count if stop is None else min(stop, count), dtype=np.uint64)


def _mix(x: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64. Unlike NumPy's generators, it cannot change between versions."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
