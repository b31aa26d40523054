"""Counts the bindings of the pattern nodes that no column and no condition reads, by multiplying.

A branch whose nodes need not differ from any other is summed up once, into a weight for each candidate of the node
that it hangs from. Leaves that must differ from other nodes are counted together, for each binding of the rest.
"""

from collections import Counter
from collections.abc import Callable, Container
from math import prod
from typing import NamedTuple

import numpy as np

from strongsim.arrays import as_mask
from strongsim.kernels.leaf_counts import Leaves, count_leaves, multiply, sum_neighbours
from strongsim.kernels.leapfrog import Spans, look_up
from strongsim.language import Edge
from strongsim.machine import checkpoint
from strongsim.search.find_plan import FindPlan
from strongsim.search.order import Extension, list_extensions
from strongsim.search.piece import Piece, Way

_MOST_STATES = 60  # of `count_leaves`, whose time grows with them; the search binds the leaves that would pass this


class Hanging(NamedTuple):
    """The steps that are counted and not taken. Each has one edge, to its parent."""

    branches: list[Extension]  # children before their parents
    leaves: list[Extension]

    @classmethod
    def of(cls, plan: FindPlan, order: list[int], walked: Container[Edge]) -> "Hanging":
        hanging, steps = cls([], []), list_extensions(plan, order) if plan.is_weighted else []
        contested = {u for step in steps if step.rivals for u in (step.node, *step.rivals)}
        bound, parents = set(plan.read_nodes), set[int]()
        for step in reversed(steps[1:]):
            near = {end for edge in step.edges for end in (edge.src, edge.dst)} - {step.node}
            hangs = step.node not in bound and len(step.edges) == 1 and plan.between_roles(step.edges[0]) not in walked
            if hangs and step.node not in contested:
                hanging.branches.append(step)
                parents |= near
                continue
            is_leaf = hangs and step.node not in parents and not plan.may_meet  # leaves are counted as all different
            if is_leaf and _states(_groups(plan, [*hanging.leaves, step])) <= _MOST_STATES:
                hanging.leaves.append(step)
            bound |= near
        return hanging

    @property
    def nodes(self) -> set[int]:
        return {step.node for step in (*self.branches, *self.leaves)}


class Multiplier:
    """Tells how many whole bindings each binding of the other nodes stands for."""

    def __init__(self, plan: FindPlan, piece: Piece, hanging: Hanging, order: list[int]) -> None:
        self._groups, self._weights = _groups(plan, hanging.leaves), dict[int, np.ndarray]()
        self._entries, self._lists = piece.lists([way for _, way in self._groups])
        for step in hanging.branches:
            parent, way = _join(plan, step)
            _, targets, (near, far, _) = piece.pairs_along(way)
            weight = as_mask(targets) * self._weights.pop(step.node, np.int64(1))
            sums = sum_neighbours(near, far, weight, counts_repeats=way.is_named)
            if parent in self._weights:
                multiply(sums, self._weights[parent])
            self._weights[parent] = sums
        leaves = [step.node for step in hanging.leaves]
        rivals = {u for step in list_extensions(plan, order + leaves)[len(order) :] for u in step.rivals}
        self._rivals = [u for u in order if u in rivals]
        self.reads = {*self._weights, *self._rivals, *(parent for parent, _ in self._groups)}

    def counts(self, bound: Callable[[int], np.ndarray], size: int) -> np.ndarray:
        """`bound` gives the data nodes of each pattern node that it `reads`."""
        counts = self._leaf_counts(bound, size) if self._groups else np.ones(size, np.int64)
        for node, weight in self._weights.items():
            multiply(counts, weight[bound(node)])
        return counts

    def _leaf_counts(self, bound: Callable[[int], np.ndarray], size: int) -> np.ndarray:
        spans, counts = Spans(*np.empty((2, len(self._groups), size), np.int64)), np.empty(size, np.int64)
        for (parent, way), low, high in zip(self._groups, *spans, strict=True):
            look_up(self._lists[way], bound(parent), low, high)
        taken = np.array([bound(u) for u in self._rivals], np.int32).reshape(len(self._rivals), size)
        sizes, states = np.array(list(self._groups.values())), np.arange(_states(self._groups))
        unit = np.cumprod(sizes + 1) // (sizes + 1)
        free = sizes[:, None] - states // unit[:, None] % (sizes[:, None] + 1)
        leaves = Leaves(sizes, unit, np.array([way.is_named for _, way in self._groups]), free)
        scratch, done = (np.empty_like(states), np.empty((3, len(sizes)), np.int64)), 0
        while done < size:
            checkpoint()
            done = count_leaves(self._entries, spans, leaves, taken, scratch, done, counts)
        return counts


def _join(plan: FindPlan, step: Extension) -> tuple[int, Way]:
    """The parent, and the way from there."""
    (edge,) = step.edges
    return edge.src + edge.dst - step.node, Way.to(step.node, edge, plan)


def _groups(plan: FindPlan, leaves: list[Extension]) -> Counter[tuple[int, Way]]:
    return Counter(_join(plan, step) for step in leaves)


def _states(groups: Counter[tuple[int, Way]]) -> int:
    return prod(size + 1 for size in groups.values())
