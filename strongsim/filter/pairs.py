"""The cheap part of the filter: for each pattern edge its pairs of data nodes, swept against a bit set a role."""

from dataclasses import dataclass

import numpy as np

from strongsim.arrays import bit_set, distinct
from strongsim.kernels.sweeps import both_ways, sweep
from strongsim.language import Edge
from strongsim.planner.pattern_plan import Plan


@dataclass
class Pairs:
    """The data's pairs for one edge between roles, the way that it points."""

    edge: Edge
    src: np.ndarray
    dst: np.ndarray
    detail: np.ndarray  # a path's hops; or an edge's row, inverted if the edge points the other way

    def __post_init__(self) -> None:
        self.src, self.dst = np.ascontiguousarray(self.src, np.int32), np.ascontiguousarray(self.dst, np.int32)
        self.detail = np.ascontiguousarray(self.detail, np.int64)
        self._sizes = np.full(2, -1)  # as `sweep` keeps them

    @classmethod
    def of_rows(cls, edge: Edge, src: np.ndarray, dst: np.ndarray, rows: np.ndarray, back: np.ndarray) -> "Pairs":
        """From the ends of all edges, the `rows` that point along the pattern edge, and those that point `back`."""
        if not edge.kind.either:
            return cls(edge, src[rows], dst[rows], rows)
        return cls(edge, *both_ways(src, dst, rows, back))

    def sweep(self, sets: np.ndarray, plan: Plan) -> None:
        ends, is_dual = (sets[self.edge.src], sets[self.edge.dst]), plan.is_dual(self.edge)
        kept = sweep(self.src, self.dst, self.detail, *ends, is_dual, self._sizes)
        self.src, self.dst, self.detail = self.src[:kept], self.dst[:kept], self.detail[:kept]

    def sweep_counts(self, sets: np.ndarray) -> None:
        """Strikes out the candidates that are in fewer different pairs than a count asks."""
        if max(self.edge.least) > 1:
            for role, own, least in zip(
                (self.edge.src, self.edge.dst), self.list_distinct(), self.edge.least, strict=True
            ):
                sets[role] &= bit_set(np.bincount(own, minlength=64 * sets.shape[1]) >= least)

    def list_distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """The sources and the targets, with parallel edges as one."""
        pairs = distinct(self.src.astype(np.int64) << 32 | self.dst)
        return pairs >> 32, pairs & 0xFFFFFFFF


def narrow(found: list[Pairs], sets: np.ndarray, plan: Plan) -> None:
    """Sweeps to and fro while that pays. The exact refinement, or a search, takes over from there."""
    before = None
    while (size := sum(len(pairs.src) for pairs in found)) > 256 and (before is None or size < 0.9 * before):
        before = size
        found.reverse()
        for pairs in found:
            pairs.sweep(sets, plan)
