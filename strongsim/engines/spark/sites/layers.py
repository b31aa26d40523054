"""Breadth-first search for many tasks at once, with a bit for each task, in as many words of 64 bits as it takes.

A *layer* has the nodes that some tasks first reached after so many hops, with those tasks' bits. A partition computes
the layers of its own nodes, and sends them to the partitions where those are ghost nodes.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from strongsim.engines.spark.runtime.messages import Inbox, Message, MessageType, rows_by_address
from strongsim.engines.spark.sites.partition_state import PartitionAdjacency
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.partitions import add_bits, spread
from strongsim.kernels.sorting import positions

WORD = 64


def layer_type(name: str) -> MessageType:
    return MessageType.of(name, word="i4", node="i4", hops="i4", bits="i8")


class Layers(NamedTuple):
    """All layers of one search that a partition knows of, for one word of tasks."""

    node: np.ndarray = np.empty(0, np.int32)
    hops: np.ndarray = np.empty(0, np.int32)
    bits: np.ndarray = np.empty(0, np.int64)

    def reached(self, among: np.ndarray, within: float = np.inf) -> np.ndarray:
        """For each of some ascending nodes, the bits that reached it within so many hops."""
        reached = np.zeros(len(among), np.int64)
        if len(self.node):
            add_bits(positions(among, self.node), self.bits, self.hops <= within, reached)
        return reached

    def next_layer(self, adjacency: PartitionAdjacency, hops: int, graph: MatchGraph | None = None) -> "Layers":
        """The own nodes' layer at so many hops. With the adjacency's `graph`, a path counts as its length."""
        reached = np.zeros(len(adjacency.node), np.int64)
        longest = int(graph.hops.max(initial=1)) if graph else 1
        for length in range(1, min(longest, hops) + 1):
            neighbour = adjacency.neighbour
            if graph and longest > 1:  # an entry of another length is led back to its owner, which gains nothing by it
                neighbour = np.where(graph.hops == length, neighbour, graph.owner())
            behind = self.hops == hops - length
            spread(adjacency.start, neighbour, *adjacency.find(self.node[behind], self.bits[behind]), reached)
        return layer(adjacency.node, hops, np.where(adjacency.own, reached & ~self.reached(adjacency.node), 0))

    def to_itself(self, kind: MessageType, word: int, here: int) -> Message:
        return kind.to(here, word=np.full_like(self.node, word), **self._asdict())

    def to_all(
        self, kind: MessageType, word: int, adjacency: PartitionAdjacency, among: np.ndarray | None = None
    ) -> Iterator[Message]:
        """Keeps a layer of own nodes, and sends it to their neighbours' partitions, or to those `among` a mask."""
        yield self.to_itself(kind, word, adjacency.here)
        words = np.full_like(self.node, word)
        yield adjacency.to_neighbours(kind, self.node, among, word=words, hops=self.hops, bits=self.bits)


def layer(node: np.ndarray, hops: int, bits: np.ndarray) -> Layers:
    """Leaves out the nodes that have no bit."""
    rows = np.flatnonzero(bits)
    return Layers(node[rows], np.full(len(rows), hops, np.int32), bits[rows])


def by_word(inbox: Inbox, kind: MessageType) -> defaultdict[int, Layers]:
    word, *columns = inbox.arrays(kind)
    if len(word) and word.min() == word.max():  # which needs no copy
        return defaultdict(Layers, {int(word[0]): Layers(*columns)})
    return defaultdict(Layers, {own: Layers(*(each[rows] for each in columns)) for own, rows in rows_by_address(word)})


def first_layers(node: np.ndarray, task: np.ndarray) -> dict[int, Layers]:
    """By word, the layers at no hops for these pairs of a node and a task."""
    bits = np.int64(1) << (task % WORD).astype(np.int64)
    return {word: layer(node[rows], 0, bits[rows]) for word, rows in rows_by_address(task // WORD)}
