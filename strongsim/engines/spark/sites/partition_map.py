"""Which partition holds a node during a query. A fragment is one partition, or several if a task is too small."""

from dataclasses import dataclass

import numpy as np

from strongsim.engines.spark.runtime.scans import StoreScans

_MOST_SHARES = 256  # partitions for one fragment; one node's edges cannot be split in any case


@dataclass(frozen=True)
class Partitioning:
    shares: np.ndarray  # for each fragment, how many partitions it has

    @classmethod
    def within(cls, limit: int, stored: StoreScans) -> "Partitioning":
        """A partition holds its nodes' edges in both directions. A store of format 1 counts only those that go out."""
        layout = stored.store.layout
        own = np.array(layout.nodes) + layout.edges
        incoming = np.array(layout.incoming or np.array(layout.edges) + layout.cut_edges)  # or at most
        if not layout.incoming and (own + incoming).max() > limit:
            incoming = stored.incoming_edges()
        return cls(np.clip(-(-(own + incoming) // limit), 1, _MOST_SHARES).astype(np.int32))

    @property
    def count(self) -> int:
        return int(self.shares.sum())

    @property
    def site_of(self) -> np.ndarray:
        """For each partition, the site whose fragment it is part of."""
        return np.repeat(np.arange(len(self.shares), dtype=np.int32), self.shares)

    def of(self, node: np.ndarray, fragment: np.ndarray) -> np.ndarray:
        if self.count == len(self.shares):
            return fragment
        return (np.cumsum(self.shares, dtype=np.int32) - self.shares)[fragment] + node % self.shares[fragment]
